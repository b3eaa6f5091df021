"""The loop in which every contender with integer decisions is timed and judged."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from codegen import build_controller
from mpc_runtime import Command, Controller, History, MpcError, Sample, Schedule, Settings
from mpc_runtime._checks import Array
from mpc_runtime.integration import Integrator

from .case import Case


@dataclass(frozen=True, eq=False)
class Loop:
    """`seconds` and `iterations` have an entry for each step."""

    seconds: Array
    iterations: Array
    cost: float

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))


def typical(repeats: Sequence[Loop]) -> Loop:
    """Each step's median time over repeats that do the same work, which leaves out interruptions."""
    return replace(repeats[0], seconds=np.median([each.seconds for each in repeats], axis=0))


def close_loop(case: Case, answer: Callable[[Sample], Command], noise: float = 0.0, every: int = 1) -> Loop:
    """Samples the accurately integrated plant in every `every`-th cycle. A broken rule raises."""
    problem, commands = case.problem, []
    plant, history = Integrator(problem), problem.initial_history
    errors = case.errors(noise)
    for cycle in range(0, case.cycles, every):
        start, end = cycle * problem.period, min(cycle + every, case.cycles) * problem.period
        commands.append(answer(Sample(start, plant.state + errors[cycle], cycle, history)))
        history = _apply(case, plant, history, commands[-1].schedule.between(start, end))
    return Loop(
        np.array([each.step_seconds for each in commands]),
        np.array([each.iterations for each in commands]),
        plant.running_cost,
    )


def _apply(case: Case, plant: Integrator, history: History, part: Schedule) -> History:
    rules = case.problem.rules
    for violation in rules.violations(part, history, cut_last=True):
        raise MpcError(f"A contender broke a rule of {case.problem.name}: {violation}")
    for index, mode in enumerate(part.modes):
        plant.advance(rules.index(mode), (), *part.instants[index : index + 2].tolist())
    return history.after(part)


def on_cpu_time(case: Case, settings: Settings) -> Controller:
    """Other processes do not count on this clock. Its calls into Python count against us."""
    return build_controller(case.problem, settings, clock=time.thread_time)


def run_ours(
    case: Case,
    controller: Controller,
    noise: float = 0.0,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
) -> Loop:
    controller.prepare(Sample(0.0, case.problem.initial_state))
    return close_loop(
        case, lambda sample: controller.answer(sample, seconds=seconds, iterations=iterations), noise
    )
