"""Times rounding: against the integer program, over the number of intervals, and over the number of modes.

Usage: python benchmarks/rounding.py [speed] [scaling] [limits]
"""

import functools
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_runtime import InputError, Mode, Rounding, Rules, round_weights

DATA = Path(__file__).parents[1] / "tests/mpc_runtime/rounding/data"
THETAS = {"5/6": 5 / 6, "5/4": 5 / 4, "5/3": 5 / 3}
PAPER_SECONDS = 0.010
MILP_SECONDS = 30


def lotka(intervals: int, **rules: Any) -> Callable[..., Rounding]:
    table = np.loadtxt(DATA / f"lotka_multimode_{intervals}.csv", delimiter=",", skiprows=1)
    costs = zip("abc", (2, 1, 0), (0.1, 0.1, 0), strict=True)
    modes = [Mode(name, **{"on_cost": on, "off_cost": off, **rules}) for name, on, off in costs]
    return functools.partial(round_weights, table[:, 1:], table[:, 0], Rules(modes))


def waves(intervals: int, modes: int) -> NDArray[np.float64]:
    """Every weight is fractional in every interval, which makes many labels."""
    heights = 1.1 + np.sin(np.outer(np.arange(intervals), 0.05 + 0.013 * np.arange(modes)) + np.arange(modes))
    return np.asarray(heights / heights.sum(axis=1, keepdims=True))


def priced(modes: int) -> list[Mode]:
    return [Mode(str(index), on_cost=1 + index / modes) for index in range(modes)]


def median(solve: Callable[..., Rounding], repeats: int, **options: Any) -> tuple[float, Rounding]:
    """The seconds of the whole Python call."""
    results = sorted((solve(**options) for _ in range(repeats)), key=lambda each: each.solve_seconds)
    return results[repeats // 2].solve_seconds, results[0]


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def speed() -> None:
    table("SCARP, N = 1024", "cost", "ms", "times under the paper's 10 ms")
    for label, theta in THETAS.items():
        seconds, result = median(lotka(1024), 201, theta=theta)
        row(
            f"θ = {label}",
            f"{result.switching_cost:.1f}",
            f"{1e3 * seconds:.2f}",
            f"{PAPER_SECONDS / seconds:.1f}",
        )
    table("SCARP, N = 256", "cost", "ms", "HiGHS: cost", "HiGHS: s", "ratio")
    for label, theta in THETAS.items():
        seconds, result = median(lotka(256), 201, theta=theta)
        slow, check = median(lotka(256), 1, theta=theta, method="milp", time_limit=MILP_SECONDS)
        more = "" if check.status == "optimal" else "> "
        costs = f"{result.switching_cost:.1f}", f"{check.switching_cost:.1f}"
        row(
            f"θ = {label}",
            costs[0],
            f"{1e3 * seconds:.2f}",
            costs[1],
            f"{more}{slow:.1f}",
            f"{more}{slow / seconds:,.0f}",
        )
    table("CIA", "least deviation", "status", "ms")
    for intervals, rules in ((1024, {}), (1024, {"min_dwell": 0.5}), (256, {"max_starts": 3})):
        seconds, result = median(lotka(intervals, on_cost=0, off_cost=0, **rules), 11, method="cia")
        label = "".join(f", {rule} = {value}" for rule, value in rules.items())
        row(f"N = {intervals}{label}", f"{result.max_deviation:.8f}", result.status, f"{1e3 * seconds:.2f}")


def least_memory(solve: Callable[..., Rounding]) -> float:
    """The lowest memory limit that is not refused, in MiB, to 2 %."""
    low, high = 2.0**-8, 512.0
    while high > 1.02 * low:
        middle = (low * high) ** 0.5
        try:
            solve(memory_limit=middle)
            high = middle
        except InputError:
            low = middle
    return high


def scaling() -> None:
    table("intervals", "ms", "µs per interval", "MiB", "bytes per interval")
    for intervals in (10**3, 10**4, 10**5, 10**6):
        solve = functools.partial(round_weights, waves(intervals, 3), 1.0, priced(3))
        seconds, memory = median(solve, 5)[0], least_memory(solve)
        each = f"{1e6 * seconds / intervals:.2f}", f"{2**20 * memory / intervals:.0f}"
        row(f"{intervals:,}", f"{1e3 * seconds:.1f}", each[0], f"{memory:.3g}", each[1])


def limits() -> None:
    thetas = (1, 1.5, 2, 3, 5)
    round_weights([0.5], 1.0)  # loads the library
    table("modes, N = 256", *(f"θ = {theta}" for theta in thetas))
    for modes in range(2, 13):
        cells = []
        for theta in thetas:
            began, verdict = time.perf_counter(), ""
            try:
                round_weights(waves(256, modes), 1.0, priced(modes), theta=theta)
            except InputError:
                verdict = "refused in "
            cells.append(f"{verdict}{1e3 * (time.perf_counter() - began):,.1f} ms")
        row(modes, *cells)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, scaling, limits)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
