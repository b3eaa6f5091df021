"""One shooting interval by the classical Runge-Kutta method, for one mode or a convex mix of modes."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import casadi as ca
import numpy as np

from ..._checks import Array
from ...model import Limit
from ..offline_problem import OfflineProblem
from ..replay import of_point
from .forecasts import mean_of
from .path import Counts, Path

MOST_CHECKS = 4  # points of an interval at which limits are imposed, besides its start
MOST_STEPS = 64


@dataclass(frozen=True)
class Row:
    """A hard limit as the nonlinear program sees it.

    Attributes:
        index: Its row in the model.
        equal: It stands for a pair of opposite rows.
        by_mode: It belongs to one mode, or involves the inputs, which each mode has for itself.
    """

    index: int
    mode: int | None
    equal: bool
    by_mode: bool


class Steps:
    """Builds and keeps the functions of one problem's intervals.

    Attributes:
        scalar: The whole model exists as SX, which is faster.
        shared_inputs: The inputs act alike in every mode, so a mix needs only one set of them.
    """

    def __init__(self, problem: OfflineProblem) -> None:
        self.problem = problem
        self._intervals: dict[tuple[int, tuple[int, ...], int], Any] = {}
        self._one_step = cache(self._new_step)
        self._means = [mean_of(each.forecast, problem.horizon) for each in problem.parameters]
        models = [part.model for part in problem.parts]
        functions = [f for m in models for f in (*m.flows, m.path_excess, m.terminal_cost, m.terminal_excess)]
        self.scalar = all(each.is_a("SXFunction") for each in functions)
        self.path_rows = [self._rows(model.path_limits, model.path_excess) for model in models]
        self.end_rows = [self._rows(model.terminal_limits, model.terminal_excess) for model in models]
        self.shared_inputs = self._inputs_act_alike()

    def parameters(self, time: Any, width: Any, decisions: Any) -> Any:
        """Each forecast's mean over `width` around `time`, then the decisions."""
        return ca.vertcat(*(mean(time, width) for mean in self._means), decisions)

    def mixed_rows(self, stage: int, modes: tuple[int, ...]) -> list[tuple[Row, int | None]]:
        """The path limits of a mix, each with the place in `modes` whose weight it vanishes with."""
        rows = self.path_rows[stage]
        return [(row, None) for row in rows if not row.by_mode] + [
            (row, place)
            for place, mode in enumerate(modes)
            for row in rows
            if row.by_mode and row.mode in (None, mode)
        ]

    def interval(self, stage: int, modes: tuple[int, ...], steps: int) -> Any:
        """(x, inputs, weights, start, length, decisions) -> (x, cost, `mixed_rows` at start and later)."""
        key = (stage, modes, steps)
        if key not in self._intervals:
            self._intervals[key] = self._build(*key)
        return self._intervals[key]

    def _build(self, stage: int, modes: tuple[int, ...], steps: int) -> Any:
        """The steps are calls of one function, so its derivatives are built once for any number of them."""
        step, limits = self._one_step(stage, modes)
        arguments = step.mx_in()
        state, inputs, weights, start, length, decisions = arguments
        h, apart = length / steps, length / min(steps, MOST_CHECKS)
        at_start, later, total = limits(state, inputs, start, apart, decisions), [], 0
        for index in range(1, steps + 1):
            state, cost = step(state, inputs, weights, start + (index - 1) * h, h, decisions)
            total += cost
            if index % max(steps // MOST_CHECKS, 1) == 0:
                later.append(limits(state, inputs, start + index * h, apart, decisions))
        return ca.Function("interval", arguments, [state, total, at_start, ca.horzcat(*later)])

    def _new_step(self, stage: int, modes: tuple[int, ...]) -> tuple[Any, Any]:
        """One Runge-Kutta step, and the path limits at one point."""
        problem, model = self.problem, self.problem.parts[stage].model
        kind, count = ca.SX if self.scalar else ca.MX, len(problem.inputs)
        sizes = (problem.state.numel(), count * len(modes), len(modes), 1, 1, len(problem.decisions))
        arguments = [kind.sym("v", size) for size in sizes]
        state, stacked, weights, start, h, decisions = arguments
        inputs = ca.reshape(stacked, count, len(modes))
        p = self.parameters(start + h / 2, h, decisions)

        def rate(x: Any, time: Any) -> Any:
            each = [ca.vertcat(*model.flows[m](x, inputs[:, i], time, p)) for i, m in enumerate(modes)]
            return each[0] if len(modes) == 1 else ca.horzcat(*each) @ weights

        k1 = rate(state, start)
        k2 = rate(state + h / 2 * k1[:-1], start + h / 2)
        k3 = rate(state + h / 2 * k2[:-1], start + h / 2)
        k4 = rate(state + h * k3[:-1], start + h)
        change = ca.densify(h / 6 * (k1 + 2 * (k2 + k3) + k4))
        step = ca.Function("step", arguments, [state + change[:-1], change[-1]], {"cse": True})
        around, rows = self.parameters(start, h, decisions), self.mixed_rows(stage, modes)
        excess = {place: model.path_excess(state, inputs[:, place or 0], start, around) for _, place in rows}
        values = ca.vertcat(kind(0, 1), *(excess[place][row.index] for row, place in rows))
        return step, ca.Function("limits", [state, stacked, start, h, decisions], [values], {"cse": True})

    def advance(self, path: Path, counts: Counts) -> tuple[Array, Array]:
        """The end state and the cost of each interval, from the path's own start states."""
        last, costs = np.zeros_like(path.first), np.zeros(len(path.first))
        for (stage, modes, steps), intervals in path.groups(counts).items():
            arguments = _arguments(path, intervals, modes)
            ends, cost, *_ = self.interval(stage, modes, steps)(path.first[intervals].T, *arguments)
            last[intervals], costs[intervals] = ends.full().T, cost.full().ravel()
        return last, costs

    def simulated(self, path: Path) -> Path:
        """`path` with the states of a forward simulation. Where that runs away, the state stands still."""
        first, last = np.empty_like(path.first), np.empty_like(path.first)
        state = self.problem.start_state(path.decisions).full().ravel()
        lasts, steps = path.stage_lasts, 2
        for index, owner in enumerate(path.owners):
            block = path.blocks[owner]
            first[index] = last[index] = state
            while steps <= MOST_STEPS:
                arguments = (state, *_arguments(path, [index], block.modes))
                coarse, fine = (
                    self.interval(block.stage, block.modes, n)(*arguments)[0].full().ravel()
                    for n in (steps // 2, steps)
                )
                size = np.fmax(np.abs(first[: index + 1]).max(axis=0), np.abs(fine))
                if np.isfinite(fine + coarse).all() and (np.abs(fine - coarse) <= 0.3 * size).all():
                    last[index] = state = fine
                    break
                steps *= 2
            if index in lasts:
                end = path.instants[index + 1]
                p = self.parameters(end, 0, path.decisions)
                state = self.problem.transitions[block.stage](state, end, p).full().ravel()
        return replace(path, first=first, last=last)

    def _inputs_act_alike(self) -> bool:
        """Judged by the bounds, the limits, and the derivatives at some points around the initial state."""
        problem, generator = self.problem, np.random.default_rng(0)
        own_limits = any(row.mode is not None for rows in self.path_rows for row in rows)
        if not problem.inputs or own_limits or np.any([each != each[0] for each in problem.input_bounds]):
            return False
        others = np.ones(len(problem.inputs) + 1 + len(problem.parts[0].parameters))
        typical = np.append(np.where(problem.initial_state == 0, 1, problem.initial_state), others)
        points = typical[:, None] * generator.lognormal(0, 0.5, (len(typical), 8))
        columns = problem.state.numel() + np.arange(len(problem.inputs))
        for part, output in product(problem.parts, (0, 1)):
            outputs = (
                of_point(problem, flow.slice("f", [0, 1, 2, 3], [output])) for flow in part.model.flows
            )
            effects = [[each(point)[1].full()[:, columns] for point in points.T] for each in outputs]
            if not np.allclose(effects, effects[0], rtol=1e-9, atol=0):
                return False
        return True

    def _rows(self, limits: tuple[Limit, ...], function: Any) -> list[Row]:
        """An equality comes as two opposite rows, which would leave IPOPT no interior."""
        symbols = function.mx_in()
        values = function(*symbols)
        with_inputs = function.jac_sparsity(0, 1).row() if len(symbols) == 4 else []
        rows: list[Row] = []
        for index, limit in enumerate(limits):
            if limit.penalty is not None:
                continue
            mode = None if limit.mode is None else self.problem.rules.index(limit.mode)
            twins = [i for i, row in enumerate(rows) if row.mode == mode and not row.equal]
            twin = next((i for i in twins if _opposite(symbols, values[rows[i].index], values[index])), None)
            if twin is None:
                rows.append(Row(index, mode, False, mode is not None or index in with_inputs))
            else:
                rows[twin] = replace(rows[twin], equal=True)
        return rows


def _opposite(symbols: list[Any], first: Any, second: Any) -> bool:
    """Tested at random points, because CasADi does not simplify (a − b) + (b − a)."""
    generator = np.random.default_rng(0)
    points = [generator.lognormal(0, 3, (each.numel(), 8)) for each in symbols]
    a, b = (each.full() for each in ca.Function("pair", symbols, [first, second])(*points))
    defined = np.isfinite(a)
    return bool(defined.any() and a[defined].any() and (a == -b)[defined].all())


def _arguments(path: Path, intervals: list[int], modes: tuple[int, ...]) -> tuple[Array, ...]:
    inputs = path.inputs[intervals][:, modes].reshape(len(intervals), -1)
    starts, lengths = path.instants[intervals], np.diff(path.instants)[intervals]
    return inputs.T, path.weights[intervals][:, modes].T, starts[None], lengths[None], path.decisions
