"""The upper level of De Marchi (2019), section 4. Durations are shares of the horizon."""

import math
from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..watch import Watch

MOST_ITERATIONS, TOLERANCE = 1000, 1e-5  # the paper's


def proximal_point(point: Array, weight: float, least: float = 1.0, most: float = 1.0) -> Array:
    """The p ≥ 0 with least ≤ Σp ≤ most that minimises weight × card(p) + ½‖p − point‖².

    Equations (19) to (22), where the weight is αγ: the paper leaves out γ. A free end time widens the sum.
    """
    order = np.argsort(-point, kind="stable")
    falling, kept = point[order], np.arange(1, len(point) + 1)
    sums = np.cumsum(falling)
    shifts = (np.clip(sums, least, most) - sums) / kept
    costs = weight * kept + (kept * shifts**2 - np.cumsum(falling**2)) / 2
    costs[falling + shifts <= 0] = np.inf
    best, result = int(costs.argmin()), np.zeros(len(point))
    if least > 0 or costs[best] < 0:
        result[order[: best + 1]] = falling[: best + 1] + shifts[best]
    return result


def accelerated_proximal_gradient(
    smooth: Callable[[Array], tuple[float, Array]], start: Array, gamma: float, least: float, watch: Watch
) -> Array:
    """FISTA with backtracking on smooth(δ) + γ card(δ). It is not monotone, so this is its best iterate."""
    best = current = ahead = start
    value, gradient = smooth(start)
    lowest, step, momentum = value + gamma * np.count_nonzero(start), 1.0, 1.0
    for iteration in range(MOST_ITERATIONS):
        while True:
            if watch.stopped or step < 1e-14:
                return best
            trial = proximal_point(ahead - step * gradient, step * gamma, least)
            reached, move = smooth(trial)[0], trial - ahead
            if reached <= value + gradient @ move + move @ move / (2 * step) + 1e-14:
                break
            step /= 2
        watch.iterations += 1
        watch.note(f"proximal gradient: iteration {iteration + 1}, {np.count_nonzero(trial)} stages")
        if (total := reached + gamma * np.count_nonzero(trial)) < lowest:
            best, lowest = trial, total
        if np.linalg.norm(trial - current) < TOLERANCE:
            break
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        # The extrapolated point may have negative durations, so it is projected (Remark 8).
        ahead = proximal_point(trial + (momentum - 1) / following * (trial - current), 0, least)
        current, momentum = trial, following
        value, gradient = smooth(ahead)
    return best
