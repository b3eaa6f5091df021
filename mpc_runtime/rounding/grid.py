"""The rounding grid, and the unit in which the search counts time on it."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Array
from ..errors import InputError
from ..rules import RELATIVE_SLACK
from .weights import real_array

MOST_PARTS = 1000  # a common step divides the longest interval into at most this many
CELLS = 64  # with no common step, times on merge if they lie in the same such part of the longest interval


@dataclass(frozen=True, eq=False)
class Grid:
    """Intervals, in the user's time and in the search's.

    Attributes:
        instants: The intervals' boundaries.
        edges: The same from 0 in multiples of `unit`: whole numbers if there is a common step.
        longest: The longest interval in those units. θ counts in this interval.
        moved: How far the instants were moved to undo the rounding of their digits.
    """

    instants: Array
    edges: Array
    unit: float
    longest: float
    common_step: bool
    moved: float = 0.0

    @cached_property
    def _noise(self) -> float:
        return _roundoff(self.instants)

    def _slack(self, span: float) -> float:
        """Half of what `Rules.violations` allows."""
        return RELATIVE_SLACK / 2 * (abs(span) if math.isfinite(span) else 0.0) + self._noise

    def at_least(self, span: float, served: float = 0.0) -> float:
        return (span - self._slack(span) - served) / self.unit

    def at_most(self, span: float, served: float = 0.0) -> float:
        return (span + self._slack(span) - served) / self.unit

    def overlaps(self, start: float, end: float) -> NDArray[np.bool_]:
        """The intervals that share more than a boundary with the window."""
        opens = start + np.minimum(RELATIVE_SLACK / 2 * np.diff(self.instants), (end - start) / 2)
        closes = end - (RELATIVE_SLACK / 2 * (end - start) if math.isfinite(end - start) else 0.0)
        noise = 4 * sys.float_info.epsilon * np.abs(self.instants)
        return np.asarray(
            (self.instants[1:] - noise[1:] > opens) & (self.instants[:-1] + noise[:-1] < closes)
        )


def make_grid(times: Any, intervals: int) -> Grid:
    given = real_array("The times", times)
    if given.ndim == 0:
        given = check.positive("The length of an interval", float(given)) * np.arange(intervals + 1.0)
    given = _rising(given, intervals)
    if grid := _fitted(given, np.arange(intervals + 1.0), 1.0):
        return grid
    lengths = np.diff(given)
    if len(given) == intervals:
        lengths = np.append(lengths, lengths[-1])
    if (parts := _common_parts(lengths)) is not None:
        grid = _fitted(given, np.append(0.0, np.cumsum(parts)), float(parts.max()))
    if grid is not None:
        return grid
    instants = given if len(given) > intervals else np.append(given, given[-1] + lengths[-1])
    unit = float(lengths.max()) / CELLS
    return Grid(instants, (instants - instants[0]) / unit, unit, CELLS, common_step=False)


def _rising(times: Array, intervals: int) -> Array:
    times = check.vector("The list of times", times)
    if len(times) not in (intervals, intervals + 1) or len(times) < 2:
        raise InputError(
            f"There are {len(times)} times for {intervals} rows of weights. Give each interval's start and "
            "the last one's end, or one number for the length of all."
        )
    rises = times[1:] > times[:-1]
    if not rises.all():
        row = int(rises.argmin()) + 1
        raise InputError(
            f"The times must rise, but row {row + 1} has {times[row]:g} after {times[row - 1]:g}."
        )
    check.number("The span of the times", float(times[-1]) - float(times[0]))
    return times


def _roundoff(times: Array) -> float:
    return 4 * sys.float_info.epsilon * max(abs(float(times[0])), abs(float(times[-1])))


def _common_parts(lengths: Array) -> Array | None:
    """Each length as a whole multiple of the step that comes closest to dividing them all."""
    shares, parts = lengths / lengths.max(), 1
    for share in np.unique(shares.round(9)).tolist():
        parts = math.lcm(parts, Fraction(share).limit_denominator(MOST_PARTS).denominator)
        if parts > MOST_PARTS:
            return None
    multiples: Array = np.rint(shares * parts)
    return multiples if multiples.min() > 0 else None


def _fitted(times: Array, edges: Array, longest: float) -> Grid | None:
    """The grid with these whole edges, if the times are that but for rounding. They may lack the end."""
    known = edges[: len(times)]
    unit = float(times[-1] - times[0]) / float(known[-1])
    exact = times[0] + unit * edges
    error = float(np.abs(exact[: len(times)] - times).max())
    if error <= RELATIVE_SLACK / 8 * unit + _roundoff(times) / 2:
        exact[: len(times)] = times
        return Grid(exact, edges, unit, longest, common_step=True)
    if error > min(unit / 100, _last_digit(times)):
        return None
    # The step that was meant is the simplest one that the digits allow, so that 0.3 stays three of 0.1.
    decade, doubt = 10.0 ** math.floor(math.log10(unit)), 2 * error / float(known[-1])
    for power in range(10):
        simple = float(Fraction(unit / decade).limit_denominator(10**power)) * decade
        if abs(simple - unit) <= doubt:
            exact, unit = times[0] + simple * edges, simple
            break
    return Grid(exact, edges, unit, longest, True, float(np.abs(exact[: len(times)] - times).max()))


def _last_digit(times: Array) -> float:
    """How coarsely the times were stored: to some decimals, to six digits, or in single precision."""
    largest = float(np.abs(times).max())
    for decimals in range(1, 13):
        if np.abs(times.round(decimals) - times).max() <= _roundoff(times):
            shown = np.floor(np.log10(np.abs(times[times != 0]))) - 5
            steps = times[times != 0] / 10.0**shown
            six_digits = np.abs(steps - steps.round()).max() < 1e-6
            return max(10.0**-decimals, float(10.0 ** shown.max()) if six_digits else 0.0)
    single = largest < 1e38 and np.array_equal(times.astype(np.float32), times)
    return largest * (2.5e-7 if single else 1e-9)
