"""The entry points: switching cost aware rounding (SCARP) and its relatives.

Bestehorn, Hansknecht, Kirches and Manns, "Mixed-integer optimal control problems with switching costs:
a shortest path approach", Mathematical Programming 188 (2021).
"""

import functools
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from ..errors import InputError
from ..mode import Mode
from ..rules import History, Rules
from ..schedule import Schedule
from . import native
from .grid import CELLS, Grid, make_grid
from .instance import allowed_modes, make_instance
from .native import Answer, Instance, Outcome
from .result import NoRoundingError, Rounding, TradeOff
from .size import too_large
from .weights import clean_weights

METHODS = (*native.METHODS, "milp")
MEMORY_LIMIT = 512  # MiB
TIME_LIMIT = 60.0  # seconds, for the integer program
UNEVEN_BEAM = 1024


def round_weights(
    weights: ArrayLike,
    times: ArrayLike,
    rules: Rules | Sequence[Mode] | None = None,
    *,
    method: str = "scarp",
    theta: float | None = None,
    history: History | None = None,
    allowed: ArrayLike | None = None,
    vanishing: bool = False,
    start_costs: ArrayLike | None = None,
    final_costs: ArrayLike | None = None,
    cut_last: bool = True,
    beam: int | None = None,
    memory_limit: float = MEMORY_LIMIT,
    time_limit: float | None = None,
) -> Rounding:
    """Chooses one mode for each interval. Raises `NoRoundingError` if the rules and θ leave no choice.

    Args:
        weights: A row for each interval and a column for each mode. A single column means (off, on).
        times: The intervals' boundaries, or their starts alone, or one number for the length of all.
        rules: The switching rules and costs, with the modes in the order of the columns.
        method: "scarp" (least cost within θ), "cia" (least deviation), "sur" (sum-up), "nfr" (next-forced),
            or "milp" (SCARP as an integer program on HiGHS, a slow but independent check).
        theta: The bound on the deviation, in intervals. The default always admits a rounding without
            rules, and grows to the least bound that does with them.
        history: The mode in force and what else the rules remember at the first time.
        allowed: By interval and mode, whether the mode may be on.
        vanishing: A mode may be on only where its weight is positive.
        start_costs: By mode, the cost of the first run, in place of its on cost.
        final_costs: By mode, the cost of the last run, in place of its off cost.
        cut_last: The end of the grid may cut the last run short of its dwell.
        beam: Keep at most this many labels for each interval, at the price of the proof.
        memory_limit: For the search, in MiB.
        time_limit: For "milp", in seconds. The default is 60.
    """
    began = time.perf_counter()
    _check_method(method, theta=theta, beam=beam, time_limit=time_limit)
    table = clean_weights(weights)
    grid = make_grid(times, len(table))
    rules = _rules_for(rules, table.shape[1], on_off=table.shape[1] == 2 and np.size(weights) == len(table))
    instance = make_instance(
        table,
        grid,
        rules,
        History() if history is None else history,
        allowed=allowed_modes(table, grid, rules, allowed, vanishing),
        start_costs=start_costs,
        final_costs=final_costs,
        cut_last=bool(cut_last),
    )
    bound = guaranteed_theta(table.shape[1]) if theta is None else check.number("theta", theta, least=0)
    if method == "milp":
        from .milp import solve_milp  # SciPy is slow to import

        seconds = TIME_LIMIT if time_limit is None else check.positive("time_limit", time_limit)
        answer = solve_milp(instance, bound * grid.longest, widen=theta is None, seconds=seconds)
    else:
        width = (
            (0 if grid.common_step else UNEVEN_BEAM) if beam is None else check.count("beam", beam, least=1)
        )
        memory = int(min(check.positive("memory_limit", memory_limit), 2**30) * 2**20)
        if method == "scarp" and not width and too_large(instance, bound, memory):
            answer = Answer(Outcome.NO_MEMORY, np.empty(0, np.intc))
        else:
            answer = native.solve(
                instance, method, bound * grid.longest, widen=theta is None, beam=width, memory=memory
            )
    if answer.outcome == Outcome.NO_MEMORY:
        fewer = "a smaller beam" if beam else "a beam such as 1000 (which gives up the proof)"
        raise InputError(
            f"Rounding {len(table)} intervals of {table.shape[1]} modes would pass the memory limit of "
            f"{memory_limit:g} MiB. Use {fewer}, {'a smaller theta, ' if theta else ''}fewer modes, "
            "a coarser grid, or a higher memory limit."
        )
    if not answer.found:
        raise _no_rounding(answer, instance, grid, method, theta)

    starts = np.concatenate(([0], (answer.path[1:] != answer.path[:-1]).nonzero()[0] + 1))
    names = [rules.names[index] for index in answer.path[starts].tolist()]
    schedule = Schedule(names, np.concatenate((grid.instants[starts], grid.instants[-1:])))
    answer.path.flags.writeable = grid.instants.flags.writeable = False
    return Rounding(
        method=method,
        status="heuristic" if method in ("sur", "nfr") else "unproven" if answer.outcome else "optimal",
        switching_cost=answer.cost,
        max_deviation=answer.deviation * grid.unit,
        theta=answer.theta / grid.longest,
        solve_seconds=time.perf_counter() - began,
        notes=_notes(answer, grid, method, bound),
        names=rules.names,
        schedule=schedule,
        path=answer.path,
        times=grid.instants,
        weights=table,
    )


