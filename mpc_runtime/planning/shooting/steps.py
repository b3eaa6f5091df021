"""One shooting interval by the classical Runge-Kutta method, for one mode or a convex mix of modes."""

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ..._checks import Array
from ...model import Limit
from ..offline_problem import OfflineProblem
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
    """

    def __init__(self, problem: OfflineProblem) -> None:
        self.problem = problem
        self._intervals: dict[tuple[int, tuple[int, ...], int], Any] = {}
        self._means = [mean_of(each.forecast, problem.horizon) for each in problem.parameters]
        models = [part.model for part in problem.parts]
        functions = [f for m in models for f in (*m.flows, m.path_excess, m.terminal_cost, m.terminal_excess)]
        self.scalar = all(each.is_a("SXFunction") for each in functions)
        self.path_rows = [self._rows(model.path_limits, model.path_excess) for model in models]
        self.end_rows = [self._rows(model.terminal_limits, model.terminal_excess) for model in models]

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
        problem, model = self.problem, self.problem.parts[stage].model
        kind = ca.SX if self.scalar else ca.MX
        sizes = (
            problem.state.numel(),
            len(problem.inputs) * len(modes),
            len(modes),
            1,
            1,
            len(problem.decisions),
        )
        arguments = [kind.sym("v", size) for size in sizes]
        state, stacked, weights, start, length, decisions = arguments
        inputs = ca.reshape(stacked, len(problem.inputs), len(modes))
        flows, excess = [model.flows[mode] for mode in modes], model.path_excess

        def rate(z: Any, time: Any, p: Any) -> Any:
            each = [ca.vertcat(*flow(z[:-1], inputs[:, i], time, p)) for i, flow in enumerate(flows)]
            return each[0] if len(modes) == 1 else ca.horzcat(*each) @ weights

        def limits(z: Any, time: Any) -> Any:
            rows = self.mixed_rows(stage, modes)
            p = self.parameters(time, length / min(steps, MOST_CHECKS), decisions)
            values = {place: excess(z[:-1], inputs[:, place or 0], time, p) for _, place in rows}
            return ca.vertcat(kind(0, 1), *(values[place][row.index] for row, place in rows))

        z, h = ca.vertcat(state, 0), length / steps
        at_start, later = limits(z, start), []
        for step in range(1, steps + 1):
            middle = start + (step - 0.5) * h
            p = self.parameters(middle, h, decisions)
            k1 = rate(z, middle - h / 2, p)
            k2 = rate(z + h / 2 * k1, middle, p)
            k3 = rate(z + h / 2 * k2, middle, p)
            k4 = rate(z + h * k3, middle + h / 2, p)
            z = z + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            if step % max(steps // MOST_CHECKS, 1) == 0:
                later.append(limits(z, middle + h / 2))
        return ca.Function(
            "interval", arguments, [z[:-1], z[-1], at_start, ca.horzcat(*later)], {"cse": True}
        )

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
