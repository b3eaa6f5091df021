"""The flags of `round` that state rules and costs, and the `Rules` and `History` that they make."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..errors import InputError
from ..mode import Mode
from ..rules import History, Rules

_PER_MODE = {
    "on_cost": "Cost of switching a mode on.",
    "off_cost": "Cost of switching a mode off.",
    "min_dwell": "Least time on.",
    "min_off": "Least time off.",
    "max_dwell": "Longest time on at a stretch.",
    "max_total": "Longest time on in total.",
    "max_starts": "How often a mode may be switched on.",
}
_OPTIONS = (
    *(
        click.option(f"--{key.replace('_', '-')}", metavar="LIST", help=text)
        for key, text in _PER_MODE.items()
    ),
    click.option("--start-cost", metavar="LIST", help="Cost of the first run, in place of its on cost."),
    click.option("--final-cost", metavar="LIST", help="Cost of the last run, in place of its off cost."),
    click.option(
        "--transition-cost", metavar="FROM:TO=COST", multiple=True, help="Added cost of one switch."
    ),
    click.option(
        "--cost-matrix", metavar="ROW;ROW;...", help="Added cost of each switch, from row to column."
    ),
    click.option("--max-switches", type=int, help="How often the mode may change."),
    click.option("--forbid", metavar="FROM:TO", multiple=True, help="A switch that may not happen."),
    click.option("--block", metavar="MODE=START:END", multiple=True, help="A window in which a mode is off."),
    click.option("--current", metavar="MODE", help="The mode in force before the first interval."),
    click.option("--served", type=float, help="How long that mode has been on.  [default: 0]"),
    click.option("--off-for", metavar="LIST", help="How long the other modes have been off.  [default: inf]"),
)


def rule_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def rule_arguments(flags: dict[str, Any], names: Sequence[str], start: float) -> dict[str, Any]:
    """The arguments of `round_weights` that the flags of `rule_options` stand for."""
    settings = {key: _by_mode(key, flags[key], names) for key in _PER_MODE}
    settings["max_starts"] = {
        name: int(limit) if limit.is_integer() else limit
        for name, limit in settings["max_starts"].items()
        if limit != math.inf
    }
    windows = [_window(text, names) for text in flags["block"]]
    modes = [
        Mode(
            name,
            blocked=[window for mode, window in windows if mode == name],
            **{key: values[name] for key, values in settings.items() if name in values},  # type: ignore[arg-type]
        )
        for name in names
    ]
    costs = _matrix(flags["cost_matrix"], names)
    for text in flags["transition_cost"]:
        pair, _, cost = text.rpartition("=")
        costs[_pair("transition_cost", pair or text, names)] = _number("transition_cost", cost)
    forbidden = [_pair("forbid", text, names) for text in flags["forbid"]]
    rules = Rules(
        modes,
        forbidden=forbidden + [pair for pair, cost in costs.items() if cost == math.inf],
        max_switches=flags["max_switches"],
        transition_costs={pair: cost for pair, cost in costs.items() if cost != math.inf},
    )
    arguments = {"rules": rules, "history": _history(flags, names, start)}
    for key, usual in (("start_cost", "on_cost"), ("final_cost", "off_cost")):
        if given := _by_mode(key, flags[key], names):
            arguments[f"{key}s"] = [given.get(mode.name, getattr(mode, usual)) for mode in modes]
    return arguments


def numbers(key: str, text: str) -> list[float]:
    return [_number(key, part) for part in text.split(",")]


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _number(key: str, text: str) -> float:
    try:
        if not math.isnan(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{_flag(key)} has {text!r} in place of a number. Write numbers as 0.25.")


def _known(key: str, name: str, names: Sequence[str]) -> str:
    if name.strip() not in names:
        raise InputError(f"{_flag(key)} names {name!r}, but the modes are {', '.join(map(repr, names))}.")
    return name.strip()


def _by_mode(key: str, text: str | None, names: Sequence[str]) -> dict[str, float]:
    if text is None:
        return {}
    if "=" in text:
        entries = (part.rpartition("=") for part in text.split(","))
        return {_known(key, name or value, names): _number(key, value) for name, _, value in entries}
    values = numbers(key, text)
    if len(values) not in (1, len(names)):
        raise InputError(
            f"{_flag(key)} has {len(values)} values for the modes {', '.join(map(repr, names))}. "
            "Give one for all, one for each, or NAME=VALUE for some."
        )
    return dict(zip(names, values * len(names), strict=False))


def _pair(key: str, text: str, names: Sequence[str]) -> tuple[str, str]:
    for origin in names:  # a name may hold a colon itself
        if text.startswith(f"{origin}:") and text[len(origin) + 1 :] in names:
            return origin, text[len(origin) + 1 :]
    raise InputError(
        f"{_flag(key)} needs FROM:TO among the modes {', '.join(map(repr, names))}, not {text!r}."
    )


def _window(text: str, names: Sequence[str]) -> tuple[str, tuple[float, float]]:
    name, _, span = text.rpartition("=")
    if not name or span.count(":") != 1:
        raise InputError(f"--block needs MODE=START:END, such as {names[0]}=2:3.5, not {text!r}.")
    start, end = (_number("block", part) for part in span.split(":"))
    return _known("block", name, names), (start, end)


def _matrix(text: str | None, names: Sequence[str]) -> dict[tuple[str, str], float]:
    if text is None:
        return {}
    rows = [numbers("cost_matrix", row) for row in text.split(";")]
    if [len(row) for row in rows] != [len(names)] * len(names) or any(row[n] for n, row in enumerate(rows)):
        raise InputError(
            f"--cost-matrix needs {len(names)} rows of {len(names)} costs, with zeros on the diagonal."
        )
    return {(a, b): rows[i][j] for i, a in enumerate(names) for j, b in enumerate(names) if i != j}


def _history(flags: dict[str, Any], names: Sequence[str], start: float) -> History:
    rested = _by_mode("off_for", flags["off_for"], names)
    served = flags["served"] or 0.0
    if not all(span >= 0 for span in (served, *rested.values())):
        raise InputError("--served and --off-for are lengths of time, so they must be at least 0.")
    if flags["current"] is None and flags["served"] is not None:
        raise InputError("--served needs --current, the mode that has been on for so long.")
    if served == math.inf:
        raise InputError("--served must be finite. Any time that is at least the mode's dwell frees it.")
    current = None if flags["current"] is None else _known("current", flags["current"], names)
    last_off = {name: start - span for name, span in rested.items() if name != current}
    return History(current, since=start - served, last_off=last_off)
