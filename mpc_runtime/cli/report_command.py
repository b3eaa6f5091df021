from pathlib import Path

import click

from ..errors import InputError
from ..loop.log_reader import read_log
from ..report.page import write_report
from .output import printable


@click.command("report")
@click.argument("log")
@click.argument("other", metavar="[LOG2]", required=False)
@click.option("--out", metavar="FILE", help="The page. [default: LOG, ending in .html]")
@click.option("--between", metavar="START:END", help="Draw only this stretch of model time.")
def command(log: str, other: str | None, out: str | None, between: str | None) -> None:
    """Write a run log as one self-contained HTML page. LOG2 is drawn over it."""
    paths = [Path(each) for each in (log, other) if each is not None]
    stretch = None if between is None else _stretch(between)
    stems = [path.stem for path in paths]
    out = out or str(paths[0].parent / f"{'-vs-'.join(stems)}.html")
    run, *others = map(read_log, paths)
    names = stems if len(set(stems)) == len(stems) else list(map(str, paths))
    write_report(out, run, *others, names=names, between=stretch)
    print(printable(out))


def _stretch(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--between takes START:END in model time, not {text!r}.") from None
    return start, end
