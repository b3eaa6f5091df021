"""Typical sizes and the number of Runge-Kutta steps, read off a trajectory, so that units do not matter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ..replay import of_point
from .path import Block, Counts, Path
from .steps import MOST_STEPS, Steps

PROBE = 0.05  # the part of the horizon over which each mode shows how far it moves the state


@dataclass(frozen=True, eq=False)
class Scales:
    """`path_rows` and `end_rows` have, for each model stage, the size of each row of its limits."""

    state: Array
    inputs: Array
    decisions: Array
    cost: float
    path_rows: tuple[Array, ...]
    end_rows: tuple[Array, ...]

    def far_from(self, other: "Scales") -> bool:
        ratios = np.hstack([self.state / other.state, self.inputs / other.inputs, self.cost / other.cost])
        return bool(np.abs(np.log10(ratios)).max() > 2)


class Gauge:
    """Measures the trajectories of one problem."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        problem = self._problem = steps.problem
        span = PROBE * problem.horizon
        probes = [
            steps.simulated(Path.resting(problem, [Block.even(0, (mode,), span, span / 5)]))
            for mode in problem.stage_modes[0]
        ]
        self._least_state = 0.1 * np.max([np.abs(probe.last).max(axis=0) for probe in probes], axis=0)
        self._least_cost = 0.1 * min(filter(None, map(self._cost, probes)), default=0.0)
        self._rates = [of_point(problem, _rate(flow)) for flow in problem.parts[0].model.flows]
        self._limits = [
            (of_point(problem, part.model.path_excess), of_point(problem, part.model.terminal_excess))
            for part in problem.parts
        ]

    def scales(self, path: Path) -> Scales:
        problem = self._problem
        state = np.maximum(np.abs(np.vstack([path.first, path.last])).max(axis=0), self._least_state)
        state = np.where(state > 0, state, 1.0)
        applied = np.einsum("km,kmu->ku", path.weights, path.inputs)
        known = np.array([problem.parameters_at(time) for time in path.instants[1:].tolist()])
        chosen = np.tile(path.decisions, (len(applied), 1))
        points = np.column_stack([path.last, applied, path.instants[1:], known, chosen])
        inputs = self._inputs(applied, state, points[0])
        decisions = np.maximum(np.abs(path.decisions), [each.size for each in problem.decisions])
        sizes = np.hstack([state, inputs, problem.horizon, np.zeros(known.shape[1]), decisions])
        along = [points[path.stages == stage] for stage in range(len(problem.parts))]
        ends = 0.0
        for part, here in zip(problem.parts, along, strict=True):
            x, _, time, p = np.split(here[-1], np.cumsum([len(state), len(inputs), 1]))
            ends += float(np.nan_to_num(abs(float(part.model.terminal_cost(x, time, p))), posinf=0))
        pairs = list(zip(self._limits, along, strict=True))
        return Scales(
            state=state,
            inputs=inputs,
            decisions=decisions,
            cost=max(self._cost(path) + ends, self._least_cost) or 1.0,
            path_rows=tuple(_row_sizes(limits[0], here, sizes) for limits, here in pairs),
            end_rows=tuple(_row_sizes(limits[1], here, sizes) for limits, here in pairs),
        )

    def step_counts(self, path: Path, scales: Scales, tolerance: float, least: Counts | int = 1) -> Counts:
        """Doubles each interval's steps until it keeps its share of `tolerance`, as far as doubling helps."""
        counts = np.broadcast_to(least, len(path.first)).copy()
        errors, going = np.full(len(counts), np.inf), counts < MOST_STEPS
        coarse = self._steps.advance(path, counts * going)
        while going.any():
            fine = self._steps.advance(path, 2 * counts * going)
            with np.errstate(invalid="ignore", over="ignore"):
                states = (np.abs(fine[0] - coarse[0]) / scales.state).max(axis=1)
                before, errors = errors, states + np.abs(fine[1] - coarse[1]) / scales.cost
            rough = (before / 6 < errors) & (errors < 1e-4)  # the order is lost at a kink or a jump
            going &= ~((errors <= tolerance / len(counts)) | rough)
            counts[going] *= 2
            going, coarse = going & (counts < MOST_STEPS), fine
        return counts

    def _cost(self, path: Path) -> float:
        """By the midpoint rule, which an unstable step cannot spoil."""
        problem, total = self._problem, 0.0
        middles, lengths = (path.instants[:-1] + path.instants[1:]) / 2, np.diff(path.instants)
        for (stage, modes, _), rows in path.groups(np.ones(len(lengths), dtype=int)).items():
            p = np.array([[*problem.parameters_at(time), *path.decisions] for time in middles[rows].tolist()])
            states = (path.first[rows] + path.last[rows]) / 2
            for mode in modes:
                flow = problem.parts[stage].model.flows[mode]
                rate = flow(states.T, path.inputs[rows, mode].T, middles[rows][None], p.T)[1].full().ravel()
                total += np.nan_to_num(np.abs(rate), posinf=0) @ (lengths * path.weights[:, mode])[rows]
        return float(total)

    def _inputs(self, applied: Array, state: Array, point: Array) -> Array:
        """What was applied, but at least a part of what it takes to move the state or to reach a bound."""
        columns = slice(len(state), len(state) + applied.shape[1])
        effect = np.max([np.abs(rate(point)[1].full()[:, columns]) for rate in self._rates], axis=0)
        pace = np.nan_to_num(effect / state[:, None], posinf=0).max(axis=0) * self._problem.horizon
        bound = np.abs(self._problem.input_bounds).max(axis=(0, 1))
        least = np.minimum(np.divide(1, pace, out=np.full(len(pace), np.inf), where=pace > 0), bound)
        sizes = np.maximum(np.abs(applied).max(axis=0), np.where(np.isfinite(least), least, 0))
        return np.where(sizes > 0, sizes, 1.0)


def _rate(flow: Any) -> Any:
    return flow.slice("rate", [0, 1, 2, 3], [0])


def _row_sizes(function: Any, points: Array, sizes: Array) -> Array:
    if not function.numel_out(0):
        return np.zeros(0)
    jacobians = [function(point)[1].full() for point in points[:: max(len(points) // 10, 1)]]
    largest = (np.nan_to_num(np.abs(jacobians), posinf=0) @ sizes).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
