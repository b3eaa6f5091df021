"""How step time and memory grow with the horizon, the stages, the states and the modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from codegen.build import prepare_build
from codegen.export.measure import heap_bytes
from mpc_runtime import Mode, Problem, Settings

from ..pages import figure, micros, table
from .case import NOISE, Case
from .closed_loop import Loop, on_cpu_time, run_ours
from .result import Result
from .steps import METHODS

CYCLES, INTERVALS_PER_TIME, MIB = 20, 3, 2**20
SWEEPS: Mapping[str, Sequence[int]] = {
    "horizon": (10, 30, 100),
    "stages": (10, 30, 100),
    "states": (2, 10, 20, 40),
    "modes": (2, 4, 12),
}


@dataclass(frozen=True)
class Size:
    """`stages` counts the master sequence's in ten units of time. The dwell is half a stage."""

    horizon: int = 10
    stages: int = 10
    states: int = 2
    modes: int = 2


@dataclass(frozen=True)
class Point:
    loops: Mapping[str, Loop]
    block_bytes: int
    heap_bytes: int | None


def chain(size: Size) -> Problem:
    """Masses in a row, on hardening springs. A switched force makes the first follow a sine wave."""
    masses, stage = size.states // 2, 10 / size.stages
    position, speed, time = ca.SX.sym("position", masses), ca.SX.sym("speed", masses), ca.SX.sym("time")
    stretch = ca.diff(ca.vertcat(0, position))
    pull = ca.diff(ca.vertcat(stretch + 0.1 * stretch**3, 0)) - 0.5 * speed
    modes = [
        Mode(f"force {index}", ca.vertcat(speed, pull + force * ca.DM.eye(masses)[:, 0]), min_dwell=stage / 2)
        for index, force in enumerate(np.linspace(-1, 1, size.modes))
    ]
    return Problem(
        name="chain",
        state=ca.vertcat(position, speed),
        time=time,
        modes=modes,
        running_cost=(position[0] - 0.3 * ca.sin(time)) ** 2 + 0.1 * ca.sumsqr(speed),
        master_sequence=[modes[index % size.modes].name for index in range(round(size.horizon / stage))],
        initial_state=[0.5] * masses + [0.0] * masses,
        horizon=float(size.horizon),
        period=0.1,
    )


def _point(size: Size) -> Point:
    problem, intervals = chain(size), INTERVALS_PER_TIME * size.horizon
    settings = Settings(intervals=intervals, stages=2 * len(problem.master) + 3)
    library, _ = prepare_build(problem, settings)
    case = Case(problem, library.integration.step, intervals, library.sizes.round_intervals, CYCLES)
    loops = {}
    for method in METHODS:
        controller = on_cpu_time(case, replace(settings, method=method))
        loops[method] = run_ours(case, controller, NOISE)
    return Point(loops, controller.memory_bytes, heap_bytes(library.load()))


def _plot(found: Mapping[str, Mapping[int, Point]]) -> Figure:
    plot = Figure(figsize=(9, 4), layout="constrained")
    panels = plot.subplots(2, len(found), sharex="col", sharey="row", squeeze=False)
    for (above, below), (name, points) in zip(panels.T, found.items(), strict=True):
        values = list(points)
        for method in METHODS:
            above.loglog(values, [1e3 * p.loops[method].median for p in points.values()], "o-", label=method)
        below.loglog(values, [(p.block_bytes + (p.heap_bytes or 0)) / MIB for p in points.values()], "ko-")
        below.set(xlabel=name, xticks=values, xticklabels=values)
        below.xaxis.set_minor_locator(NullLocator())
    panels[0, 0].set_ylabel("median step, ms")
    panels[1, 0].set_ylabel("memory, MiB")
    panels[0, 0].legend(frameon=False)
    return plot


def sweep(sweeps: Mapping[str, Sequence[int]]) -> Result:
    sizes = {name: {value: Size(**{name: value}) for value in values} for name, values in sweeps.items()}
    points = dict.fromkeys(size for each in sizes.values() for size in each.values())
    measured = {size: _point(size) for size in points}
    rows = [
        [
            *vars(size).values(),
            *(f"{micros(loop.median)} / {micros(loop.seconds.max())}" for loop in point.loops.values()),
            figure(point.block_bytes / MIB),
            "unknown" if point.heap_bytes is None else figure(point.heap_bytes / MIB),
        ]
        for size, point in measured.items()
    ]
    header = (*vars(Size()), *(f"{method}, µs" for method in METHODS), "block, MiB", "acados's heap, MiB")
    found = {name: {value: measured[size] for value, size in each.items()} for name, each in sizes.items()}
    return Result(table(header, rows), plot=_plot(found))


def measure(_: Sequence[Case]) -> Result:
    return sweep(SWEEPS)
