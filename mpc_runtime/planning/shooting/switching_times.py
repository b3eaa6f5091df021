"""Switching-time optimisation for one sequence, up to a schedule that an accurate simulation confirms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import casadi as ca
import numpy as np

from ...errors import MpcError
from ..method import PlanStatus, Solution
from ..replay import Replay, replay
from .path import Block, Path
from .program import Margins, Program
from .timing import nearest_legal, timing
from .workshop import Workshop

INTERVALS = 100  # over the horizon. Continuous inputs are constant on each.
# Blocks below each share of the horizon are dropped, if no more than this share of the cost is lost.
COLLAPSED = ((2e-5, 1e-3), (1e-3, 1e-7))
LIMIT_AIM, LIMIT_TOLERANCE = 1e-6, 1e-4  # as shares of the states' range
MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Candidate:
    """A legal schedule, with its simulated cost."""

    path: Path
    solution: Solution
    cost: float


def better(first: Candidate | None, second: Candidate | None) -> Candidate | None:
    return min(filter(None, (first, second)), key=lambda each: each.cost, default=None)


def as_runs(shop: Workshop, blocks: Sequence[Block], intervals: int = INTERVALS) -> list[Block]:
    """Equal neighbours merged, each with its share of the intervals."""
    longest = (sum(block.duration for block in blocks) or shop.problem.horizon) / intervals
    return [
        Block.even(stage, modes, sum(block.duration for block in same), longest)
        for (stage, modes), same in groupby(blocks, lambda block: (block.stage, block.modes))
    ]


def without(shop: Workshop, path: Path, dropped: Sequence[int], intervals: int = INTERVALS) -> Path:
    """Each dropped block's time goes to a neighbour. A model stage keeps its longest block."""
    kept: list[Block] = []
    for _, group in groupby(enumerate(path.blocks), lambda pair: pair[1].stage):
        inside = dict(group)
        staying = [i for i in inside if i not in dropped] or [max(inside, key=lambda i: inside[i].duration)]
        durations = dict.fromkeys(staying, 0.0)
        for index, block in inside.items():
            durations[max((i for i in staying if i <= index), default=staying[0])] += block.duration
        kept += [replace(inside[i], duration=duration) for i, duration in durations.items()]
    return path.on(as_runs(shop, kept, intervals))


def optimise_times(shop: Workshop, path: Path) -> Candidate | None:
    """Drops the runs that collapse on the way. Cut short, it returns what is legal so far, if anything."""
    solved = _solve(shop, path, {})
    if solved is None:
        return _confirmed(shop, path)[0]
    for _ in range(MOST_ROUNDS):
        tidier = _collapsed(shop, solved) or _regridded(shop, solved)
        if tidier is None:
            break
        solved = tidier
    return _within_limits(shop, solved)


def _collapsed(shop: Workshop, path: Path) -> Path | None:
    """The optimum without its shortest blocks, if they were of no use. A barrier never quite closes them."""
    count = len(path.blocks)
    for share, loss in COLLAPSED:
        fewer = without(shop, path, np.flatnonzero(path.durations < share * path.instants[-1]).tolist())
        if len(fewer.blocks) < count:
            count, solved = len(fewer.blocks), _solve(shop, fewer, {})
            if solved and solved.cost <= path.cost + loss * shop.gauge.scales(path).cost:
                return solved
    return None


def _regridded(shop: Workshop, path: Path) -> Path | None:
    """The optimum on a new grid, if blocks have outgrown theirs and something is held or checked on it."""
    on_grid = shop.problem.inputs or any(shop.steps.path_rows)
    stretched = np.diff(path.instants).max() > 1.5 * path.instants[-1] / INTERVALS
    return _solve(shop, without(shop, path, []), {}) if on_grid and stretched else None


def _within_limits(shop: Workshop, path: Path) -> Candidate | None:
    """Limits are imposed at points. Where the simulation exceeds one, it is tightened by as much."""
    margins: dict[tuple[int, bool, int], float] = {}
    best = None
    for _ in range(MOST_ROUNDS):
        candidate, simulated = _confirmed(shop, path)
        best = candidate or best
        if simulated is None or not simulated.beyond(LIMIT_AIM):
            break
        for each in simulated.excesses:
            key = (each.stage, each.terminal, each.row)
            rows = (shop.steps.end_rows if each.terminal else shop.steps.path_rows)[each.stage]
            equal = any(row.equal for row in rows if row.index == each.row)
            if each.relative > LIMIT_AIM or (equal and each.terminal):
                margins[key] = margins.get(key, 0.0) + each.value * (1 if each.terminal else 1.1)
        solved = _solve(shop, path, margins)
        if solved is None:
            break
        path = solved
    return best


def _solve(shop: Workshop, path: Path, margins: Margins) -> Path | None:
    rules = timing(shop.problem, path.blocks, cut_last=shop.cut_last)
    durations = nearest_legal(shop.problem, path.blocks, rules) if rules else None
    if rules is None or durations is None:
        return None

    def add_rules(program: Program) -> None:
        program.nlp.require(ca.sparsify(ca.DM(rules.matrix)) @ program.shares, rules.lower, rules.upper)

    least_steps = 4 if any(shop.steps.path_rows) else 1
    return shop.solve(
        path.with_durations(durations), add_rules, margins=margins, least_steps=least_steps
    ).path


def _confirmed(shop: Workshop, path: Path) -> tuple[Candidate | None, Replay | None]:
    problem = shop.problem
    rules = timing(problem, path.blocks, cut_last=shop.cut_last)
    durations = nearest_legal(problem, path.blocks, rules) if rules else None
    if durations is None:
        return None, None
    path = path.with_durations(durations)
    schedule = path.schedule(problem)
    if problem.rules.violations(schedule, problem.initial_history, cut_last=shop.cut_last):
        return None, None
    solution = replace(path.solution(problem, PlanStatus.CONVERGED), schedule=schedule)
    try:
        simulated = replay(problem, solution, cut_last=shop.cut_last)
    except MpcError:  # this schedule leaves the model's domain, and another may not
        return None, None
    return None if simulated.beyond(LIMIT_TOLERANCE) else Candidate(path, solution, simulated.cost), simulated
