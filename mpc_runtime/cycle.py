"""What passes between a plant and a controller in one cycle."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from ._checks import Array
from .rules import History
from .schedule import Schedule

NO_COMMAND = -1


class Status(IntEnum):
    """How a step ended. The values are those of `mpc_status` in C."""

    CONVERGED = 0
    BUDGET = 1
    LIMIT_VIOLATED = 2
    SOLVER_FAILED = 3
    MODEL_UNDEFINED = 4
    BAD_SAMPLE = 5
    NO_LEGAL_PLAN = 6

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "The method found nothing more to improve.",
    Status.BUDGET: "The budget ended first. The plan is legal, and the search goes on in the next cycle.",
    Status.LIMIT_VIOLATED: "No plan was found within the hard limits. This one steers back towards them.",
    Status.SOLVER_FAILED: "A subproblem failed, so the plan may be poor. Check the model's derivatives.",
    Status.MODEL_UNDEFINED: "The model gives NaN or infinity from this state. Guard its roots and divisions.",
    Status.BAD_SAMPLE: "The sampled state is not finite, so the last plan goes on. Check the sensor.",
    Status.NO_LEGAL_PLAN: "No way was found to fill the horizon within the switching rules. Loosen them.",
}


class Origin(IntEnum):
    """Where a command's sequence of modes came from. The values are those of `mpc_origin` in C."""

    SHIFTED = 0  # the last plan, unchanged
    REFINED = 1  # the last plan's sequence, with new times and inputs
    ISTO = 2
    ROUNDED = 3
    SEARCH = 4  # a stage was inserted, removed or swapped
    FALLBACK = 5  # the safe mode, as soon as the rules allow
    EXTERNAL = 6  # a policy written in Python

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Sample:
    """What the plant reports.

    Attributes:
        history: The plant's own account of its switching. None means that it followed the commands.
        in_force: The sequence number of the command that the plant follows. None means the last one.
    """

    time: float
    state: Array
    sequence: int = 0
    history: History | None = None
    in_force: int | None = None


@dataclass(frozen=True)
class Command:
    """A controller's answer: a whole plan, which takes effect at `schedule.start`.

    Attributes:
        sequence: That of the sample which it answers.
        iterations: The work done. The same count as a budget repeats the step bit for bit.
        step_seconds: Wall time inside the controller.
        cost: The plan's predicted cost, switching included.
        relaxed_cost: The relaxation's value, where one was solved. It is a local optimum, not a proof.
        theta: The bound on the rounding's deviation that was used, in intervals.
        theta_widened: The bound asked for admitted no usable rounding, so `theta` is larger.
        violated_limit: The name of the hard limit that the plan exceeds most, if it exceeds any.
    """

    sequence: int
    schedule: Schedule
    status: Status = Status.CONVERGED
    origin: Origin = Origin.EXTERNAL
    iterations: int = 0
    step_seconds: float = 0.0
    cost: float = math.nan
    relaxed_cost: float = math.nan
    theta: float = math.nan
    theta_widened: bool = False
    violated_limit: str | None = None


class Policy(Protocol):
    """What the loop needs from a controller. `Controller` is one, and so is a thermostat in Python."""

    def prepare(self, sample: Sample, *, delay: float = 0.0) -> object:
        """Forget the past and make a first plan, before the clock runs."""

    def answer(
        self,
        sample: Sample,
        *,
        delay: float = 0.0,
        seconds: float | None = None,
        iterations: int | None = None,
    ) -> Command:
        """The command that takes effect `delay` after the sample, within the budgets that are given."""
