"""The clock, Ctrl-C and progress of one solve."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from .method import PlanStatus, Request, Solution

OVERTIME = 2.0  # seconds


class Watch:
    """Within `with`, a first Ctrl-C asks the search to stop and keep its best. A second one raises."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.iterations = 0
        self.interrupted = False
        self._seconds = 0.0
        self._deadline = time.monotonic() + (request.time_limit or math.inf)
        self._overtime = -math.inf
        self._handles = False

    def __enter__(self) -> "Watch":
        in_main = threading.current_thread() is threading.main_thread()
        self._handles = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._handles:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._handles:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: Any) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    @property
    def stopped(self) -> PlanStatus | None:
        now = time.monotonic()
        if now < self._overtime:
            return None
        if self.interrupted:
            return PlanStatus.INTERRUPTED
        return PlanStatus.TIME_LIMIT if now >= self._deadline else None

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """A moment in which even a stopped search may finish its best schedule."""
        self._overtime = time.monotonic() + OVERTIME
        try:
            yield
        finally:
            self._overtime = -math.inf

    def note(self, text: str) -> None:
        self.request.progress(text)

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Counts the time inside as solving, not building."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self._seconds += time.perf_counter() - start

    def finish(self, solution: Solution) -> Solution:
        """Adds the time and the iterations, and says so if the search was cut short."""
        counted = replace(solution, solve_seconds=self._seconds, iterations=self.iterations)
        if self.stopped and solution.status is not PlanStatus.CONVERGED:
            return replace(counted, status=self.stopped, message="")
        return counted
