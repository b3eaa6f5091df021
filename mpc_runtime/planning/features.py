"""The parts that an `OfflineProblem` adds to a `Problem`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .. import _checks as check
from ..errors import InputError
from ..mode import Expression
from ..signals import _symbol_name, checked_bounds


@dataclass(frozen=True, eq=False)
class Decision:
    """A number that the planner chooses once for the whole horizon, named after its symbol.

    Attributes:
        binary: It is 0 or 1.
        guess: Where the search starts. It also tells the planner how large the number is.
    """

    symbol: Expression
    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    binary: bool = False
    guess: float | None = None

    def __post_init__(self) -> None:
        checked_bounds(f"decision {self.name!r}", (self.lower, self.upper))
        if self.binary and not any(self.lower <= value <= self.upper for value in (0, 1)):
            raise InputError(f"The bounds of the binary decision {self.name!r} admit neither 0 nor 1.")
        if self.guess is not None:
            check.number(f"The guess of decision {self.name!r}", self.guess)

    @property
    def name(self) -> str:
        return _symbol_name("Decision", self.symbol)

    @property
    def bounds(self) -> tuple[float, float]:
        if self.binary:
            return float(self.lower > 0), float(self.upper >= 1)
        return self.lower, self.upper

    @property
    def first_guess(self) -> float:
        lower, upper = self.bounds
        middle = (lower + upper) / 2 if math.isfinite(upper - lower) else 0.0
        return min(max(middle if self.guess is None else self.guess, lower), upper)

    @property
    def size(self) -> float:
        return abs(self.first_guess) or max((abs(b) for b in self.bounds if math.isfinite(b)), default=0) or 1


@dataclass(frozen=True, eq=False)
class Algebraic:
    """An algebraic state of index one, named after its symbol.

    Attributes:
        residual: An expression that is zero at all times, or one for each mode, by name.
        guess: Where Newton's method starts. It picks the root if there are several.
    """

    symbol: Expression
    residual: Expression | Mapping[str, Expression]
    _: KW_ONLY
    guess: float = 0.0

    def __post_init__(self) -> None:
        check.number(f"The guess of algebraic state {self.name!r}", self.guess)

    @property
    def name(self) -> str:
        return _symbol_name("Algebraic", self.symbol)


@dataclass(frozen=True, eq=False)
class Stage:
    """A part of the horizon with a model of its own. The planner chooses when it ends.

    Attributes:
        modes: The names of the modes that may be on. By default, all.
        dynamics, running_cost: By mode name, in place of that mode's own.
        constraints: Hold along this stage.
        end_constraints, end_cost: Apply at this stage's end, before the transition.
        transition: The state with which the next stage starts. By default the state does not jump.
        guess: A rough duration, to start the search from.
    """

    name: str
    _: KW_ONLY
    modes: Sequence[str] | None = None
    dynamics: Mapping[str, Expression] = field(default_factory=dict)
    running_cost: Mapping[str, Expression] = field(default_factory=dict)
    constraints: Sequence[Any] = ()
    end_constraints: Sequence[Any] = ()
    end_cost: Expression = 0.0
    transition: Expression = None
    min_duration: float = 0.0
    max_duration: float = math.inf
    guess: float | None = None

    def __post_init__(self) -> None:
        of = f"of stage {check.name('The name of a stage', self.name)!r}"
        check.number(f"min_duration {of}", self.min_duration, least=0)
        check.number(f"max_duration {of}", self.max_duration, least=self.min_duration, infinite=True)
        if self.guess is not None:
            check.positive(f"The guess {of}", self.guess)
        if self.modes is not None and (not isinstance(self.modes, list | tuple) or not self.modes):
            raise InputError(f"modes {of} must be a list of at least one mode name.")
        for key in ("dynamics", "running_cost"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} {of} must map mode names to expressions.")
