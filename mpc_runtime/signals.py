"""What acts on a plant beside its switches: continuous inputs, parameters and forecasts."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from .errors import InputError
from .mode import Expression


@dataclass(frozen=True, eq=False, init=False)
class Forecast:
    """A value over model time. The first value holds before the first row, and the last after the last.

    Attributes:
        between: "hold" keeps a row's value until the next row, as a tariff does. "linear" interpolates.
    """

    times: Array
    values: Array
    between: Literal["hold", "linear"]

    def __init__(
        self, times: ArrayLike, values: ArrayLike, between: Literal["hold", "linear"] = "hold"
    ) -> None:
        rows = check.vector("A forecast's list of times", times)
        if rows.size == 0:
            raise InputError("A forecast needs at least one row.")
        backwards = np.flatnonzero(np.diff(rows) <= 0)
        if backwards.size:
            row = int(backwards[0]) + 1
            raise InputError(
                f"A forecast's times must rise, but row {row + 1} has {rows[row]:g} after {rows[row - 1]:g}."
            )
        if between not in ("hold", "linear"):
            raise InputError(f"between must be 'hold' or 'linear', not {between!r}.")
        object.__setattr__(self, "times", rows)
        object.__setattr__(self, "values", check.vector("A forecast's list of values", values, rows.size))
        object.__setattr__(self, "between", between)

    @classmethod
    def of(cls, value: "float | Forecast", what: str = "A parameter's value") -> "Forecast":
        """A constant is a forecast of one row."""
        return value if isinstance(value, Forecast) else cls([0.0], [check.number(what, value)])

    def at(self, time: float) -> float:
        if self.between == "linear":
            return float(np.interp(time, self.times, self.values))
        return float(self.values[max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)])


def _symbol_name(what: str, symbol: Expression) -> str:
    if not (hasattr(symbol, "is_symbolic") and symbol.is_scalar() and symbol.is_symbolic()):
        raise InputError(f"{what} takes one scalar CasADi symbol, such as SX.sym('u'), not {symbol!r}.")
    return str(symbol.name())


@dataclass(frozen=True, eq=False)
class Input:
    """A continuous input, named after its symbol. `Mode.input_bounds` replaces the bounds in one mode."""

    symbol: Expression
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        checked_bounds(f"input {self.name!r}", (self.lower, self.upper))

    @property
    def name(self) -> str:
        return _symbol_name("Input", self.symbol)


def checked_bounds(what: str, bounds: tuple[float, float]) -> tuple[float, float]:
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"The bounds of {what} must be a (lower, upper) pair, not {bounds!r}.")
    lower, upper = (check.number(f"A bound of {what}", bound, infinite=True) for bound in bounds)
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(f"The bounds of {what}, {lower:g} to {upper:g}, leave no value.")
    return lower, upper


@dataclass(frozen=True, eq=False)
class Parameter:
    """A constant, set point or forecast, named after its symbol. It can change with no rebuild."""

    symbol: Expression
    value: float | Forecast

    def __post_init__(self) -> None:
        Forecast.of(self.value, f"The value of parameter {self.name!r}")

    @property
    def name(self) -> str:
        return _symbol_name("Parameter", self.symbol)

    @property
    def forecast(self) -> Forecast:
        return Forecast.of(self.value)
