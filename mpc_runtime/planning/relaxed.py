"""The outer convexification on an adaptive grid.

Sager, Bock and Reinelt, "Direct methods with maximal lower bound for mixed-integer optimal control
problems", Mathematical Programming 118 (2009), sections 3.1 and 4.2. Where inputs act differently in
different modes, each mode of a mix has inputs of its own, as it would under fast switching.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import casadi as ca
import numpy as np

from .. import _checks as check
from .._checks import Array
from ..problem import Problem
from .method import PlanStatus, Request, Solution
from .offline_problem import OfflineProblem
from .rules_in_use import owed_dwell
from .shooting.path import Block, Path
from .shooting.program import Program
from .shooting.workshop import Solved, Workshop
from .watch import Watch

BINARY = 1e-3  # a weight this near to 0 or 1 counts as that
FEWEST_PER_STAGE = 8
FINEST = 1e-5  # of the horizon: a shorter interval is not split


@dataclass(frozen=True, kw_only=True)
class Relaxed:
    """The best that the plant could do if it could switch infinitely fast. It has weights, not a schedule.

    Attributes:
        intervals: Of the first grid.
        refinements: How often intervals with mixed modes are split.
    """

    name: ClassVar[str] = "relaxed"
    intervals: int = 100
    refinements: int = 2

    def __post_init__(self) -> None:
        check.count("intervals", self.intervals, least=1, most=100_000)
        check.count("refinements", self.refinements)

    def solve(self, problem: Problem, request: Request) -> Solution:
        with Watch(request) as watch:
            shop = Workshop(problem, watch)
            status, paths = relax(shop, self.intervals, self.refinements)
            if not paths:
                return watch.finish(Solution(status=status))
            solution = paths[-1].solution(shop.problem, status)
            return watch.finish(replace(solution, relaxation=paths[-1].relaxation(), relaxed_only=True))


def relax(shop: Workshop, intervals: int, refinements: int) -> tuple[PlanStatus, list[Path]]:
    """The optimum on the first grid and on each refinement of it."""
    shop.watch.note("relaxation on the first grid")
    resting = Path.resting(shop.problem, _first_grid(shop.problem, intervals))
    solved = solve_relaxed(shop, shop.steps.simulated(resting), first=True)
    if solved.path is None:
        again = solve_relaxed(shop, resting, first=True)
        solved = solved if again.status is PlanStatus.FAILED else again
    if shop.watch.stopped and solved.status is not PlanStatus.CONVERGED:
        return shop.watch.stopped, []  # a point on the way to the optimum would pass for a bound
    status, paths = solved.status, [solved.path] if solved.path else []
    while paths and len(paths) <= refinements and (finer := refined(paths[-1])):
        shop.watch.note(f"relaxed cost {paths[-1].cost:.7g}, refining to {len(finer.first)} intervals")
        solved = solve_relaxed(shop, finer)
        if solved.path is None or shop.watch.stopped:
            return shop.watch.stopped or status, paths
        paths.append(solved.path)
    return status, paths


def solve_relaxed(shop: Workshop, guess: Path, *, first: bool = False, penalty: float = 0.0) -> Solved:
    """Binary decisions are chosen on the `first` grid. `penalty` weighs the mean of w(1 − w)."""
    problem = shop.problem
    lengths = np.diff(guess.instants) / (guess.instants[-1] or 1)

    def extend(program: Program) -> None:
        weights = program.weights
        program.nlp.cost += penalty * ca.sum2(ca.DM(lengths).T @ (weights * (1 - weights))) if penalty else 0
        if not _fixed_in_time(problem):
            return
        for index, mode in enumerate(problem.modes):
            served = -problem.initial_history.since if mode.name == problem.initial_mode else 0.0
            if mode.max_total - served < problem.horizon:
                total = ca.dot(ca.DM(lengths), weights[:, index])
                program.nlp.require(total, upper=(mode.max_total - served) / problem.horizon)
        middles = (guess.instants[:-1] + guess.instants[1:]) / 2
        for index, start, end in _blocked(problem):
            inside = np.flatnonzero((middles > start) & (middles < end)).tolist()
            program.nlp.require(weights[inside, index], upper=0)

    return shop.solve(guess, extend, warm=not first, choose_binary=first)


def refined(path: Path, *, everywhere: bool = False) -> Path | None:
    """Splits the intervals with a mix, by equations (20) to (25). None if there is nothing to split.

    Departure: the two intervals at a clean switch are halved too, or a coarse grid would pin it for good.
    """
    splits = np.array([0.5 if everywhere else _split(path.weights, i) for i in range(len(path.weights))])
    splits[np.diff(path.instants) < FINEST * path.instants[-1]] = 0
    blocks = []
    for owner, block in enumerate(path.blocks):
        shares = splits[path.owners == owner]
        points = (block.cuts[:-1] + shares * np.diff(block.cuts))[shares > 0]
        blocks.append(replace(block, cuts=np.union1d(block.cuts, points)))
    return path.on(blocks) if splits.any() else None


def _split(weights: Array, index: int) -> float:
    """Where to split an interval, as a share of it, judged by the mode that is furthest from binary."""
    violation = np.minimum(weights[index], 1 - weights[index])
    around = weights[max(index - 1, 0) : index + 2]
    if violation.max() < BINARY:
        return 0.5 if np.abs(around - weights[index]).max() > 1 - 2 * BINARY else 0.0
    if len(around) == 3:
        before, weight, after = around[:, violation.argmax()]
        if before > 1 - BINARY and after < BINARY:
            return float(weight)
        if before < BINARY and after > 1 - BINARY:
            return float(1 - weight)
    return 0.5


def _blocked(problem: OfflineProblem) -> list[tuple[int, float, float]]:
    """(mode, start, end) for each blocked window, and for the dwell that the mode in force still owes."""
    windows = [(index, *window) for index, mode in enumerate(problem.modes) for window in mode.blocked]
    if (owed := owed_dwell(problem)) > 0:
        windows += [
            (i, 0, owed) for i, name in enumerate(problem.rules.names) if name != problem.initial_mode
        ]
    return windows


def _fixed_in_time(problem: OfflineProblem) -> bool:
    return len(problem.stages) <= 1 and problem.shortest == problem.horizon


def _first_grid(problem: OfflineProblem, intervals: int) -> list[Block]:
    stages, horizon = problem.all_stages, problem.horizon
    guesses = np.array([stage.guess or horizon / len(stages) for stage in stages], dtype=float)
    guesses *= np.clip(guesses.sum(), problem.shortest, horizon) / guesses.sum()
    blocks = []
    for index, (stage, guess) in enumerate(zip(stages, guesses, strict=True)):
        duration = min(max(guess, stage.min_duration), stage.max_duration)
        count = max(round(intervals * duration / guesses.sum()), min(FEWEST_PER_STAGE, intervals))
        blocks.append(Block(index, problem.stage_modes[index], duration, np.linspace(0, 1, count + 1)))
    if not _fixed_in_time(problem):
        return blocks
    # The grid also breaks where a blocked window or a forecast does.
    times = [time for _, *window in _blocked(problem) for time in window]
    for forecast in (each.forecast for each in problem.parameters):
        jumps = forecast.times[1:][np.diff(forecast.values) != 0]
        if forecast.between == "hold" and np.sum((jumps > 0) & (jumps < horizon)) <= 2 * intervals:
            times += jumps.tolist()
    breaks = np.unique(np.clip(np.divide([0, *times, horizon], horizon), 0, 1))
    even = blocks[0].cuts
    apart = np.abs(even[:, None] - breaks).min(axis=1) > 0.1 / intervals
    return [replace(blocks[0], cuts=np.union1d(even[apart], breaks))]
