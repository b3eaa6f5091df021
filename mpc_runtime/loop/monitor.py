"""The deadline monitor. It reads no clock, and its memory does not grow with the run."""

import math
from collections import Counter, deque
from dataclasses import dataclass

DEFAULT_WINDOW = 100
BINS_PER_E = 200  # of the logarithmic histogram, so a percentile is within 0.25 %
SHORTEST = 1e-9


@dataclass(frozen=True)
class Spread:
    """Seconds, or NaN without cycles. The maximum is exact, and the others are within 0.25 %."""

    median: float
    p99: float
    max: float


@dataclass(frozen=True)
class Misses:
    """
    Attributes:
        cycles: All cycles, missed or not.
        longest_run: The most misses in a row.
        worst_window: The most misses in any `window` cycles in a row.
    """

    cycles: int
    count: int
    longest_run: int
    worst_window: int
    window: int


@dataclass(frozen=True)
class Timing:
    """
    Attributes:
        latency_seconds: From a sample's release to the start of its step.
        least_slack_seconds: The least time that was left to a deadline. It is negative after an overrun.
    """

    misses: Misses
    step_seconds: Spread
    latency_seconds: Spread
    least_slack_seconds: float


class MissCounter:
    def __init__(self, window: int = DEFAULT_WINDOW) -> None:
        self._window = window
        self._recent: deque[int] = deque()  # the missed cycles in the window that ends at the last miss
        self._cycles = self._count = self._run = self._longest = self._worst = 0

    def add(self, missed: bool) -> None:
        self._cycles += 1
        if not missed:
            self._run = 0
            return
        self._count, self._run = self._count + 1, self._run + 1
        self._recent.append(self._cycles)
        while self._recent[0] <= self._cycles - self._window:
            self._recent.popleft()
        self._longest, self._worst = max(self._longest, self._run), max(self._worst, len(self._recent))

    def summary(self) -> Misses:
        return Misses(self._cycles, self._count, self._longest, self._worst, self._window)


class DeadlineMonitor:
    def __init__(self, window: int = DEFAULT_WINDOW) -> None:
        self._misses, self._steps, self._latencies = MissCounter(window), _Histogram(), _Histogram()
        self._least_slack = math.inf

    def answered(self, latency: float, step: float, slack: float, missed: bool) -> None:
        self._misses.add(missed)
        self._steps.add(step)
        self._latencies.add(latency)
        if slack < self._least_slack:
            self._least_slack = slack

    def unanswered(self) -> None:
        self._misses.add(True)

    def summary(self) -> Timing:
        return Timing(
            self._misses.summary(), self._steps.spread(), self._latencies.spread(), self._least_slack
        )


class _Histogram:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._largest = 0.0

    def add(self, seconds: float) -> None:
        self._counts[round(BINS_PER_E * math.log(seconds if seconds > SHORTEST else SHORTEST))] += 1
        if seconds > self._largest:
            self._largest = seconds

    def spread(self) -> Spread:
        if not self._counts:
            return Spread(math.nan, math.nan, math.nan)
        return Spread(self._percentile(50), self._percentile(99), self._largest)

    def _percentile(self, percent: int) -> float:
        """The least value that this share of all values does not exceed."""
        left = math.ceil(self._counts.total() * percent / 100)
        for index in sorted(self._counts):
            left -= self._counts[index]
            if left <= 0:
                break
        return min(math.exp(index / BINS_PER_E), self._largest)
