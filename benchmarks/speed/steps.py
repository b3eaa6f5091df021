"""The step in the closed loop, beside the floor and IPOPT, with exact and with noisy measurements."""

import functools
from collections.abc import Callable, Sequence
from statistics import geometric_mean

from matplotlib.figure import Figure

from mpc_runtime import Settings

from ..pages import micros, table
from .case import NOISE, Case
from .closed_loop import Loop, on_cpu_time, run_ours, typical
from .floor import Floor
from .peer_ipopt import RelaxAndRound
from .result import Result, Target, faster, spread

METHODS, FLOOR, IPOPT = ("isto", "scarp", "auto"), "the floor", "IPOPT and rounding"
REPEATS = 3
TIME_HEADER = ("median, µs", "mean, µs", "longest, µs")
Loops = dict[tuple[str, float], Loop]  # by contender and noise


def times(loop: Loop) -> list[str]:
    return [micros(each) for each in (loop.median, loop.seconds.mean(), loop.seconds.max())]


def _measure(case: Case) -> Loops:
    floor, ipopt = Floor(case), RelaxAndRound(case)
    compiled: dict[str, Callable[[float], Loop]] = {
        method: functools.partial(run_ours, case, on_cpu_time(case, Settings(method=method)))
        for method in METHODS
    }
    compiled[FLOOR] = floor.run
    loops: Loops = {}
    for noise in (0.0, NOISE):
        # In turns, so that a slow spell of the machine strikes all alike.
        rounds = [{name: run(noise) for name, run in compiled.items()} for _ in range(REPEATS)]
        loops |= {(name, noise): typical([each[name] for each in rounds]) for name in compiled}
        loops[IPOPT, noise] = ipopt.run(noise)
    return loops


def _plot(found: dict[str, Loops]) -> Figure:
    plot = Figure(figsize=(9, 2.6), layout="constrained")
    names = (*METHODS, FLOOR, IPOPT)
    panels = plot.subplots(1, len(found), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (problem, loops) in zip(panels, found.items(), strict=True):
        for noise, shift, label in ((0.0, -0.15, "exact state"), (NOISE, 0.15, "noisy state")):
            medians = [1e6 * loops[name, noise].median for name in names]
            above = [1e6 * (loops[name, noise].seconds.max() - loops[name, noise].median) for name in names]
            rows = [row + shift for row in range(len(names))]
            axes.errorbar(
                medians, rows, xerr=[[0] * len(names), above], fmt="o", ms=4, capsize=2, label=label
            )
        axes.set(title=problem, xscale="log", yticks=range(len(names)), yticklabels=names, ylim=(4.6, -0.6))
        axes.grid(axis="x", alpha=0.3)
    plot.supxlabel("step time in µs, from the median to the longest", fontsize="medium")
    plot.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2, frameon=False)
    return plot


def measure(cases: Sequence[Case]) -> Result:
    found = {case.problem.name: _measure(case) for case in cases}

    def steps(noise: float) -> str:
        rows = [
            [f"`{problem}`", name, *times(loop), f"{loop.iterations.mean():.1f}", f"{loop.cost:.5f}"]
            for problem, loops in found.items()
            for (name, level), loop in loops.items()
            if level == noise
        ]
        return table(("problem", "controller", *TIME_HEADER, "mean iterations", "cost"), rows)

    def ratios(above: str, below: str, noise: float, of: Callable[[Loop], float]) -> list[float]:
        return [of(loops[above, noise]) / of(loops[below, noise]) for loops in found.values()]

    def median(loop: Loop) -> float:
        return loop.median

    def mean(loop: Loop) -> float:
        return float(loop.seconds.mean())

    others = [(0.0, mean), (NOISE, median), (NOISE, mean)]
    pairs = [(IPOPT, "isto"), (IPOPT, "auto"), ("scarp", FLOOR)]
    text = [
        "With the exact state:",
        steps(0.0),
        f"With noise of standard deviation {NOISE:g} on each measured state:",
        steps(NOISE),
        "The ratios by other measures than the targets':",
        table(
            ("ratio", "means, exact state", "medians, noisy state", "means, noisy state"),
            [[" / ".join(pair), *(spread(ratios(*pair, *way)) for way in others)] for pair in pairs],
        ),
    ]
    slower, quicker = ratios("scarp", FLOOR, 0.0, median), ratios(IPOPT, "isto", 0.0, median)
    targets = [
        faster("median ISTO step", "one IPOPT solve of the relaxation", quicker, 100, each=50),
        Target(
            "median SCARP step", FLOOR, "at most 1.5 times", spread(slower), geometric_mean(slower) <= 1.5
        ),
    ]
    return Result("\n\n".join(text), targets, _plot(found))
