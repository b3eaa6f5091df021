"""The algorithm of section 4.5 of Sager, Bock and Reinelt (2009).

Departures:
- Rounding starts from the coarsest grid, as in the paper's section 5, so a wide gap buys few switches.
- Inputs and continuous decisions stay free in the switching-time problems (Remark 11).
- The loop also ends when finer grids stop helping, since dwell times and switching costs keep the gap open.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ... import _checks as check
from ...errors import InputError
from ...problem import Problem
from ..method import PlanStatus, Request, Solution
from ..relaxed import BINARY, refined, relax, solve_relaxed
from ..rules_in_use import has_switching_costs, rules_in_use
from ..shooting.path import Path
from ..shooting.switching_times import Candidate, better, optimise_times, without
from ..shooting.workshop import Workshop
from ..watch import Watch
from .rounding import STRATEGIES, check_strategy, guesses

PATIENCE = 2  # grids in a row without progress
MOST_INTERVALS = 1600
PENALTIES = 1e-4 * 4.0 ** np.arange(10)
SHORTEST_TRIED = 4  # runs whose removal is tried, when switching has rules or costs


@dataclass(frozen=True, kw_only=True)
class Mintoc:
    """Finds the sequence of modes by itself, from the relaxation.

    Attributes:
        gap: The paper's ε. The search stops within this share of the relaxed cost.
        intervals: Of the first grid.
        refinements: Of the grid, before the relaxed cost is taken as the estimate of the optimum.
        rounding: "sur-sos1" or "sr-sos1", and for two modes also "sur", "sur-0.5" or "sr".
        homotopy: Before rounding, drive the weights to 0 and 1 by a growing penalty on w(1 − w).
    """

    name: ClassVar[str] = "mintoc"
    gap: float = 1e-3
    intervals: int = 50
    refinements: int = 2
    rounding: str = "sur-sos1"
    homotopy: bool = False

    def __post_init__(self) -> None:
        check.positive("gap", self.gap)
        check.count("intervals", self.intervals, least=1, most=100_000)
        check.count("refinements", self.refinements)
        if self.rounding not in STRATEGIES:
            raise InputError(f"There is no rounding {self.rounding!r}. There are: {', '.join(STRATEGIES)}.")

    def solve(self, problem: Problem, request: Request) -> Solution:
        with Watch(request) as watch:
            shop = Workshop(problem, watch)
            check_strategy(shop.problem, self.rounding)
            status, grids = relax(shop, self.intervals, self.refinements)
            return watch.finish(self._search(shop, grids) if grids else Solution(status=status))

    def _search(self, shop: Workshop, grids: list[Path]) -> Solution:
        target = grids[-1].cost + self.gap * abs(grids[-1].cost)
        best: Candidate | None = None
        tried: set[tuple[tuple[int, ...], ...]] = set()
        level = idle = 0
        while True:
            before = best
            relaxed = _penalised(shop, grids[level]) if self.homotopy else grids[level]
            for guess in guesses(shop, relaxed, self.rounding):
                sequence = tuple((block.stage, *block.modes) for block in guess.blocks)
                if sequence not in tried:
                    tried.add(sequence)
                    so_far = f", best cost {best.cost:.7g}" if best else ""
                    shop.watch.note(
                        f"grid {level}: timing {len(sequence)} runs{so_far}, aiming at {target:.7g}"
                    )
                    best = better(best, optimise_times(shop, guess))
            if shop.watch.stopped or (best and best.cost <= target):
                break
            # Progress is a tenth of the way to the target.
            gained = best and (not before or before.cost - best.cost > 0.1 * (before.cost - target))
            idle, level = 0 if gained else idle + 1, level + 1
            if level == len(grids) and (idle >= PATIENCE * (1 if best else 2) or not _extend(shop, grids)):
                break
        if best is None:
            message = (
                "No rounding of the relaxation keeps the rules and limits. Try minlp, or more intervals."
            )
            return Solution(status=PlanStatus.FAILED, message=message, relaxation=grids[-1].relaxation())
        if best.cost > target and (has_switching_costs(shop.problem) or rules_in_use(shop.problem)):
            best = _pruned(shop, best)
        solution = replace(best.solution, relaxation=grids[-1].relaxation())
        if best.cost <= target:
            return solution
        message = "The schedule is legal, but finer grids do not close its gap to the relaxation."
        return replace(solution, status=PlanStatus.UNCONVERGED, message=message)


def _extend(shop: Workshop, grids: list[Path]) -> bool:
    """Steps 7(c) and 7(d). A binary relaxation that gave no schedule is bisected, as in Theorem 10."""
    finer = refined(grids[-1]) or refined(grids[-1], everywhere=True)
    if finer is None or len(finer.first) > MOST_INTERVALS:
        return False
    shop.watch.note(f"relaxation on {len(finer.first)} intervals")
    path = solve_relaxed(shop, finer).path
    if path is None or shop.watch.stopped:
        return False
    grids.append(path)
    return True


def _penalised(shop: Workshop, path: Path) -> Path:
    """The penalty homotopy. It ends early where limits keep the weights from becoming binary."""
    for penalty in PENALTIES:
        if path.weights.max(axis=1).min() > 1 - BINARY:
            break
        shop.watch.note(f"penalty {penalty:.2g} on mixed modes")
        sharper = solve_relaxed(shop, path, penalty=penalty).path
        if sharper is None:
            break
        path = sharper
    return path


def _pruned(shop: Workshop, best: Candidate) -> Candidate:
    """Removes short runs for as long as that saves more than it costs."""
    while not shop.watch.stopped:
        shop.watch.note(f"removing runs, best cost {best.cost:.7g}")
        slack = 1e-9 * abs(best.cost)  # at the same cost, fewer runs are better
        shortest = np.argsort(best.path.durations)[:SHORTEST_TRIED].tolist()
        fewer = (without(shop, best.path, [index]) for index in shortest)
        timed = (optimise_times(shop, path) for path in fewer if len(path.blocks) < len(best.path.blocks))
        cheaper = next((each for each in timed if each and each.cost < best.cost + slack), None)
        if cheaper is None:
            break
        best = cheaper
    return best
