"""The multiple-shooting program of a path's blocks, in which durations, weights and inputs are free.

With one block for each model stage it is the outer convexification. With one for each run it is the
switching-time problem. Methods add what they require of the durations.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from ..._checks import Array
from .nlp import Nlp
from .path import Counts, Path
from .scales import Scales
from .steps import Row, Steps

Margins: TypeAlias = Mapping[tuple[int, bool, int], float]  # by (stage, is at the end, row)

VANISHING = 1e-6  # weight × excess may reach this, or the constraint would be degenerate at zero weight
IDLE_INPUT_COST = 1e-8  # keeps the inputs of a mode without weight from drifting


class Program:
    """A transcription around the guess `path`.

    Attributes:
        shares: The blocks' durations over the horizon.
        weights: By interval and mode.
    """

    def __init__(
        self,
        steps: Steps,
        path: Path,
        scales: Scales,
        counts: Counts,
        *,
        margins: Margins | None = None,
        optional: bool = False,
        choose_binary: bool = False,
    ) -> None:
        """An `optional` block's own limits vanish with its duration.

        Binary decisions keep the guess's values, unless `choose_binary`.
        """
        self._steps, self._path, self._scales, self._margins = steps, path, scales, margins or {}
        problem = self._problem = steps.problem
        nlp = self.nlp = Nlp()
        self._decisions = self._add_decisions(choose_binary)
        self.shares = nlp.variable(path.durations / problem.horizon, 0, 1)
        self._edges = self._add_edges()
        self._first = nlp.variable((path.first / scales.state).T)
        self._stage_ends = nlp.variable((path.last[path.stage_lasts] / scales.state).T)
        following = np.arange(1, len(path.first) + 1)
        following[path.stage_lasts] = len(path.first) + np.arange(len(path.stage_lasts))
        self._last = ca.horzcat(self._first, self._stage_ends)[:, following.tolist()]
        self.weights = ca.MX.zeros(*path.weights.shape)
        self._inputs: list[Any] = []
        self._groups = path.groups(counts)
        for (stage, modes, count), intervals in self._groups.items():
            self._add_intervals(stage, modes, intervals, count, optional)
        self._add_boundaries()
        self._cost = nlp.cost
        if optional or any(len(block.modes) > 1 for block in path.blocks):
            nlp.cost += IDLE_INPUT_COST * sum(ca.sumsqr(each) for each in self._inputs) / len(path.first)

    def read(self, point: Array) -> Path:
        path, scales = self._path, self._scales
        wanted = (self.shares, self.weights, self._first, self._last, self._decisions, self._cost)
        shares, weights, first, last, decisions, cost, *groups = self.nlp.values(
            point, *wanted, *self._inputs
        )
        inputs = path.inputs.copy()
        for ((_, modes, _), intervals), values in zip(self._groups.items(), groups, strict=True):
            shape = (len(intervals), len(modes), len(scales.inputs))
            inputs[np.ix_(intervals, modes)] = values.T.reshape(shape) * scales.inputs
        binary = [each.binary for each in self._problem.decisions]
        weights = weights.clip(0, 1)
        return replace(
            path.with_durations(shares.ravel() * self._problem.horizon),
            weights=weights / weights.sum(axis=1, keepdims=True),
            inputs=inputs,
            first=first.T * scales.state,
            last=last.T * scales.state,
            decisions=np.where(binary, np.abs(decisions.ravel().round()), decisions.ravel()),
            cost=cost.item() * scales.cost,
        )

    def _add_decisions(self, choose_binary: bool) -> Any:
        binary = np.array([each.binary for each in self._problem.decisions], dtype=bool)
        bounds = np.array([each.bounds for each in self._problem.decisions]).reshape(-1, 2).T
        if not choose_binary:
            bounds = np.where(binary, self._path.decisions, bounds)
        sizes = np.where(binary, 1, self._scales.decisions)
        return (
            self.nlp.variable(
                self._path.decisions / sizes, bounds[0] / sizes, bounds[1] / sizes, binary & choose_binary
            )
            * sizes
        )

    def _add_edges(self) -> Any:
        """Variables of their own, because sums of durations would fill the Hessian."""
        problem, blocks, horizon = self._problem, self._path.blocks, self._problem.horizon
        lower, upper = np.full(len(blocks), -np.inf), np.full(len(blocks), np.inf)
        lower[-1], upper[-1] = problem.shortest / horizon, 1
        edges = ca.vertcat(0, self.nlp.variable(np.cumsum(self._path.durations) / horizon, lower, upper))
        self.nlp.require(ca.diff(edges) - self.shares, 0, 0)
        for index, stage in enumerate(problem.stages):
            if stage.min_duration > 0 or stage.max_duration < horizon:
                inside = [i for i, block in enumerate(blocks) if block.stage == index]
                total = ca.sum1(self.shares[inside, 0])
                self.nlp.require(total, stage.min_duration / horizon, stage.max_duration / horizon)
        return edges * horizon

    def _add_intervals(
        self, stage: int, modes: tuple[int, ...], intervals: list[int], count: int, optional: bool
    ) -> None:
        path, scales, nlp = self._path, self._scales, self.nlp
        weights = ca.MX.ones(1, len(intervals))
        if len(modes) > 1:
            weights = nlp.variable(path.weights[intervals][:, modes].T, 0)
            nlp.require(ca.sum1(weights), 1, 1)
        self.weights[intervals, list(modes)] = weights.T
        sizes = np.tile(scales.inputs, len(modes))[:, None]
        lower, upper = (each[list(modes)].reshape(-1, 1) / sizes for each in self._problem.input_bounds)
        guess = path.inputs[intervals][:, modes].reshape(len(intervals), -1).T / sizes
        copies = len(modes) if self._steps.shared_inputs else 1
        own = slice(len(sizes) // copies)
        inputs = nlp.variable(guess.clip(lower, upper)[own], lower[own], upper[own])
        self._inputs.append(ca.repmat(inputs, copies, 1))
        owners = path.owners[intervals].tolist()
        offsets = np.concatenate([block.cuts[:-1] for block in path.blocks])[intervals]
        lengths = np.concatenate([np.diff(block.cuts) for block in path.blocks])[intervals]
        spans = self.shares[owners, 0] * self._problem.horizon
        last, cost, at_start, later = self._steps.interval(stage, modes, count).map(len(intervals))(
            _rows_times(self._first[:, intervals], scales.state),
            _rows_times(self._inputs[-1], sizes),
            weights,
            (self._edges[owners, 0] + spans * offsets).T,
            (spans * lengths).T,
            self._decisions,
        )
        nlp.require(_rows_times(last, 1 / scales.state) - self._last[:, intervals], 0, 0)
        nlp.cost += ca.sum2(cost) / scales.cost
        # A limit on the state alone already holds at an interval's start, from the interval before.
        opening = [i for i, k in enumerate(intervals) if k == 0 or path.stages[k - 1] != stage]
        every = list(range(len(intervals)))
        for index, (row, place) in enumerate(self._steps.mixed_rows(stage, modes)):
            starts = every if row.by_mode else opening
            values = ca.horzcat(at_start[index, starts], later[index, :])
            columns = [*starts, *np.repeat(every, later.size2() // len(every)).tolist()]
            if row.equal:  # more than one for each interval would outnumber the inputs
                values, columns = at_start[index, :], every
            gate = None
            if place is not None and (optional or len(modes) > 1):
                gate = (self.shares[owners, 0].T if optional else weights[place, :])[0, columns]
            margin = np.where(np.array(intervals)[columns] + np.arange(len(columns)) > 0, 1.0, 0.0)
            self._limit(values, (stage, False), row, gate, margin[None])

    def _limit(
        self, values: Any, where: tuple[int, bool], row: Row, gate: Any = None, margin: Any = 1
    ) -> None:
        """`margin` is 0 at time 0, where nothing can be changed."""
        stage, at_end = where
        size = (self._scales.end_rows if at_end else self._scales.path_rows)[stage][row.index]
        values = (values + margin * self._margins.get((*where, row.index), 0.0)) / size
        room = 0 if gate is None else VANISHING
        self.nlp.require(values if gate is None else gate * values, -room if row.equal else -np.inf, room)

    def _add_boundaries(self) -> None:
        problem, path, scale = self._problem, self._path, self._scales.state
        state, first = problem.start_state(self._decisions), 0
        for stage, last in enumerate(path.stage_lasts):
            self.nlp.require(self._first[:, first] - state / scale, 0, 0)
            time = self._edges[int(path.owners[last]) + 1]
            p = self._steps.parameters(time, 0, self._decisions)
            if last == len(path.first) - 1 and problem.shortest == problem.horizon:
                p = ca.vertcat(problem.parameters_at(problem.horizon), self._decisions)
            arguments = (self._stage_ends[:, stage] * scale, time, p)
            model = problem.parts[stage].model
            self.nlp.cost += model.terminal_cost(*arguments) / self._scales.cost
            excess = model.terminal_excess(*arguments)
            for row in self._steps.end_rows[stage]:
                self._limit(excess[row.index], (stage, True), row)
            state, first = problem.transitions[stage](*arguments), last + 1


def _rows_times(matrix: Any, factors: Array) -> Any:
    return matrix * np.tile(np.reshape(factors, (-1, 1)), matrix.size2()) if matrix.size1() else matrix
