"""One position of the plant's switches, with its physics and its switching rules."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from . import _checks as check
from .errors import InputError

Expression: TypeAlias = Any  # casadi.SX, casadi.MX, a number, or a list of them
MOST_MODES = 256


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode. Rounding reads only its name, rules and costs, so `dynamics` may be left out there.

    Attributes:
        dynamics: The time derivative of the state.
        running_cost: Added to the problem's running cost while this mode is on.
        min_dwell: Least time on, once switched on.
        max_dwell: Longest time on at a stretch.
        min_off: Least time off, once switched off.
        max_total: Longest time on, summed over the whole schedule or run.
        max_starts: How often the mode may be switched on, over the whole schedule or run.
        blocked: (start, end) windows of model time in which the mode must be off.
        on_cost: Paid each time the mode is switched on.
        off_cost: Paid each time the mode is switched off.
        constraints: Inequalities that hold only while this mode is on.
        input_bounds: (lower, upper) by input name, in place of that input's own bounds.
    """

    name: str
    dynamics: Expression = None
    _: KW_ONLY
    running_cost: Expression = 0.0
    min_dwell: float = 0.0
    max_dwell: float = math.inf
    min_off: float = 0.0
    max_total: float = math.inf
    max_starts: int | None = None
    blocked: Sequence[tuple[float, float]] = ()
    on_cost: float = 0.0
    off_cost: float = 0.0
    constraints: Sequence[Any] = ()
    input_bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check.name("A mode's name", self.name)
        of = f"of mode {self.name!r}"
        clean: dict[str, Any] = {
            key: check.number(f"{key} {of}", getattr(self, key), least=0)
            for key in ("min_dwell", "min_off", "on_cost", "off_cost")
        }
        clean["max_dwell"] = check.positive(f"max_dwell {of}", self.max_dwell, infinite=True)
        clean["max_total"] = check.number(f"max_total {of}", self.max_total, least=0, infinite=True)
        if self.max_starts is not None:
            clean["max_starts"] = check.count(f"max_starts {of}", self.max_starts)
        clean["blocked"] = _windows(f"blocked {of}", self.blocked)
        for key, value in clean.items():
            object.__setattr__(self, key, value)
        for key in ("max_dwell", "max_total"):
            if 0 < clean[key] < self.min_dwell:
                raise InputError(
                    f"Mode {self.name!r} can never run: its min_dwell of {self.min_dwell:g} "
                    f"is longer than its {key} of {clean[key]:g}."
                )


def _windows(what: str, windows: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(start, end) for start, end in windows]
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a list of (start, end) pairs.") from None
    merged: list[tuple[float, float]] = []
    for start, end in sorted(
        (check.number(what, start, infinite=True), check.number(what, end, infinite=True))
        for start, end in pairs
    ):
        if end <= start:
            raise InputError(f"{what} has a window that ends at {end:g}, not after its start at {start:g}.")
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return tuple(merged)


def refuse_too_many_modes(count: int) -> None:
    if count > MOST_MODES:
        raise InputError(
            f"That makes {count} modes, and a problem takes at most {MOST_MODES}. "
            "Count equal units instead of switching each, or make one switch a continuous input."
        )


def modes_from_values(
    switch: Expression,
    values: Sequence[float],
    dynamics: Expression,
    *,
    names: Sequence[str] | None = None,
    **settings: Any,
) -> list[Mode]:
    """One mode for each value of the symbol `switch`. `settings` go to every `Mode`."""
    refuse_too_many_modes(len(values))
    if names is not None and len(names) != len(values):
        raise InputError(f"There are {len(names)} names for {len(values)} values.")
    labels = names or [f"{switch}={check.number('A value of a switch', value):g}" for value in values]
    return [
        _with_values(label, [switch], [value], dynamics, settings)
        for label, value in zip(labels, values, strict=True)
    ]


def modes_from_switches(
    switches: Sequence[tuple[Expression, Sequence[float]]], dynamics: Expression, **settings: Any
) -> list[Mode]:
    """One mode for each combination of several (symbol, values) switches. The last varies fastest."""
    refuse_too_many_modes(math.prod(len(values) for _, values in switches))
    symbols = [symbol for symbol, _ in switches]
    modes = []
    for values in itertools.product(*(values for _, values in switches)):
        label = " ".join(
            f"{symbol}={check.number('A value of a switch', value):g}"
            for symbol, value in zip(symbols, values, strict=True)
        )
        modes.append(_with_values(label, symbols, values, dynamics, settings))
    return modes


def _with_values(
    name: str, symbols: list[Any], values: Sequence[float], dynamics: Expression, settings: dict[str, Any]
) -> Mode:
    from .expressions import substitute  # imports casadi, which rounding alone does not need

    physics = {"dynamics": dynamics, **settings}
    for key in ("dynamics", "running_cost"):
        if key in physics:
            physics[key] = substitute(physics[key], symbols, values)
    physics["constraints"] = [substitute(each, symbols, values) for each in settings.get("constraints", ())]
    return Mode(name, **physics)
