"""The switching rules for one sequence of modes, as linear constraints on its blocks' durations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from ..._checks import Array
from ...schedule import Schedule
from ..offline_problem import OfflineProblem
from ..rules_in_use import owed_dwell
from .path import Block

SHORTEST_RUN = 1e-6  # of the horizon. An empty run would separate nothing.
SEQUENCE_RULES = ("forbidden", "max_starts", "max_switches")


@dataclass(frozen=True, eq=False)
class Timing:
    """lower ≤ matrix × shares ≤ upper, where the shares are the durations over the horizon."""

    matrix: Array
    lower: Array
    upper: Array


def timing(
    problem: OfflineProblem, blocks: Sequence[Block], *, cut_last: bool, dwell: bool = True
) -> Timing | None:
    """None if no durations can make the sequence legal. A run keeps its side of each blocked window."""
    rules, history, horizon = problem.rules, problem.initial_history, problem.horizon
    runs = [(mode, list(part)) for mode, part in groupby(range(len(blocks)), lambda i: blocks[i].modes[0])]
    order = Schedule([rules.names[mode] for mode, _ in runs], np.arange(len(runs) + 1))
    if any(each.rule in SEQUENCE_RULES for each in rules.violations(order, history)):
        return None
    held = None if history.mode is None else rules.index(history.mode)
    if held is not None and runs[0][0] != held:
        if owed_dwell(problem) > 0:
            return None
        runs.insert(0, (held, []))
    edges = np.append(0, np.cumsum([block.duration for block in blocks]))
    rows: list[tuple[Array, float, float]] = []

    def require(indices: Sequence[int], lower: float = -np.inf, upper: float = np.inf) -> None:
        if len(indices) and (lower > 0 or upper < horizon):
            rows.append((np.isin(np.arange(len(blocks)), indices).astype(float), lower, upper))

    for place, (index, inside) in enumerate(runs):
        if not inside:
            continue
        mode, served = rules.modes[index], -history.since if place == 0 and held is not None else 0.0
        excused = cut_last and place == len(runs) - 1
        least = max(0 if excused else mode.min_dwell - served, SHORTEST_RUN * horizon)
        require(inside, least if dwell else -np.inf, mode.max_dwell - served)
        for start, end in mode.blocked:
            if end <= 0 or start >= horizon:
                continue
            after = edges[inside[0]] + edges[inside[-1] + 1] > max(start, 0) + min(end, horizon)
            if inside[0] > 0 and (after or start <= 0) and end < horizon:
                require(range(inside[0]), lower=end)
            else:
                require(range(inside[-1] + 1), upper=start)
    for index, mode in enumerate(rules.modes):
        own = [place for place, (other, _) in enumerate(runs) if other == index]
        served = -history.since if index == held else 0.0
        require([i for place in own for i in runs[place][1]], upper=mode.max_total - served)
        for before, later in pairwise(own):
            require([i for _, inside in runs[before + 1 : later] for i in inside], lower=mode.min_off)
    lower, upper = (np.array([row[side] for row in rows]) / horizon for side in (1, 2))
    if (lower > upper).any():
        return None
    return Timing(np.array([row[0] for row in rows]).reshape(-1, len(blocks)), lower, upper)


def nearest_legal(problem: OfflineProblem, blocks: Sequence[Block], rules: Timing) -> Array | None:
    """The durations that keep `rules` and fill the horizon with the least change, or None.

    IPOPT meets constraints to about 1e-8, which the rules do not forgive. A simplex vertex is exact.
    """
    from scipy.optimize import linprog

    horizon, count = problem.horizon, len(blocks)
    shares = np.array([block.duration for block in blocks]) / horizon
    stages = [[block.stage == index for block in blocks] for index in range(len(problem.all_stages))]
    matrix = np.vstack([rules.matrix, np.ones(count), stages, np.eye(count)])
    least, most = (
        np.array([(each.min_duration, each.max_duration) for each in problem.all_stages]).T / horizon
    )
    lower = np.hstack([rules.lower, problem.shortest / horizon, least, np.zeros(count)])
    upper = np.hstack([rules.upper, 1, most, np.full(count, np.inf)])
    sides, room = np.vstack([matrix, -matrix]), np.hstack([upper - matrix @ shares, matrix @ shares - lower])
    sides, room = sides[np.isfinite(room)], room[np.isfinite(room)]
    if room.min() >= -1e-15:
        return np.asarray(shares * horizon)
    magnified = 1e7  # makes the solver's tolerance that much finer
    found = linprog(np.ones(2 * count), np.hstack([sides, -sides]), room * magnified)
    if not found.success:
        return None
    return np.asarray(np.maximum(shares + (found.x[:count] - found.x[count:]) / magnified, 0) * horizon)
