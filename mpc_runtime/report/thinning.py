"""Brings long records down to what a screen can show, without losing a peak or a short spell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array


@dataclass(frozen=True, eq=False)
class Line:
    """NaN is a gap."""

    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Spells:
    """Intervals of time, each with the share of it in which something held."""

    starts: Array
    ends: Array
    shares: Array


@dataclass(frozen=True)
class View:
    """The stretch of time that is shown, and the number of equal buckets that a long record is cut into."""

    start: float
    end: float
    buckets: int

    def line(self, times: Array, values: ArrayLike) -> Line:
        """Keeps each bucket's least and greatest value, at their own times, and where it has a gap."""
        first = max(int(np.searchsorted(times, self.start, side="right")) - 1, 0)
        shown = slice(first, int(np.searchsorted(times, self.end)) + 1)
        times, column = times[shown], np.asarray(values)[shown].astype(np.float64)
        column[~np.isfinite(column)] = np.nan
        if len(times) <= 2 * self.buckets:
            return Line(times, column)
        # Buckets of equal count would blur the quiet parts of a schedule with uneven segments.
        edges = np.linspace(self.start, self.end, self.buckets + 1)
        starts = np.unique([0, 1, *np.searchsorted(times, edges).clip(max=len(times) - 1), len(times) - 1])
        counts, places = np.diff(starts, append=len(times)), np.arange(len(times))
        marks = [column == np.repeat(pick.reduceat(column, starts), counts) for pick in (np.fmin, np.fmax)]
        marks.append(np.isnan(column))
        kept = np.unique([np.minimum.reduceat(np.where(mark, places, places[-1]), starts) for mark in marks])
        return Line(times[kept], column[kept])

    def spells(self, starts: Array, ends: Array) -> Spells:
        """Joins those that touch. If too many are left, gives each bucket's share in their place."""
        shown = (ends >= self.start) & (starts <= self.end)
        order = np.argsort(starts[shown], kind="stable")
        starts, ends = starts[shown][order], np.maximum.accumulate(ends[shown][order])
        apart = starts[1:] - ends[:-1] > 1e-12 * max(abs(self.start), abs(self.end))
        if starts.size:
            starts, ends = starts[np.append(True, apart)], ends[np.append(apart, True)]
        if starts.size <= self.buckets:
            return Spells(starts, ends, np.ones(starts.size))
        edges, total = np.linspace(self.start, self.end, self.buckets + 1), np.cumsum(ends - starts)
        before = np.append(0.0, total[:-1])
        covered = np.interp(edges, np.ravel([starts, ends], "F"), np.ravel([before, total], "F"))
        shares = np.diff(covered) / np.diff(edges)
        used = (shares > 0) | (np.histogram(starts, edges)[0] > 0)
        return Spells(edges[:-1][used], edges[1:][used], shares[used].clip(0, 1))
