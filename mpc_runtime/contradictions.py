"""Refuses switching rules that no schedule can obey for one horizon. It refuses only what it has proven."""

import math
from itertools import pairwise

import numpy as np

from .errors import InputError
from .mode import Mode
from .rules import History, Rules

MOST_SEQUENCES = 200  # one small linear program each

Run = tuple[Mode, tuple[float, float]]  # a mode, and the gap between its blocked windows that it runs in


def refuse_contradictions(rules: Rules, history: History, horizon: float) -> None:
    if history.mode is not None and rules.latest_switch(history) < max(
        0.0, history.since + rules.mode(history.mode).min_dwell
    ):
        raise InputError(
            f"The initial mode {history.mode!r} has to go off before time 0, or before its min_dwell is "
            "served. Change initial_served, or that mode's max_dwell, max_total or blocked."
        )
    reason = _lack_of_time(rules, history, horizon)
    if reason is None and _longest_schedule(rules, history, horizon) < horizon:
        reason = (
            "every sequence of modes comes to a point where the mode in force has to go off and no other "
            "may come on"
        )
    if reason:
        raise InputError(
            f"The switching rules contradict each other: {reason}. Loosen max_dwell, max_total, blocked, "
            "min_off, max_starts, max_switches or forbidden."
        )


def _gaps(mode: Mode, horizon: float) -> list[tuple[float, float]]:
    edges = [-math.inf, *(edge for window in mode.blocked for edge in window), math.inf]
    return [(start, end) for start, end in list(pairwise(edges))[::2] if end > 0 and start < horizon]


def _lack_of_time(rules: Rules, history: History, horizon: float) -> str | None:
    def most(mode: Mode) -> float:
        runs = math.inf if mode.max_starts is None else mode.max_starts + (mode.name == history.mode)
        return min(mode.max_total, mode.max_dwell * runs) if runs else 0.0

    total = sum(map(most, rules.modes))
    if total < horizon * (1 - 1e-9):
        return f"together the modes may be on for only {total:g}, and the horizon is {horizon:g}"
    covered = 0.0
    for start, end in sorted(gap for mode in rules.modes if most(mode) for gap in _gaps(mode, horizon)):
        if start <= covered:
            covered = max(covered, end)
    return f"no mode may be on at time {covered:g}" if covered < horizon else None


def _longest_schedule(rules: Rules, history: History, horizon: float) -> float:
    """Searches the sequences of modes. Infinite once one fills the horizon, or there are too many to tell."""
    options = [(mode, gap) for mode in rules.modes for gap in _gaps(mode, horizon)]
    options.sort(key=lambda run: min(run[0].max_dwell, run[0].max_total, run[1][1]))
    firsts = [run for run in options if history.mode in (None, run[0].name) and run[1][0] <= 0]
    waiting, longest = [[run] for run in firsts], 0.0
    for _ in range(MOST_SEQUENCES):
        if not waiting:
            return longest
        runs = waiting.pop()
        if not _may_follow(rules, history, runs):
            continue
        end = _latest_end(runs, -history.since / horizon, horizon)
        if end >= 1 - 1e-7:
            return math.inf
        longest = max(longest, end * horizon)
        if end >= 0:
            waiting += [[*runs, run] for run in options if run[0] is not runs[-1][0]]
    return math.inf


def _may_follow(rules: Rules, history: History, runs: list[Run]) -> bool:
    names = [mode.name for mode, _ in runs]
    starts = names[history.mode is not None :].count(names[-1])
    last = runs[-1][0]
    return not (
        tuple(names[-2:]) in rules.forbidden
        or (rules.max_switches is not None and len(runs) - 1 > rules.max_switches)
        or (last.max_starts is not None and starts > last.max_starts)
    )


def _latest_end(runs: list[Run], served: float, horizon: float) -> float:
    """As a part of the horizon, with the last run free to be cut short. Negative if the runs do not fit."""
    if len(runs) == 1:
        mode, (_, gap_end) = runs[0]
        return min(min(mode.max_dwell, mode.max_total) / horizon - served, gap_end / horizon)
    from scipy.optimize import linprog

    index = np.arange(len(runs))
    rows: list[tuple[np.ndarray, float]] = [(np.ones(len(runs)), horizon)]  # each row @ lengths <= its bound
    for k, (mode, (gap_start, gap_end)) in enumerate(runs):
        same = np.array([other is mode for other, _ in runs])
        used = served * horizon
        rows += [
            (1.0 * (index == k), mode.max_dwell - used * (k == 0)),
            (-1.0 * (index == k), used * (k == 0) - mode.min_dwell if k < len(runs) - 1 else 0.0),
            (1.0 * same, mode.max_total - used * same[0]),
            (-1.0 * (index < k), -gap_start),
            (1.0 * (index <= k), gap_end),
        ]
        if same[:k].any():
            rows.append((-1.0 * ((index > index[:k][same[:k]][-1]) & (index < k)), -mode.min_off))
    matrix, bounds = zip(
        *((row, bound / horizon) for row, bound in rows if math.isfinite(bound)), strict=True
    )
    result = linprog(-np.ones(len(runs)), A_ub=matrix, b_ub=bounds)
    return float(-result.fun) if result.success else -1.0
