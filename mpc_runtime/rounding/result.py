"""What rounding returns, and what it raises when there is no schedule."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..errors import MpcError
from ..schedule import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Rounding:
    """A schedule that obeys every rule.

    Attributes:
        status: "optimal" is proven. "unproven" may not be the best. "heuristic" comes from sur or nfr.
        max_deviation: The largest gap between a mode's integrated weight and its time on, in time units.
        theta: The bound that the deviation keeps, in intervals (the longest, if they differ).
        notes: Sentences on whatever was widened, moved or left unproven.
        schedule: One segment for each run.
        path: Each interval's mode, as an index into `names`.
        times: The intervals' boundaries.
        weights: The weights as they were rounded, with rows that sum to 1.
    """

    method: str
    status: Literal["optimal", "unproven", "heuristic"]
    switching_cost: float
    max_deviation: float
    theta: float
    solve_seconds: float
    notes: tuple[str, ...]
    names: tuple[str, ...]
    schedule: Schedule = field(repr=False)
    path: NDArray[np.intc] = field(repr=False)
    times: Array = field(repr=False)
    weights: Array = field(repr=False)

    @property
    def binary(self) -> Array:
        """The rounded weights: one 1 in each row."""
        return np.eye(len(self.names))[self.path]

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "method": self.method,
            "schedule": self.schedule.to_json(),
            "switches": self.schedule.switches,
            "switching_cost": self.switching_cost,
            "max_deviation": self.max_deviation,
            "theta": self.theta,
            "solve_seconds": self.solve_seconds,
            "notes": list(self.notes),
        }

    def plot(self) -> "Figure":
        """Each mode's weight and time on, above the deviations."""
        from .plots import plot_rounding

        return plot_rounding(self)


@dataclass(frozen=True, eq=False)
class TradeOff:
    """The cheapest rounding for each θ, in rising order, or None where there is none."""

    thetas: tuple[float, ...]
    roundings: tuple[Rounding | None, ...]

    def to_json(self) -> dict[str, Any]:
        points = zip(self.thetas, self.roundings, strict=True)
        return {
            "trade_off": [
                each.to_json() if each else {"status": "none", "theta": theta} for theta, each in points
            ]
        }

    def plot(self) -> "Figure":
        """Switching cost against deviation."""
        from .plots import plot_trade_off

        return plot_trade_off(self)


class NoRoundingError(MpcError):
    """No schedule was found.

    Attributes:
        proven: None exists. Otherwise a beam or a time limit ended the search.
        dead_end: The first interval, counted from 0, that no rounding gets through, if that is known.
    """

    def __init__(self, message: str, proven: bool = False, dead_end: int | None = None) -> None:
        super().__init__(message)
        self.proven, self.dead_end = proven, dead_end