def rounding_trade_off(
    weights: ArrayLike,
    times: ArrayLike,
    rules: Rules | Sequence[Mode] | None = None,
    *,
    thetas: ArrayLike | None = None,
    **options: Any,
) -> TradeOff:
    """SCARP for each θ. `options` are those of `round_weights`.

    By default there are 13 values, from the least θ that admits a rounding to three times that (at least 2).
    """
    if "theta" in options or "method" in options:
        raise InputError("The trade-off takes `thetas`, and its method is always scarp.")
    solve = functools.partial(round_weights, weights, times, rules, **options)
    if thetas is None:
        least = solve(method="cia").theta
        thetas = np.linspace(least, max(3 * least, 2), 13)
    bounds = np.unique(check.vector("thetas", thetas)).tolist()
    if not bounds:
        raise InputError("thetas must hold at least one value.")
    roundings: list[Rounding | None] = []
    for theta in bounds:
        try:
            roundings.append(solve(theta=theta))
        except NoRoundingError:
            if theta == bounds[-1] and not any(roundings):
                raise
            roundings.append(None)
    return TradeOff(tuple(bounds), tuple(roundings))


def guaranteed_theta(modes: int) -> float:
    """The better of the bounds of sum-up and of next-forced rounding (section 3 of the paper)."""
    return min(sum(1 / index for index in range(2, modes + 1)), 1.0)


def _check_method(method: str, **options: Any) -> None:
    if method not in METHODS:
        raise InputError(f"There is no rounding method {method!r}. The methods are {', '.join(METHODS)}.")
    users = {"theta": ("scarp", "milp"), "beam": ("scarp", "cia"), "time_limit": ("milp",)}
    for option, value in options.items():
        if value is not None and method not in users[option]:
            raise InputError(
                f"Method {method} has no {option}. Leave it out, or use {' or '.join(users[option])}."
            )


def _rules_for(rules: Rules | Sequence[Mode] | None, modes: int, on_off: bool) -> Rules:
    if rules is None:
        return Rules([Mode(name) for name in (("off", "on") if on_off else map(str, range(1, modes + 1)))])
    rules = rules if isinstance(rules, Rules) else Rules(rules)
    if len(rules.modes) != modes:
        columns = "one column, which means the two modes off and on" if on_off else f"{modes} columns"
        raise InputError(f"The rules have {len(rules.modes)} modes, but the weights have {columns}.")
    return rules


def _notes(answer: Answer, grid: Grid, method: str, theta: float) -> tuple[str, ...]:
    notes = []
    if grid.moved:
        notes.append(f"The times were taken as multiples of {grid.unit:.9g}, at most {grid.moved:.2g} away.")
    if answer.widened:
        notes.append(f"theta grew from {theta:.4g} to {answer.theta / grid.longest:.4g} to fit the rules.")
    if answer.outcome == Outcome.UNPROVEN:
        if method in ("sur", "nfr"):
            cause = f"The rules led {method} to a dead end, so a narrow search took over"
        elif method == "milp":
            cause = "The time limit ended the search"
        elif grid.common_step:
            cause = "The beam dropped labels"
        else:
            cause = f"With no common step, a beam search merged times on within 1/{CELLS} of an interval"
        notes.append(f"{cause}. The schedule keeps every rule and theta, but a better one may exist.")
    return tuple(notes)


def _no_rounding(
    answer: Answer, instance: Instance, grid: Grid, method: str, theta: float | None
) -> Exception:
    proven = answer.outcome == Outcome.INFEASIBLE
    within = "" if theta is None else f" within theta = {theta:g}"
    message = f"No rounding{within} {'exists' if proven else 'was found, though one may exist'}"
    if answer.dead_end is not None:
        row = answer.dead_end
        message += f": none gets through interval {row + 1}, which starts at time {grid.instants[row]:g}"
    advice = "Relax a rule" if proven else f"Raise the {'time limit' if method == 'milp' else 'beam'}"
    if theta is not None:
        closest = native.solve(instance, "cia", 0, widen=False, beam=32, memory=MEMORY_LIMIT * 2**20)
        if closest.found and closest.deviation > theta * grid.longest:
            enough = math.ceil(closest.deviation / grid.longest * 1e4) / 1e4
            advice = f"There is one for theta = {enough:.10g}"
    return NoRoundingError(f"{message}. {advice}.", proven, answer.dead_end)
