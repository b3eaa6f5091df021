"""What `plan` asks of a method, and what a method answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol

from .._checks import Array
from ..schedule import Schedule

if TYPE_CHECKING:
    from ..problem import Problem


class PlanStatus(StrEnum):
    """How a method ended."""

    CONVERGED = "converged"
    UNCONVERGED = "unconverged"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    PlanStatus.CONVERGED: "The method met its own test for stopping.",
    PlanStatus.UNCONVERGED: "The answer is legal, but the method did not meet its own test for stopping.",
    PlanStatus.TIME_LIMIT: "The time limit ended the search. Raise it to search further.",
    PlanStatus.INTERRUPTED: "Ctrl-C ended the search.",
    PlanStatus.INFEASIBLE: (
        "The problem is infeasible as far as a local method can tell. "
        "Loosen the limits or the switching rules, or change the horizon."
    ),
    PlanStatus.FAILED: "The method found no schedule. Try another method, or check the model's derivatives.",
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller of `plan` asks of any method.

    Attributes:
        cut_last: The horizon may cut the last run short of its dwell, and that run pays no off cost.
        time_limit: Seconds of wall time, or None.
        progress: Takes a line about the search now and then.
    """

    cut_last: bool = False
    time_limit: float | None = None
    progress: Callable[[str], None] = lambda note: None


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The optimum when modes may be mixed. It ignores dwell times and switching costs.

    Attributes:
        instants: The grid, one more than there are intervals.
        weights: A row for each interval and a column for each mode. Rows sum to 1.
        states: A row for each of `instants`.
    """

    cost: float
    instants: Array
    weights: Array
    states: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A method's answer, before `plan` has checked and simulated it.

    Attributes:
        solve_seconds: Without building.
        message: A sentence on top of the status's advice.
        relaxed_cost: For a method that has the relaxation's value, but not its weights.
        relaxed_only: The relaxation is the answer, and no schedule was sought.
        stage_ends: When each model stage of an `OfflineProblem` ends.
        decisions: The value of each `Decision`, by name.
    """

    status: PlanStatus
    schedule: Schedule | None = None
    solve_seconds: float = 0.0
    iterations: int = 0
    message: str = ""
    relaxation: Relaxation | None = None
    relaxed_cost: float = float("nan")
    relaxed_only: bool = False
    stage_ends: tuple[float, ...] = ()
    decisions: Mapping[str, float] = field(default_factory=dict)


class Method(Protocol):
    """A frozen dataclass of settings that can solve."""

    @property
    def name(self) -> str: ...

    def solve(self, problem: "Problem", request: Request) -> Solution:
        """Raises InputError, naming a method that can, if it cannot honour something in `problem`."""
