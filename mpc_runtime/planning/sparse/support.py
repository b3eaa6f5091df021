"""A local search over which stages of the master sequence are used. It is not in the paper."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ..._checks import Array
from ...schedule import Schedule
from ..offline_problem import OfflineProblem
from ..watch import Watch
from .hamiltonian import LowerLevel

NEGLIGIBLE = 1e-7  # of the horizon
BITES = (0.1, 0.4)  # the parts of a run that an inserted run is tried with
TIMED = 4  # of each kind of move, the most promising that get their durations optimised


@dataclass(frozen=True, eq=False)
class Runs:
    """`shares` are of the horizon, and `cost` includes the switching costs."""

    modes: tuple[int, ...]
    shares: Array
    cost: float


class SupportSearch:
    def __init__(self, problem: OfflineProblem, lower: LowerLevel, watch: Watch) -> None:
        self._problem, self._lower, self._watch = problem, lower, watch
        self.master = tuple(problem.rules.index(name) for name in problem.master)
        self.least = max(problem.shortest / problem.horizon, 10 * NEGLIGIBLE)
        self._timed: set[tuple[int, ...]] = set()

    def smooth(self, modes: Sequence[int], shares: Array, size: float) -> tuple[float, Array]:
        """L over `size`, and its gradient by the shares."""
        value, gradient = self._lower.cost(modes, shares * self._problem.horizon)
        return value / size, gradient * self._problem.horizon / size

    def stationary(self, modes: Sequence[int], shares: Array) -> Array:
        """A local minimum of L alone."""
        start = self.smooth(modes, shares, 1)[0]
        if not math.isfinite(start):
            return shares
        size = abs(start) or 1.0

        def objective(point: Array) -> tuple[float, Array]:
            if self._watch.stopped:
                raise StopIteration
            value, gradient = self.smooth(modes, point, size)
            return min(value, 1e12), gradient

        total = LinearConstraint(np.ones(len(modes)), self.least, 1)
        settings = {"method": "SLSQP", "jac": True, "options": {"ftol": 1e-12, "maxiter": 300}}
        iterates = [shares]
        with suppress(StopIteration):
            bounds, keep = [(0, 1)] * len(modes), lambda point: iterates.append(point.copy())
            iterates.append(
                minimize(objective, shares, bounds=bounds, constraints=total, callback=keep, **settings).x
            )
        self._watch.iterations += len(iterates) - 1
        point = np.where(iterates[-1] > NEGLIGIBLE, iterates[-1], 0)
        if not point.any():
            return shares
        point *= np.clip(point.sum(), self.least, 1) / point.sum()
        return point if self.smooth(modes, point, 1)[0] <= start else shares

    def priced(self, modes: Sequence[int], shares: Iterable[float]) -> Runs:
        """Drops empty stages and merges equal neighbours."""
        used = [(mode, share) for mode, share in zip(modes, shares, strict=True) if share > 0]
        merged = [
            (mode, sum(share for _, share in same)) for mode, same in groupby(used, lambda pair: pair[0])
        ]
        kept, lengths = tuple(mode for mode, _ in merged), np.array([share for _, share in merged])
        problem = self._problem
        order = Schedule([problem.rules.names[mode] for mode in kept], np.arange(len(kept) + 1))
        final = not self._watch.request.cut_last
        switching = problem.rules.switching_cost(order, problem.initial_history, final=final)
        return Runs(kept, lengths, self.smooth(kept, lengths, 1)[0] + switching)

    def timed(self, runs: Runs) -> Runs:
        self._timed.add(runs.modes)
        return self.priced(runs.modes, self.stationary(runs.modes, runs.shares))

    def search(self, found: Runs) -> Runs:
        """Descends from the best single mode, which finds sparse answers, and then from `found`."""
        singles = [self.timed(self.priced([mode], [1.0])) for mode in dict.fromkeys(self.master)]
        ends = [self._descend(start) for start in (min(singles, key=lambda runs: runs.cost), found)]
        return min(ends, key=lambda runs: runs.cost)

    def _descend(self, best: Runs) -> Runs:
        while not self._watch.stopped:
            self._watch.note(f"support search: {len(best.modes)} runs, cost {best.cost:.7g}")
            for moves in (self._removals, self._replacements, self._insertions):
                tried = [self.timed(runs) for runs in self._promising(moves(best))]
                winner = min(tried, key=lambda runs: runs.cost, default=best)
                if winner.cost + 1e-6 * abs(winner.cost) < best.cost:
                    best = winner
                    break
            else:
                break
        return best

    def _promising(self, moves: Iterable[tuple[list[int], list[float]]]) -> list[Runs]:
        """The cheapest new sequences, judged before their durations are optimised."""
        found: dict[tuple[int, ...], Runs] = {}
        for modes, shares in moves:
            sequence, stages = tuple(mode for mode, _ in groupby(modes)), iter(self.master)
            if self._watch.stopped or sequence in self._timed or not all(mode in stages for mode in sequence):
                continue
            runs = self.priced(modes, shares)
            if sequence not in found or runs.cost < found[sequence].cost:
                found[sequence] = runs
        return sorted(found.values(), key=lambda runs: runs.cost)[:TIMED]

    def _removals(self, runs: Runs) -> Iterator[tuple[list[int], list[float]]]:
        for index in range(len(runs.modes) if len(runs.modes) > 1 else 0):
            shares = np.delete(runs.shares, index)
            modes = [*runs.modes[:index], *runs.modes[index + 1 :]]
            yield modes, (shares * runs.shares.sum() / shares.sum()).tolist()
            for neighbour in {max(index - 1, 0), min(index, len(shares) - 1)}:
                yield modes, (shares + runs.shares[index] * np.eye(len(shares))[neighbour]).tolist()

    def _replacements(self, runs: Runs) -> Iterator[tuple[list[int], list[float]]]:
        for index in range(len(runs.modes)):
            for mode in set(self.master) - {runs.modes[index]}:
                yield [*runs.modes[:index], mode, *runs.modes[index + 1 :]], runs.shares.tolist()

    def _insertions(self, runs: Runs) -> Iterator[tuple[list[int], list[float]]]:
        for index, (host, share) in enumerate(zip(runs.modes, runs.shares.tolist(), strict=True)):
            for mode in set(self.master) - {host}:
                for bite in BITES:
                    new, left = (mode, bite * share), (1 - bite) * share
                    half = (host, left / 2)
                    for pieces in ([new, (host, left)], [(host, left), new], [half, new, half]):
                        yield (
                            [*runs.modes[:index], *(each for each, _ in pieces), *runs.modes[index + 1 :]],
                            [*runs.shares[:index], *(each for _, each in pieces), *runs.shares[index + 1 :]],
                        )
