"""Lists the released interface, one promise to a line. Run it to add new lines to interface.txt."""

import dataclasses
import enum
import inspect
import re
from pathlib import Path

import click

import codegen
import hil
import mpc_runtime
import plants
from mpc_runtime.cli import COMMANDS

PINNED = Path(__file__).with_name("interface.txt")


def arguments(owner, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f"at {position}" if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
        plain = isinstance(each.default, int | float | str | tuple | None)
        default = "" if each.default is each.empty else f" = {each.default!r}" if plain else " = ..."
        if each.name != "self":
            yield f"{owner}({each.name}{default}) {place}"


def members(owner, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{owner}.{each.name} = {each.value!r}" for each in kind)
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"{owner}.{each.name}" for each in dataclasses.fields(kind))
    if inspect.isfunction(kind.__init__):
        yield from arguments(owner, kind.__init__)
    for name in vars(kind):
        if not name.startswith("_"):
            yield f"{owner}.{name}"
            if inspect.isroutine(getattr(kind, name)) and callable(getattr(kind, name)):
                yield from arguments(f"{owner}.{name}", getattr(kind, name))


def python_lines():
    for package in (mpc_runtime, codegen, hil, plants):
        for name in package.__all__:
            owner, value = f"{package.__name__}.{name}", getattr(package, name)
            yield owner
            if inspect.isclass(value):
                yield from members(owner, value)
            elif callable(value):
                yield from arguments(owner, value)
    yield from (f"problem {name}" for name in plants.NAMES)


def command_lines():
    for name in COMMANDS:
        command = __import__(f"mpc_runtime.cli.{name}_command", fromlist=["command"]).command
        for each in command.params:
            for flag in (*each.opts, *each.secondary_opts):
                yield f"mpc-runtime {name} {flag}"
                if isinstance(each.type, click.Choice):
                    yield from (f"mpc-runtime {name} {flag} {choice}" for choice in each.type.choices)


def header_lines():
    text = (Path(mpc_runtime.__file__).parent / "core/mpc.h").read_text()
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    yield from (f"C {' '.join(line.split())}" for line in re.findall(r"#define \w+ +\S.*", text))
    text = re.sub(r"#.*", "", text)
    for body, name in re.findall(r"typedef \w+ \{(.*?)\} (\w+);", text, flags=re.DOTALL):
        parts = [" ".join(part.split()) for part in re.split(r"[;,]", body) if part.strip()]
        yield from (f"C {name} {position}: {part}" for position, part in enumerate(parts))
    yield from (
        f"C {' '.join(each.split())}" for each in re.findall(r"^\w+ mpc_\w+\(.*?\);", text, re.M | re.S)
    )


def interface():
    return {*python_lines(), *command_lines(), *header_lines()}


if __name__ == "__main__":
    old = set(PINNED.read_text().splitlines()) if PINNED.exists() else set()
    PINNED.write_text("\n".join(sorted(old | interface())) + "\n")
