"""Simulates a method's answer accurately, stage by stage, and measures it against the hard limits."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from .._checks import Array
from ..integration import Trajectory, evaluate
from ..model import Limit
from ..schedule import Schedule
from .method import Solution
from .offline_problem import OfflineProblem

SAMPLES = 400  # of a stage, to find where a limit is tightest


@dataclass(frozen=True)
class Excess:
    """How far one row of a hard limit is exceeded.

    Attributes:
        relative: The share of their range by which the states would have to move to keep it.
    """

    stage: int
    terminal: bool
    row: int
    name: str
    value: float
    relative: float


@dataclass(frozen=True, eq=False)
class Replay:
    """`states` has the algebraic states as its last columns, and `cost` includes `switching_cost`."""

    times: Array
    states: Array
    cost: float
    switching_cost: float
    excesses: tuple[Excess, ...]

    def beyond(self, tolerance: float) -> list[Excess]:
        return [each for each in self.excesses if each.relative > tolerance]


def replay(problem: OfflineProblem, solution: Solution, *, cut_last: bool) -> Replay:
    schedule = solution.schedule
    assert schedule is not None
    chosen = {each.name: solution.decisions[each.name] for each in problem.decisions}
    state = problem.start_state(list(chosen.values())).full().ravel()
    ends = solution.stage_ends or (schedule.end,)
    runs: list[Trajectory] = []
    points, roots = [], []
    for part, jump, start, end in zip(problem.parts, problem.transitions, (0.0, *ends), ends, strict=False):
        part = part.with_parameters(chosen) if chosen else part
        piece = schedule.between(start, end)
        run = evaluate(part, piece, state=state)
        segments = np.searchsorted(schedule.instants, run.times).clip(1, len(schedule.modes)) - 1
        if piece.modes:
            segments[0] = schedule.segment_at(start)
        values = np.array([part.parameters_at(time) for time in run.times.tolist()])
        points.append(np.column_stack([run.states, schedule.inputs[segments], run.times, values]))
        roots.append(_algebraic(problem, schedule, segments, points[-1]))
        runs.append(run)
        state = jump(run.states[-1], end, part.parameters_at(end)).full().ravel()
    ranges = _ranges(problem, np.vstack(points))
    switching = problem.rules.switching_cost(schedule, problem.initial_history, final=not cut_last)
    return Replay(
        times=np.concatenate([run.times for run in runs]),
        states=np.hstack([np.vstack([run.states for run in runs]), np.vstack(roots)]),
        cost=switching + sum(run.running_cost + run.terminal_cost for run in runs),
        switching_cost=switching,
        excesses=tuple(
            excess
            for stage, run in enumerate(runs)
            for excess in _excesses(problem, stage, run, points[stage], ranges)
        ),
    )


def of_point(problem: OfflineProblem, function: Any) -> Any:
    """A model's function as one of the stacked (x, u, t, p): its value and its Jacobian."""
    flow = problem.model.flows[0]
    x, u, t, p = (ca.MX.sym("v", flow.numel_in(i)) for i in range(4))
    value = function(x, t, p) if function.n_in() == 3 else function(x, u, t, p)
    point = ca.vertcat(x, u, t, p)
    return ca.Function("of_point", [point], [value, ca.densify(ca.jacobian(value, point))])


def _algebraic(problem: OfflineProblem, schedule: Schedule, segments: Any, points: Array) -> Array:
    values = np.zeros((len(points), len(problem.algebraic)))
    if problem.algebraic:
        modes = np.array([problem.rules.index(name) for name in schedule.modes])[segments]
        for mode in np.unique(modes):
            root = of_point(problem, problem.roots[mode])
            values[modes == mode] = root(points[modes == mode].T)[0].full().T
    return values


def _ranges(problem: OfflineProblem, points: Array) -> Array:
    """How much each of (x, u, t, p) varies, or could."""
    ranges = np.maximum(np.ptp(points, axis=0), 1e-2 * np.abs(points).max(axis=0))
    lower, upper = problem.input_bounds
    widths = np.where(np.isfinite(upper - lower), upper - lower, 0).max(axis=0)
    inputs = slice(problem.state.numel(), problem.state.numel() + len(widths))
    ranges[inputs] = np.maximum(ranges[inputs], 1e-2 * widths)
    for index, each in enumerate(reversed(problem.decisions), 1):
        ranges[-index] = max(ranges[-index], each.size)
    return np.asarray(ranges)


def _excesses(
    problem: OfflineProblem, stage: int, run: Trajectory, points: Array, ranges: Array
) -> list[Excess]:
    model = problem.parts[stage].model
    groups: list[tuple[bool, tuple[Limit, ...], Any, Array]] = [
        (False, model.path_limits, model.path_excess, points[:: max(len(points) // SAMPLES, 1)]),
        (True, model.terminal_limits, model.terminal_excess, points[-1:]),
    ]
    found = []
    for terminal, limits, function, where in groups:
        if not limits:
            continue
        measure = of_point(problem, function)
        values = measure(where.T)[0].full()
        for row, limit in enumerate(limits):
            value = float(values[row, 0]) if terminal else run.excess[limit.name]
            if limit.penalty is not None or value == -np.inf:
                continue
            nearest = where[np.argmin(np.nan_to_num(np.abs(values[row] - value), nan=np.inf))]
            size = float(np.nan_to_num(np.abs(measure(nearest)[1].full()[row]), posinf=0) @ ranges)
            relative = value / size if size > 0 else (np.inf if value > 0 else 0.0)
            found.append(Excess(stage, terminal, row, limit.name, value, np.nan_to_num(relative, nan=np.inf)))
    return found
