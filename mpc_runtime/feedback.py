"""A conventional controller, such as a thermostat, made to run in the same loop and under the same rules."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from . import _checks as check
from ._checks import Array
from .cycle import Command, Sample, Status
from .errors import InputError, MpcError
from .problem import Problem
from .rules import History
from .schedule import Schedule

Law: TypeAlias = Callable[[Array, Array, str | None], tuple[str, Sequence[float]]]


class Feedback:
    """A `Policy` that asks `law(state, parameters, mode in force)` for a mode and inputs in each cycle.

    The wished mode comes on as soon as the rules allow, and the inputs are clipped to its bounds.
    """

    def __init__(self, problem: Problem, law: Law) -> None:
        self.problem, self._law = problem, law
        self._last: tuple[History, Schedule] | None = None

    def prepare(self, sample: Sample, *, delay: float = 0.0) -> None:
        self._last = None

    def answer(
        self,
        sample: Sample,
        *,
        delay: float = 0.0,
        seconds: float | None = None,
        iterations: int | None = None,
    ) -> Command:
        began, problem, start = time.perf_counter(), self.problem, sample.time + delay
        history = self._history(sample, start)
        good = bool(np.isfinite(sample.state).all())
        wish, inputs = problem.safe, list(problem.resting_inputs(problem.safe))
        if good:
            wish, inputs = self._ask(sample.state, start, history.mode)
        schedule = self._nearest_legal(history, start, wish, inputs)
        self._last = history, schedule
        status = Status.CONVERGED if good else Status.BAD_SAMPLE
        return Command(sample.sequence, schedule, status, step_seconds=time.perf_counter() - began)

    def _ask(self, state: Array, time: float, mode: str | None) -> tuple[str, list[float]]:
        try:
            wish, inputs = self._law(state, self.problem.parameters_at(time), mode)
        except MpcError:
            raise
        except Exception as error:
            raise InputError(
                f"The conventional controller failed at time {time:g} with {error!r}. "
                "It takes (state, parameters, mode) and returns (mode, inputs)."
            ) from error
        return wish, check.vector(
            "The conventional controller's list of inputs", inputs, len(self.problem.inputs)
        ).tolist()

    def _history(self, sample: Sample, start: float) -> History:
        if self._last is None:
            return sample.history or self.problem.initial_history
        history, schedule = self._last
        if sample.history is None:
            return history.after(schedule.between(schedule.start, start))
        return sample.history.after(schedule.between(sample.time, start))

    def _nearest_legal(self, history: History, start: float, wish: str, inputs: list[float]) -> Schedule:
        rules, end = self.problem.rules, start + 2 * self.problem.period
        held = [] if history.mode is None else [history.mode]
        earliest = rules.earliest_switch(history, wish)
        choices = [([wish], [start, end])]
        if held and start < earliest < end:
            choices.append(([*held, wish], [start, earliest, end]))
        choices += [([mode], [start, end]) for mode in (*held, self.problem.safe, *rules.names)]
        latest = rules.latest_switch(history)
        if math.isfinite(latest) and start < latest < end:
            choices += [([*held, mode], [start, latest, end]) for mode in rules.names]
        lower, upper = self.problem.input_bounds
        for modes, instants in choices:
            rows = [np.clip(inputs, lower[rules.index(mode)], upper[rules.index(mode)]) for mode in modes]
            schedule = Schedule(modes, instants, rows)
            if not rules.violations(schedule, history, cut_last=True):
                return schedule
        return Schedule([], [start], np.zeros((0, len(inputs))))
