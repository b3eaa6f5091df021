"""A forecast as a smooth function of time, since switching times move across its jumps and kinks."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ...signals import Forecast
from ..roots import frozen

KNOTS = 2000  # a jump is smoothed over about this part of the horizon
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # uniform cubic B-spline


def mean_of(forecast: Forecast, horizon: float) -> Callable[[Any, Any], Any]:
    """(time, width) -> the mean over that window, from a B-spline of the forecast's integral."""
    if np.ptp(forecast.values) == 0:
        return lambda time, width: float(forecast.values[0])
    spacing = horizon / KNOTS
    cells = np.arange(-KNOTS // 4, KNOTS + KNOTS // 4, dtype=float)
    knots = spacing * np.arange(cells[0] - 1, cells[-1] + 3)
    # Outside the horizon the forecast stands still, so that a jump at either end is not smeared into it.
    edges = np.union1d(knots, np.clip(forecast.times, 0, horizon))
    middles = np.clip((edges[:-1] + edges[1:]) / 2, 0, horizon * (1 - 1e-12))
    areas = np.append(0, np.cumsum(np.diff(edges) * [forecast.at(time) for time in middles.tolist()]))
    cubics = np.lib.stride_tricks.sliding_window_view(np.interp(knots, edges, areas), 4) @ _BASIS.T
    table = ca.interpolant("cubics", "linear", [cells], cubics.ravel(), {"lookup_mode": ["exact"]})

    def integral(time: Any) -> Any:
        # Only the choice of the cubic is a call. What is differentiated is plain arithmetic, which is fast.
        cell = ca.fmin(ca.fmax(ca.floor(time / spacing), cells[0]), cells[-1])
        c, s = frozen(table(cell)), time / spacing - cell
        return c[0] + s * (c[1] + s * (c[2] + s * c[3]))

    def mean(time: Any, width: Any) -> Any:
        half = ca.sqrt(width**2 + (spacing / 10) ** 2) / 2
        return (integral(time + half) - integral(time - half)) / (2 * half)

    return mean
