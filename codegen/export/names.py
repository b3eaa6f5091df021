"""Gives an export its own names in C, so that several link into one program."""

import re
import subprocess
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from mpc_runtime import InputError, MpcError, Problem

from .. import cache
from ..library import NAME, Library
from ..render import render

LONGEST_NAME = 60


def identifier(text: str) -> str:
    """The ASCII letters and digits of `text`, joined by single underscores. It may be empty."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return "_".join(re.findall(r"[a-z0-9]+", plain.lower()))[:LONGEST_NAME].rstrip("_")


def c_name(problem: Problem, given: str | None) -> str:
    if given is None:
        name = identifier(problem.name)
        return name if name[:1].isalpha() else f"problem_{name}"[:LONGEST_NAME].rstrip("_")
    if not isinstance(given, str) or not given[:1].isalpha() or identifier(given) != given:
        raise InputError(
            f"The name in C must be like heat_pump_2: up to {LONGEST_NAME} small letters, digits and "
            f"single underscores, with a letter first. {given!r} is not."
        )
    return given


def enumerators(names: Sequence[str]) -> list[str]:
    """Names that would be empty or alike get their index, after a double underscore that no other has."""
    plain = [identifier(name).upper() for name in names]
    return [
        each if each and plain.count(each) == 1 else f"{each}__{index}" for index, each in enumerate(plain)
    ]


def interface_files(
    problem: Problem, library: Library, sources: Mapping[str, bytes], values: Mapping[str, Any]
) -> dict[str, str]:
    """The public header, the tables of names, and the header that renames every external symbol."""
    name, limits = values["name"], (*problem.model.path_limits, *problem.model.terminal_limits)
    groups = {
        "state": problem.state_labels,
        "mode": problem.rules.names,
        "input": problem.input_names,
        "parameter": problem.parameter_names,
        "limit": [limit.name for limit in limits if limit.penalty is None],
    }
    types, _, functions = sources["core/mpc.h"].decode().rpartition("#endif")
    functions = functions.strip().split("\n\n", 1)[1]  # without the remark on the include guard
    public = [*dict.fromkeys(re.findall(r"\bmpc_(\w+)\(", functions)), *(f"{each}_names" for each in groups)]
    renamed = {symbol: f"{name}__{symbol}" for symbol in _external_symbols(library)}
    renamed |= {f"mpc_{each}": f"{name}_{each}" for each in public}
    _refuse_if_taken(name, public, sources)

    def own(text: str) -> str:
        return re.sub(rf"\bmpc_({'|'.join(public)})\b", rf"{name}_\1", text)

    header = render(
        "export/public.h",
        groups={key: list(zip(enumerators(names), names, strict=True)) for key, names in groups.items()},
        # The types are shared, so their comments speak of no one export.
        types=types,
        types_hash=cache.digest(types)[:8],
        functions=own(functions),
        **values,
    )
    return {
        f"include/{name}_mpc.h": header,
        "names/symbols.h": render("export/symbols.h", renamed=renamed),
        "names/names.h": render("export/names.h", groups=groups, **values),
        "names/names.c": render("export/names.c", groups=groups),
    }


def _external_symbols(library: Library) -> list[str]:
    try:
        listing = subprocess.check_output(["nm", "-gP", library.folder / NAME], text=True, timeout=60)
    except (OSError, subprocess.SubprocessError) as error:
        raise MpcError(f"Exporting needs nm, which failed: {error}. Install binutils.") from None
    return sorted(re.findall(r"^([A-Za-z]\w*) [BCDGRST] ", listing, re.MULTILINE))


def _refuse_if_taken(name: str, public: Sequence[str], sources: Mapping[str, bytes]) -> None:
    text = b"\n".join(sources.values()).decode()
    taken = re.search(rf"\b{name}_({'|'.join(public)})\b", text)
    if taken and name != "mpc":
        raise InputError(f"The name {name!r} would make a second {taken[0]} in C. Give another, with --name.")
