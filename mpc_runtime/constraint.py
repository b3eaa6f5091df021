"""A named or soft constraint. A bare CasADi inequality serves as a hard one."""

from dataclasses import KW_ONLY, dataclass

from . import _checks as check
from .mode import Expression


@dataclass(frozen=True, eq=False)
class Constraint:
    """An inequality such as `x[0] >= 0.4`, scalar or vector.

    Attributes:
        name: How records and messages call it. By default, the inequality's own text.
        penalty: Makes it soft: `penalty * violation**2` joins the running or terminal cost.
    """

    inequality: Expression
    _: KW_ONLY
    name: str | None = None
    penalty: float | None = None

    def __post_init__(self) -> None:
        if self.name is not None:
            check.name("A constraint's name", self.name)
        if self.penalty is not None:
            check.positive("A constraint's penalty", self.penalty)
