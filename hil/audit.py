"""Checks and prices what was really applied, with a memory of its own."""

from array import array
from collections import Counter

import numpy as np

from mpc_runtime import Problem, Schedule, Violation

from .follower import Segment

MOST_LISTED = 100


class Audit:
    """Holds only the run in force, and with `keep` the whole schedule.

    Attributes:
        violations: The first rules that were broken.
        counts: How often each rule was broken.
    """

    def __init__(self, problem: Problem, keep: bool) -> None:
        self.violations: list[Violation] = []
        self.counts: Counter[str] = Counter()
        self.switching_cost = 0.0
        self._problem, self._keep = problem, keep
        self._history = problem.initial_history
        self._mode, self._inputs, self._start, self._end = "", b"", 0.0, 0.0
        self._modes, self._starts, self._rows = array("H"), array("d"), bytearray()

    @property
    def switches(self) -> int:
        return self._history.switches

    def add(self, segment: Segment) -> bool:
        """Tells whether the segment differs from the one before it."""
        start, end, mode, inputs = segment
        row = inputs.tobytes()
        changed = mode != self._mode or row != self._inputs
        if mode != self._mode:
            self.close_run()
            self._mode, self._start = mode, start
        if changed and self._keep:
            self._modes.append(self._problem.rules.index(mode))
            self._starts.append(start)
            self._rows += row
        self._inputs, self._end = row, end
        return changed

    def close_run(self) -> None:
        if self._mode:
            rules, run = self._problem.rules, Schedule([self._mode], [self._start, self._end])
            for violation in rules.violations(run, self._history, cut_last=True):
                self.counts[violation.rule] += 1
                if len(self.violations) < MOST_LISTED:
                    self.violations.append(violation)
            self.switching_cost += rules.switching_cost(run, self._history, final=False)
            self._history, self._mode = self._history.switched(self._mode, self._start), ""

    def schedule(self) -> Schedule:
        names, width = self._problem.rules.names, len(self._problem.inputs)
        rows = np.array(np.frombuffer(self._rows)).reshape(len(self._modes), width)
        return Schedule([names[index] for index in self._modes], [*self._starts, self._end], rows)
