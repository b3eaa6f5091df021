"""Feeds a run log to a controller, and finds the first cycle in which it answers otherwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from ..cycle import Policy
from ..errors import InputError
from ..problem import Problem
from ..schedule import Schedule
from .log_reader import read_exchanges, read_info


@dataclass(frozen=True, eq=False)
class Difference:
    sequence: int
    time: float
    text: str
    logged: Schedule
    replayed: Schedule


@dataclass(frozen=True, eq=False)
class Replay:
    """
    Attributes:
        cycles: How many answers were the same.
        difference: The first that was not, if any.
        same_problem: The problem has the hash that the log names.
    """

    cycles: int
    difference: Difference | None
    same_problem: bool

    def to_json(self) -> dict[str, Any]:
        first, difference = self.difference, None
        if first:
            plans = {"logged": first.logged.to_json(), "replayed": first.replayed.to_json()}
            difference = {"cycle": first.sequence, "time": first.time, "text": first.text, **plans}
        return {
            "status": "differs" if first else "ok",
            "equal_cycles": self.cycles,
            "same_problem": self.same_problem,
            "difference": difference,
        }


def replay(
    log: str | Path,
    problem: Problem,
    policy: Policy,
    *,
    tolerance: float = 0.0,
    on_cycle: Callable[[float], None] | None = None,
) -> Replay:
    """Each step gets the logged number of iterations and no time limit, so real-time runs repeat too.

    `tolerance` is relative: to the horizon for instants, and to its largest size in the plan for an input.
    """
    check.number("tolerance", tolerance, least=0)
    info, cycles = read_info(log), 0
    names = (problem.state_labels, problem.rules.names, problem.input_names)
    for what, ours in zip(("states", "modes", "inputs"), names, strict=True):
        if ours != getattr(info, what):
            raise InputError(
                f"The log's {what} are {list(getattr(info, what))}, but the problem's are {list(ours)}."
            )
    same_problem = info.fingerprint == problem.fingerprint
    for sample, delay, iterations, logged in read_exchanges(log):
        if logged is None:
            policy.prepare(sample, delay=delay)
            continue
        plan = policy.answer(sample, delay=delay, seconds=math.inf, iterations=iterations).schedule
        if text := _difference(problem, logged, plan, tolerance):
            return Replay(cycles, Difference(sample.sequence, sample.time, text, logged, plan), same_problem)
        cycles += 1
        if on_cycle:
            on_cycle(sample.time)
    return Replay(cycles, None, same_problem)


def _difference(problem: Problem, logged: Schedule, plan: Schedule, tolerance: float) -> str | None:
    for index, (old, new) in enumerate(zip(logged.modes, plan.modes, strict=False)):
        if old != new:
            return f"segment {index + 1} has mode {new!r}, but the log has {old!r}"
    if len(plan.modes) != len(logged.modes):
        return f"the plan has {len(plan.modes)} segments, but the log has {len(logged.modes)}"
    series = [("instant", logged.instants, plan.instants, problem.horizon)]
    for name, before, now in zip(problem.input_names, logged.inputs.T, plan.inputs.T, strict=True):
        series.append((f"input {name!r} in segment", before, now, np.abs(before).max(initial=0.0)))
    for what, before, now, size in series:
        if (apart := np.flatnonzero(np.abs(now - before) > tolerance * size)).size:
            first = apart[0]
            return f"{what} {first + 1} is {now.item(first)!r}, but the log has {before.item(first)!r}"
    return None
