"""The result of a closed loop, as the controller saw it and as the plant applied it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ..rules import Violation
from ..schedule import Schedule
from .cycles import NONE, Cycles
from .info import RunInfo
from .monitor import Misses, Timing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_EVENTS = 1000


@dataclass(frozen=True)
class Event:
    """Something that happened from one model time to another, or at one instant.

    Attributes:
        kind: The name of an injected fault, or "connected", "disconnected", "refused", "rejected",
            "abandoned" or "restart".
    """

    start: float
    end: float
    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Prediction:
    """A plan that was sent, and the states that the model expects from it. Those may be empty."""

    schedule: Schedule
    times: Array
    states: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class PlantRun:
    """The plant's own account.

    Attributes:
        schedule: As it was applied.
        times, states: The true state at each sample and at the end, without the sensor's errors.
        switching_cost: The last run pays no off cost.
        excess: The largest excess of each limit, by name. It is negative where the limit held.
        violations: The first hundred switching rules that the applied schedule broke.
        violation_counts: How often each rule was broken, by its name.
        misses: The cycles for which no legal command came in time.
        fallback_cycles: The cycles spent in the safe mode for want of a plan, or on the way to it.
        dropped: The messages that were ignored, by cause.
        injected: The messages that a fault struck, by fault.
        failures: A sentence for each reason why the run does not pass.
    """

    schedule: Schedule
    times: Array
    states: Array
    running_cost: float
    terminal_cost: float
    switching_cost: float
    switches: int
    excess: Mapping[str, float]
    violations: tuple[Violation, ...]
    violation_counts: Mapping[str, int]
    misses: Misses
    late_commands: int
    rejected_commands: int
    fallback_cycles: int
    dropped: Mapping[str, int]
    injected: Mapping[str, int]
    events: tuple[Event, ...]
    failures: tuple[str, ...]

    @property
    def cost(self) -> float:
        return self.running_cost + self.terminal_cost + self.switching_cost

    def to_json(self) -> dict[str, Any]:
        plain = ("cost", "running_cost", "terminal_cost", "switching_cost", "switches")
        counts = ("late_commands", "rejected_commands", "fallback_cycles")
        return {
            **_verdict(self.failures, self.misses),
            **{name: getattr(self, name) for name in plain + counts},
            "schedule": self.schedule.to_json(),
            "excess": dict(self.excess),
            "dwell_violations": sum(
                self.violation_counts.get(rule, 0) for rule in ("min_dwell", "max_dwell")
            ),
            "rule_violations": sum(self.violation_counts.values()),
            "dropped": {"plant": dict(self.dropped)},
            "injected": dict(self.injected),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """
    Attributes:
        cycles: An array for each thing that is recorded in every cycle.
        statuses, origins: How many commands had each, by label.
        cost: Running, terminal and switching cost as the plant reports it, or NaN.
        prepare_seconds: The longest cold solve, which is not among the steps.
        predictions: Up to sixteen plans, spread over the run.
        events: Injected faults, restarts and rejected commands, in the order of time.
        dropped: The messages that the controller ignored, by cause.
        failures: A sentence for each reason why the run does not pass.
        plant: The plant's own account, if the run was simulated.
    """

    info: RunInfo
    cycles: Cycles
    timing: Timing
    statuses: Mapping[str, int]
    origins: Mapping[str, int]
    cost: float = math.nan
    prepare_seconds: float = math.nan
    predictions: tuple[Prediction, ...] = ()
    events: tuple[Event, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    plant: PlantRun | None = None

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def times(self) -> Array:
        return self.plant.times if self.plant else self.cycles.time

    @property
    def states(self) -> Array:
        """One row for each of `times`: the true states if the plant's account is there, else the samples."""
        return self.plant.states if self.plant else self.cycles.state

    @property
    def schedule(self) -> Schedule:
        """As applied. Without the plant's account it has no inputs, and only the runs that a sample saw."""
        if self.plant:
            return self.plant.schedule
        seen = self.cycles.mode != NONE
        modes, times = self.cycles.mode[seen], self.cycles.time
        if not modes.size:
            return Schedule([], [0.0])
        starts = np.maximum.accumulate(np.clip(self.cycles.since[seen], times[0], times.max()))
        first = np.flatnonzero(np.append(True, modes[1:] != modes[:-1]))
        return Schedule(
            [self.info.modes[index] for index in modes[first]], np.append(starts[first], times.max())
        )

    def plot(self, other: "Run | None" = None) -> "Figure":
        """States, inputs, modes and step times, with `other` drawn over them. `savefig` writes it."""
        from ..report.figure import plot_runs

        return plot_runs([self] if other is None else [self, other])

    def to_json(self) -> dict[str, Any]:
        timing, plant = self.timing, self.plant.to_json() if self.plant else {}
        return {
            **plant,
            **_verdict(self.failures, timing.misses),
            "problem": self.info.name,
            "settings": dict(self.info.settings),
            "cost": self.cost,
            "deadline_seconds": self.info.cycle_seconds,
            "step_seconds": asdict(timing.step_seconds),
            "latency_seconds": asdict(timing.latency_seconds),
            "least_slack_seconds": timing.least_slack_seconds,
            "prepare_seconds": self.prepare_seconds,
            "statuses": dict(self.statuses),
            "origins": dict(self.origins),
            "dropped": {**plant.get("dropped", {}), "controller": dict(self.dropped)},
        }


def _verdict(failures: tuple[str, ...], misses: Misses) -> dict[str, Any]:
    return {
        "status": "failed" if failures else "ok",
        "failures": list(failures),
        "cycles": misses.cycles,
        "deadline_misses": misses.count,
        "longest_miss_run": misses.longest_run,
        "worst_window": {"cycles": misses.window, "misses": misses.worst_window},
    }
