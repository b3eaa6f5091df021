"""How a generated controller works. Every field has a default that suits the problem."""

from dataclasses import dataclass

from . import _checks as check
from .errors import InputError

METHODS = ("auto", "isto", "scarp", "sur")  # in the order of `mpc_method` in C
INTEGRATORS = ("explicit", "implicit")
MOST_STAGES, MOST_STEPS, MOST_INTERVALS = 400, 20_000, 1000


@dataclass(frozen=True)
class Settings:
    """None leaves a value to code generation. The last four fields change the generated code.

    Attributes:
        method: "auto" searches over sequences, seeded by both papers' methods. "isto" and "scarp" are
            those methods, and "sur" is sum-up rounding.
        iterations: The most work in one step: solver iterations, roundings and sensitivity sweeps.
        seconds: The most wall time in one step. With it, runs do not repeat bit for bit.
        start_iterations: The most work for the first plan, which is made before the clock runs.
        theta: SCARP's bound on the deviation, in intervals. By default the least that is always feasible.
        cut_last: Whether the horizon may cut the last run short of its dwell. By default it may in a
            controller, and may not in an open-loop plan.
        stages: The most stages that the search grows a plan to, and at least those of the master sequence.
        intervals: Of the relaxation. Continuous inputs change about as often.
        steps: The least number of integration steps in a horizon.
        integrator: "explicit", or "implicit" for stiff models.
    """

    method: str = "auto"
    iterations: int | None = None
    seconds: float | None = None
    start_iterations: int | None = None
    theta: float | None = None
    cut_last: bool | None = None
    stages: int | None = None
    intervals: int | None = None
    steps: int | None = None
    integrator: str | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"A controller's method is one of {', '.join(METHODS)}, not {self.method!r}.")
        if self.integrator not in (None, *INTEGRATORS):
            raise InputError(f"integrator is {' or '.join(INTEGRATORS)}, not {self.integrator!r}.")
        if self.cut_last not in (None, True, False):
            raise InputError(f"cut_last is True, False or None, not {self.cut_last!r}.")
        for key in ("iterations", "start_iterations"):
            if getattr(self, key) is not None:
                check.count(key, getattr(self, key))
        for key in ("seconds", "theta"):
            if getattr(self, key) is not None:
                check.positive(key, getattr(self, key))
        for key, most in (("stages", MOST_STAGES), ("intervals", MOST_INTERVALS), ("steps", MOST_STEPS)):
            if getattr(self, key) is not None:
                check.count(key, getattr(self, key), least=1, most=most)
