"""A trajectory on a shooting grid: the guess and the answer of every nonlinear program here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ...schedule import Schedule
from ..method import PlanStatus, Relaxation, Solution
from ..offline_problem import OfflineProblem

Counts: TypeAlias = NDArray[np.int_]  # Runge-Kutta steps, for each interval


@dataclass(frozen=True, eq=False)
class Block:
    """Intervals that stretch together. They lie in one model stage, and run one mode or a mix.

    Attributes:
        cuts: The intervals' edges, from 0 to 1.
    """

    stage: int
    modes: tuple[int, ...]
    duration: float
    cuts: Array

    @classmethod
    def even(cls, stage: int, modes: tuple[int, ...], duration: float, longest: float) -> "Block":
        return cls(
            stage, modes, duration, np.linspace(0, 1, max(math.ceil(duration / longest - 1e-6), 1) + 1)
        )


@dataclass(frozen=True, eq=False)
class Path:
    """Every array but `decisions` has a row for each interval.

    Attributes:
        weights: A column for each of the problem's modes.
        inputs: By interval, mode and input: in a mix, each mode has inputs of its own.
        first, last: The state at each interval's start and end.
        cost: Without switching costs.
    """

    blocks: tuple[Block, ...]
    weights: Array
    inputs: Array
    first: Array
    last: Array
    decisions: Array
    cost: float = math.nan

    @classmethod
    def resting(cls, problem: OfflineProblem, blocks: Sequence[Block]) -> "Path":
        """Equal weights and resting inputs, with a state that stands still."""
        allowed = _allowed(blocks, len(problem.modes))
        inputs = np.array([problem.resting_inputs(name) for name in problem.rules.names])
        states = np.tile(problem.initial_state, (len(allowed), 1))
        decisions = np.array([each.first_guess for each in problem.decisions])
        weights = allowed / allowed.sum(axis=1, keepdims=True)
        return cls(tuple(blocks), weights, np.tile(inputs, (len(allowed), 1, 1)), states, states, decisions)

    @property
    def durations(self) -> Array:
        return np.array([block.duration for block in self.blocks])

    @cached_property
    def owners(self) -> Any:
        """Each interval's block."""
        return np.repeat(np.arange(len(self.blocks)), [len(block.cuts) - 1 for block in self.blocks])

    @cached_property
    def stages(self) -> Any:
        """Each interval's model stage."""
        return np.array([block.stage for block in self.blocks])[self.owners]

    @cached_property
    def instants(self) -> Array:
        edges = np.append(0, np.cumsum(self.durations))
        starts = [edge + b.duration * b.cuts[:-1] for b, edge in zip(self.blocks, edges, strict=False)]
        return np.concatenate([*starts, edges[-1:]])

    def groups(self, counts: Counts) -> dict[tuple[int, tuple[int, ...], int], list[int]]:
        """The intervals that share a function, by (stage, modes, steps). Those of 0 steps are left out."""
        groups: dict[tuple[int, tuple[int, ...], int], list[int]] = {}
        for interval, (owner, count) in enumerate(zip(self.owners, counts.tolist(), strict=True)):
            if count:
                block = self.blocks[owner]
                groups.setdefault((block.stage, block.modes, count), []).append(interval)
        return groups

    @property
    def stage_lasts(self) -> list[int]:
        """The last interval of each model stage."""
        return [*np.flatnonzero(np.diff(self.stages)).tolist(), len(self.stages) - 1]

    def with_durations(self, durations: Array) -> "Path":
        pairs = zip(self.blocks, np.maximum(durations, 0).tolist(), strict=True)
        return replace(self, blocks=tuple(replace(block, duration=duration) for block, duration in pairs))

    def on(self, blocks: Sequence[Block]) -> "Path":
        """This trajectory, interpolated as a guess on other blocks."""
        new = replace(self, blocks=tuple(blocks))
        first, last = (np.empty((len(new.stages), self.first.shape[1])) for _ in range(2))
        source = np.empty(len(new.stages), dtype=int)
        for stage in np.unique(self.stages):
            old, here = np.flatnonzero(self.stages == stage), np.flatnonzero(new.stages == stage)
            known, wanted = _within(self.instants, old), _within(new.instants, here)
            nodes = np.vstack([self.first[old], self.last[old[-1]]])
            states = np.column_stack([np.interp(wanted, known, column) for column in nodes.T])
            first[here], last[here] = states[:-1], states[1:]
            source[here] = old[np.searchsorted(known[1:-1], (wanted[:-1] + wanted[1:]) / 2)]
        weights = (self.weights[source] + 1e-12) * _allowed(blocks, self.weights.shape[1])
        # An input that had no weight is arbitrary, so the heaviest mode's stands in for it.
        heaviest = self.inputs[source, self.weights[source].argmax(axis=1)]
        inputs = np.where(self.weights[source, :, None] > 1e-2, self.inputs[source], heaviest[:, None])
        return replace(
            new, weights=weights / weights.sum(axis=1)[:, None], inputs=inputs, first=first, last=last
        )

    def relaxation(self) -> Relaxation:
        return Relaxation(self.cost, self.instants, self.weights, np.vstack([self.first, self.last[-1]]))

    def schedule(self, problem: OfflineProblem) -> Schedule:
        """Only for a path without mixes."""
        names = problem.rules.names
        if not problem.inputs:
            edges = np.append(0, np.cumsum(self.durations))
            return Schedule([names[block.modes[0]] for block in self.blocks], edges)
        modes = self.weights.argmax(axis=1)
        lower, upper = problem.input_bounds
        inputs = np.clip(self.inputs[np.arange(len(modes)), modes], lower[modes], upper[modes])
        return Schedule([names[mode] for mode in modes], np.maximum.accumulate(self.instants), inputs)

    def solution(self, problem: OfflineProblem, status: PlanStatus) -> Solution:
        """What was chosen besides the modes."""
        return Solution(
            status=status,
            stage_ends=tuple(self.instants[np.add(self.stage_lasts, 1)].tolist()) if problem.stages else (),
            decisions={
                d.name: float(value) for d, value in zip(problem.decisions, self.decisions, strict=True)
            },
        )


def _allowed(blocks: Sequence[Block], modes: int) -> Array:
    rows = [[float(mode in block.modes) for mode in range(modes)] for block in blocks]
    return np.repeat(rows, [len(block.cuts) - 1 for block in blocks], axis=0)


def _within(instants: Array, intervals: Any) -> Array:
    """The edges of neighbouring intervals, as shares of their whole span."""
    edges = instants[intervals[0] : intervals[-1] + 2] - instants[intervals[0]]
    return edges / edges[-1] if edges[-1] > 0 else np.linspace(0, 1, len(edges))
