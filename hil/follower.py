"""Decides what the plant applies: the newest legal plan, and after it the way to the safe mode."""

import math
import sys
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from mpc_runtime import Problem, Schedule
from mpc_runtime._checks import Array
from mpc_runtime.cycle import NO_COMMAND

from .fallback import way_to_safety

ROUNDING = 4 * sys.float_info.epsilon  # two instants this close, relative to their size, are one
INPUT_SLACK = 1e-9  # relative to the bound


class Segment(NamedTuple):
    start: float
    end: float
    mode: str
    inputs: Array


class Follower:
    """
    Attributes:
        time: All before it is settled, and a new plan takes effect there.
        history: The switching up to `time`.
        in_force: The sequence number of the plan that is followed.
        falling_back: What is followed is the way to the safe mode.
    """

    def __init__(self, problem: Problem) -> None:
        self.time, self.history = 0.0, problem.initial_history
        self.in_force, self.falling_back = NO_COMMAND, False
        self._problem, self._rules = problem, problem.rules
        self._rows = {name: row for row, name in enumerate(problem.rules.names)}
        self._plan = Schedule([], [0.0])
        self._edges, self._good_until, self._fresh = [0.0], 0.0, False
        self._can_be_trapped = any(
            mode.blocked or math.isfinite(min(mode.max_dwell, mode.max_total)) for mode in problem.modes
        )

    def adopt(self, sequence: int, plan: Schedule) -> str | None:
        """Follows `plan` from `time` on, or returns why it is illegal."""
        if plan.end <= self.time + ROUNDING * self.time or not plan.modes:
            return f"it ends at {plan.end:g}, by the time it takes effect"
        if plan.start != self.time:
            if plan.start - self.time > ROUNDING * self.time:
                return f"it starts at {plan.start:g}, after the time {self.time:g} when it takes effect"
            plan = Schedule(plan.modes, [self.time, *np.maximum(plan.instants[1:], self.time)], plan.inputs)
        if broken := self._rules.violations(plan, self.history, cut_last=True):
            return str(broken[0])
        if self._problem.inputs:
            rows = [self._rows[name] for name in plan.modes]
            lower, upper = (bounds[rows] for bounds in self._problem.input_bounds)
            if ((plan.inputs < lower) | (plan.inputs > upper)).any():
                inside = np.clip(plan.inputs, lower, upper)
                outside = np.abs(plan.inputs - inside) > INPUT_SLACK * np.abs(inside)
                if outside[plan.durations > 0].any():
                    segment, column = np.argwhere(outside & (plan.durations > 0)[:, None])[0]
                    name = self._problem.input_names[column]
                    return f"input {name!r} is out of bounds in mode {plan.modes[segment]!r}"
                plan = Schedule(plan.modes, plan.instants, inside)
        self._follow(plan, plan.end)
        self.in_force, self.falling_back, self._fresh = sequence, False, True
        return None

    def abandon_plan(self) -> None:
        if not self.falling_back:
            self._good_until, self.in_force = self.time, NO_COMMAND

    def advance(self, end: float) -> list[Segment]:
        """Settles what is applied from `time` to `end`."""
        segments: list[Segment] = []
        # A switch that only rounding puts before `end` waits for the next period, and its new plan.
        nearly = end - ROUNDING * end
        while self.time < end:
            if self.time >= self._good_until - ROUNDING * self.time:
                self._fall_back()
            index = bisect_right(self._edges, self.time + ROUNDING * self.time) - 1
            stop, mode = self._edges[index + 1], self._plan.modes[index]
            stop = stop if stop < nearly else end
            if self._can_be_trapped and not self.falling_back and self._leads_into_trap(mode, stop):
                self.abandon_plan()
                continue
            segments.append(Segment(self.time, stop, mode, self._plan.inputs[index]))
            self.history, self.time = self.history.switched(mode, self.time), stop
        self._fresh = False
        if self._good_until <= end + ROUNDING * end:
            self.in_force = NO_COMMAND
        return segments

    def _follow(self, plan: Schedule, good_until: float) -> None:
        self._plan, self._good_until = plan, good_until
        self._edges = plan.instants.tolist()

    def _leads_into_trap(self, mode: str, stop: float) -> bool:
        """A plan is legal up to its end, but may leave no legal way on. Its last chance to turn is now."""
        problem = self._problem
        if self._fresh and (mode == self.history.mode or self._good_until - stop > problem.horizon / 2):
            return False
        if way_to_safety(problem, self.history.switched(mode, self.time), stop):
            return False
        return way_to_safety(problem, self.history, self.time) is not None

    def _fall_back(self) -> None:
        problem, now = self._problem, self.time
        self.in_force, self.falling_back = NO_COMMAND, True
        if way := way_to_safety(problem, self.history, now):
            self._follow(way, (now + way.end) / 2)
        else:  # some rule has to break, and the audit will name it
            mode, end = self.history.mode or problem.safe, now + problem.period
            self._follow(Schedule([mode], [now, end], [problem.resting_inputs(mode)]), end)
