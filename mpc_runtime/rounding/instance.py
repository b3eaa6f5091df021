"""Turns rules and their history, in model time, into what is left of them on a grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Array
from ..errors import InputError
from ..rules import History, Rules
from .grid import Grid
from .native import MODE, NO_LIMIT, Instance
from .weights import VANISHED, real_array


def allowed_modes(weights: Array, grid: Grid, rules: Rules, allowed: Any, vanishing: bool) -> Any:
    """By interval and mode, or None if nothing is ruled out."""
    if allowed is None and not vanishing and not any(mode.blocked for mode in rules.modes):
        return None
    result = weights > VANISHED if vanishing else np.ones(weights.shape, bool)
    if allowed is not None:
        given = real_array("allowed", allowed)
        if given.shape != weights.shape or not np.isin(given, (0, 1)).all():
            raise InputError(
                f"allowed needs True or False for each of {len(weights)} intervals (rows) "
                f"and {weights.shape[1]} modes (columns)."
            )
        result &= given == 1
    for index, mode in enumerate(rules.modes):
        for window in mode.blocked:
            result[:, index] &= ~grid.overlaps(*window)
    return result


def make_instance(
    weights: Array,
    grid: Grid,
    rules: Rules,
    history: History,
    *,
    allowed: NDArray[np.bool_] | None = None,
    start_costs: Any = None,
    final_costs: Any = None,
    cut_last: bool = True,
) -> Instance:
    start = float(grid.instants[0])
    _check_history(history, rules, start)
    served = start - history.since
    rows = []
    for mode in rules.modes:
        total = history.total_on.get(mode.name, 0.0) + (served if mode.name == history.mode else 0.0)
        rows.append(
            (
                grid.at_least(mode.min_dwell),
                grid.at_most(mode.max_dwell),
                grid.at_most(mode.max_total, total),
                _left(mode.max_starts, history.starts.get(mode.name, 0)),
                grid.at_least(mode.min_off),
                grid.at_least(mode.min_off, start - history.last_off.get(mode.name, -math.inf)),
                mode.on_cost,
                mode.off_cost,
                0.0,
            )
        )
    modes = np.array(rows, MODE)
    if start_costs is not None:
        if history.mode is not None:
            raise InputError("start_costs apply only if no mode is in force. Leave out one of the two.")
        modes["start_cost"] = check.vector("start_costs", start_costs, len(modes))
    if final_costs is not None:
        modes["final_cost"] = check.vector("final_costs", final_costs, len(modes))
    current, min_left, max_left = -1, 0.0, 0.0
    if history.mode is not None:
        current = rules.index(history.mode)
        min_left = grid.at_least(rules.modes[current].min_dwell, served)
        max_left = grid.at_most(rules.modes[current].max_dwell, served)
    switches = _left(rules.max_switches, history.switches)
    return Instance(
        weights,
        grid.edges,
        allowed,
        modes,
        rules.cost_matrix,
        switches,
        current,
        min_left,
        max_left,
        cut_last,
    )


def _left(limit: int | None, used: int) -> int:
    return NO_LIMIT if limit is None else min(max(limit - used, 0), NO_LIMIT)


def _check_history(history: History, rules: Rules, start: float) -> None:
    if not isinstance(history, History):
        raise InputError(f"history must be a History, such as History('on', since=-0.2), not {history!r}.")
    for name in (*history.last_off, *history.total_on, *history.starts):
        rules.index(name)
        check.number(f"last_off of {name!r}", history.last_off.get(name, 0.0), infinite=True)
        check.number(f"total_on of {name!r}", history.total_on.get(name, 0.0), least=0)
        check.count(f"starts of {name!r}", history.starts.get(name, 0))
    check.count("The history's switches", history.switches)
    check.number("The history's since", history.since)
    if history.mode is not None and history.since > start and not math.isclose(history.since, start):
        raise InputError(
            f"Mode {history.mode!r} is in force since {history.since:g}, after the first time, {start:g}. "
            "Give the time at which it came on."
        )
