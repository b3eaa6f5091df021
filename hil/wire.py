"""Carries the plant's samples and commands through the injected faults, in lock-step or on the clock.

In lock-step, time on the wire is model time and a step takes none of it, so a faulty run repeats exactly.
"""

import heapq
import itertools
import time
from collections.abc import Callable

from mpc_runtime import MpcError, Schedule

from .faults import Faults, Mischief
from .plant_end import PlantEnd
from .protocol import Report
from .scenario import Scenario

MOST_OVERDUE = 100  # messages read once an instant is due, so that a flood cannot hold the plant up


class Wire:
    """`deliver(sequence, schedule)` is given each command when it arrives."""

    def __init__(
        self, end: PlantEnd, scenario: Scenario, period: float, deliver: Callable[[int, Schedule], None]
    ) -> None:
        self.mischief = Mischief(scenario.faults, period, scenario.seed)
        self._end, self._deliver, self._speed = end, deliver, scenario.speed
        self._faulty = scenario.faults != Faults()
        self._under_way: list[tuple[float, int, Report | tuple[int, Schedule]]] = []
        self._order = itertools.count()
        self._newest_sent = -1
        self._started: float | None = None

    def start_clock(self) -> None:
        self._started = time.monotonic()

    def clock(self, at: float) -> float | None:
        """When the model time `at` is due, if the clock runs."""
        return None if self._started is None else self._started + at / self._speed

    def clear(self) -> None:
        self._under_way.clear()

    def post(self, report: Report) -> None:
        at = report.sample.time
        # The first exchange is part of the handshake, which faults leave alone.
        if not self._faulty or report.sample.sequence == 0:
            return self._arrive(report, at)
        for arrival in self.mischief.sample_arrivals(at):
            heapq.heappush(self._under_way, (arrival, next(self._order), report))
        return self._release(at)

    def pass_time(self, until: float) -> None:
        """Returns when the model time `until` is due, and all that arrives by then has been delivered."""
        if self._started is None:
            return self._release(until)
        started, overdue = self._started, 0
        while overdue < MOST_OVERDUE:
            now = (time.monotonic() - started) * self._speed
            wake = min(until, self._under_way[0][0]) if self._under_way else until
            if command := self._end.receive(started + wake / self._speed):
                self._carry(command, min(now, until))
            self._release(min(now, until))
            if now >= until:
                overdue += 1 if command else MOST_OVERDUE
        return None

    def _release(self, until: float) -> None:
        while self._under_way and self._under_way[0][0] <= until:
            at, _, message = heapq.heappop(self._under_way)
            if isinstance(message, Report):
                self._arrive(message, at)
            else:
                self._deliver(*message)

    def _arrive(self, report: Report, at: float) -> None:
        sequence = report.sample.sequence
        is_new, self._newest_sent = sequence > self._newest_sent, max(sequence, self._newest_sent)
        if self._started is None and is_new:
            self._carry(self._answer(report), at)
        else:
            self._end.send(report)

    def _answer(self, report: Report) -> tuple[int, Schedule]:
        """Waits for the answer, and asks again if a new controller joins meanwhile."""
        end, asked = self._end, self._end.session
        end.send(report)
        while True:
            if command := end.receive():
                if command[0] == report.sample.sequence:
                    return command
                end.dropped["stale"] += 1
            elif end.session not in (0, asked):
                asked = end.session
                end.send(report)
            if reason := end.failure():
                raise MpcError(reason)

    def _carry(self, command: tuple[int, Schedule], at: float) -> None:
        if command[0] > self._newest_sent:
            self._end.dropped["stale"] += 1
        elif not self._faulty or command[0] == 0:
            self._deliver(*command)
        else:
            for arrival in self.mischief.command_arrivals(at):
                heapq.heappush(self._under_way, (arrival, next(self._order), command))
