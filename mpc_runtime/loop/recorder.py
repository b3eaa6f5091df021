"""Keeps the record of a run, after each command has left."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from ..cycle import Command, Origin, Status
from ..errors import MpcError
from ..integration import Integrator
from ..problem import Problem
from ..schedule import Schedule
from .control import Ending, Request
from .cycles import RowFormat
from .info import RunInfo
from .monitor import DeadlineMonitor
from .run import MOST_EVENTS, Event, Prediction, Run

if TYPE_CHECKING:
    from .log_writer import LogWriter

MOST_PREDICTIONS = 16
PREDICTED_POINTS = 60  # besides the plan's own instants
LARGEST_GAP = 1_000_000  # cycles from one sample to the next


class Recorder:
    """A cycle is settled one sample later, when the plant has said whether it took the command.

    Without `keep`, the result has no entry for each cycle, and memory stays flat.
    """

    def __init__(
        self,
        info: RunInfo,
        *,
        keep: bool = True,
        log: "LogWriter | None" = None,
        on_cycle: Callable[[float], None] | None = None,
    ) -> None:
        self.info = info
        self._keep, self._log, self._on_cycle = keep, log, on_cycle
        self._format, self._rows = RowFormat(info), bytearray()
        self._monitor = DeadlineMonitor(info.window)
        self._outcomes: Counter[tuple[Status, Origin]] = Counter()
        self._events: list[Event] = []
        self._preparations: list[float] = []
        self._open: tuple[Request, Command, tuple[float, float, float]] | None = None
        self._plans: list[tuple[Schedule, Array]] = []
        self._plan_stride, self._plan_due = 1, 0

    def prepared(self, request: Request, seconds: float) -> None:
        time = request.sample.time
        if not self._preparations:
            self.info = replace(self.info, realtime=request.session.realtime, speed=request.session.speed)
            if self._log:
                self._log.start(self.info, self._format)
        elif len(self._events) < MOST_EVENTS:
            self._events.append(Event(time, time, "restart", "The controller has started over."))
        self._preparations = [max([seconds, *self._preparations])]
        if self._log:
            self._log.add_exchange(request.sample, request.delay, None)

    def answered(self, request: Request, command: Command, seconds: tuple[float, float, float]) -> None:
        """`seconds` are the latency, the step and the slack."""
        sample = request.sample
        if self._open and self._plan_due <= 0:
            self._keep_plan(self._open[0], self._open[1].schedule, request)
        self._settle(sample.sequence, request.acknowledged)
        self._open, self._plan_due = (request, command, seconds), self._plan_due - 1
        if self._log:
            self._log.add_exchange(sample, request.delay, command)
        if self._on_cycle:
            self._on_cycle(sample.time)

    def result(self, problem: Problem, ending: Ending | None) -> Run:
        """With no `ending`, the run broke off and the last command counts as taken."""
        if ending:
            self._settle(ending.cycles, ending.acknowledged)
        elif self._open:
            self._settle(0, self._open[0].sample.sequence)
        statuses: Counter[str] = Counter()
        origins: Counter[str] = Counter()
        for (status, origin), count in self._outcomes.items():
            statuses[Status(status).label] += count
            origins[Origin(origin).label] += count
        integrator = Integrator(problem)
        return Run(
            info=self.info,
            cycles=self._format.unpack(self._rows),
            timing=self._monitor.summary(),
            statuses=dict(statuses),
            origins=dict(origins),
            cost=ending.cost if ending else math.nan,
            prepare_seconds=max(self._preparations, default=math.nan),
            predictions=tuple(_predict(problem, integrator, *each) for each in self._plans),
            events=tuple(self._events),
        )

    def _settle(self, next_sequence: int, acknowledged: int) -> None:
        if self._open is None:
            return
        (request, command, seconds), self._open = self._open, None
        sample = request.sample
        missed = seconds[2] < 0 or acknowledged != sample.sequence
        self._monitor.answered(*seconds, missed)
        self._outcomes[command.status, command.origin] += 1
        if self._keep or self._log:
            self._add_row(self._format.answered(sample, command, seconds, missed))
        for later in range(1, min(next_sequence - sample.sequence, LARGEST_GAP)):
            self._monitor.unanswered()
            self._add_row(
                self._format.unanswered(sample.sequence + later, sample.time + later * self.info.period)
            )

    def _add_row(self, row: bytes) -> None:
        if self._keep:
            self._rows += row
        if self._log:
            self._log.add_row(row)

    def _keep_plan(self, answered: Request, plan: Schedule, following: Request) -> None:
        """Keeps ever fewer, since the run's length is not known, each with the state that it starts from."""
        for sample in (answered.sample, following.sample):
            if abs(sample.time - plan.start) < 1e-6 * self.info.period and np.isfinite(sample.state).all():
                if len(self._plans) == MOST_PREDICTIONS:
                    self._plans, self._plan_stride = self._plans[::2], 2 * self._plan_stride
                self._plans.append((plan, sample.state))
                self._plan_due = self._plan_stride
                return


def _predict(problem: Problem, integrator: Integrator, plan: Schedule, state: Array) -> Prediction:
    times, states = (
        sorted({*plan.instants.tolist(), *np.linspace(plan.start, plan.end, PREDICTED_POINTS).tolist()}),
        [state],
    )
    integrator.state[:] = state
    try:
        for start, end in pairwise(times):
            segment = plan.segment_at(start)
            integrator.advance(problem.rules.index(plan.modes[segment]), plan.inputs[segment], start, end)
            states.append(integrator.state.copy())
    except MpcError:
        pass  # the prediction ends where the model does
    return Prediction(plan, np.array(times[: len(states)]), np.array(states))
