import shlex
from pathlib import Path
from string import Template

import click

from ..errors import InputError
from .output import printable

TEMPLATE = Path(__file__).with_name("new_problem.py.txt")


@click.command("new")
@click.argument("file", default="my_plant.py")
def command(file: str) -> None:
    """Write a commented problem file that runs, by default my_plant.py. No file is overwritten."""
    path = Path(file)
    if not path.stem.strip() or path.is_dir() or file.endswith("/"):
        raise InputError(f"{file!r} is not a file's name. Give one such as my_plant.py.")
    path = path if path.suffix == ".py" else path.with_name(f"{path.name}.py")
    text = Template(TEMPLATE.read_text(encoding="utf-8")).substitute(name=repr(printable(path.stem)))
    try:
        with path.open("x", encoding="utf-8") as new:
            new.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    name = printable(shlex.quote(f"./{path}" if str(path).startswith("-") else str(path)))
    print(f"Wrote {name}. Next:")
    print(f"  mpc-runtime check {name}")
    print(f"  mpc-runtime simulate {name} --report report.html")
