"""Iterative switching time optimisation on IPOPT: Algorithm 1 of Abbasi-Esfeden et al. (2025).

Departures: the penalties count time in tenths of the horizon and cost in its own size, so that units do not
matter. Equal neighbours merge after a removal. A last solve with hard dwell bounds removes the ε by which
the algorithm may miss them.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import casadi as ca
import numpy as np

from .. import _checks as check
from .._checks import Array
from ..errors import InputError
from ..problem import Problem
from .method import PlanStatus, Request, Solution
from .rules_in_use import has_switching_costs, owed_dwell, rules_in_use
from .shooting.nlp import Ipopt
from .shooting.path import Block, Path
from .shooting.program import Program
from .shooting.switching_times import as_runs, optimise_times, without
from .shooting.workshop import Workshop
from .watch import Watch

TIME_UNIT = 0.1  # of the horizon
EPSILON = 1e-4
FIRST_GAMMA, GROWTH, LAST_GAMMA = 1e-4, 10.0, 1e8
FIRST_GAMMA_0, LATER_GAMMA_0 = 1.0, 0.01
STABLE = 1e-2  # the paper takes one Runge-Kutta step for each node. More are taken only beyond this error.


@dataclass(frozen=True, kw_only=True)
class IstoIpopt:
    """The published ISTO, which removes stages from the master sequence.

    Attributes:
        intervals: Shooting intervals, shared among the stages by their durations.
    """

    name: ClassVar[str] = "isto-ipopt"
    intervals: int = 100

    def __post_init__(self) -> None:
        check.count("intervals", self.intervals, least=1, most=100_000)

    def solve(self, problem: Problem, request: Request) -> Solution:
        beyond = [rule for rule in rules_in_use(problem) if rule != "min_dwell"]
        beyond += ["switching costs"] * has_switching_costs(problem)
        refuse_stages_and_binaries(problem, self.name, binaries=True)
        if beyond:
            raise InputError(f"isto-ipopt cannot honour {' or '.join(beyond)}. Use minlp or mintoc.")
        with Watch(request) as watch:
            return watch.finish(_solution(Workshop(problem, watch), self.intervals))


def refuse_stages_and_binaries(problem: Problem, method: str, *, binaries: bool) -> None:
    if "model stages" in problem.offline_features:
        raise InputError(f"{method} cannot honour model stages. Use mintoc.")
    if binaries and any(each.binary for each in getattr(problem, "decisions", ())):
        raise InputError(f"{method} cannot honour binary decisions. Use minlp or mintoc.")


def _solution(shop: Workshop, intervals: int) -> Solution:
    status, path = remove_stages(shop, intervals)
    with shop.watch.overtime():
        best = optimise_times(shop, path)
    if best is None:
        return Solution(status=PlanStatus.FAILED if status is PlanStatus.CONVERGED else status)
    finished = status is PlanStatus.CONVERGED and not shop.watch.stopped
    return replace(best.solution, status=status if finished else PlanStatus.UNCONVERGED)


def remove_stages(shop: Workshop, intervals: int) -> tuple[PlanStatus, Path]:
    """Algorithm 1. The path is the last one that was reached, whatever the status."""
    problem = shop.problem
    stages = [
        (problem.rules.index(name), share)
        for name, share in zip(problem.master, problem.master_shares, strict=True)
    ]
    if owed_dwell(problem) > 0:
        stages.insert(0, (problem.rules.index(str(problem.initial_mode)), 0.0))
    blocks = [Block(0, (mode,), share * problem.horizon, np.array([0.0, 1.0])) for mode, share in stages]
    path = shop.steps.simulated(Path.resting(problem, as_runs(shop, blocks, intervals)))
    while True:
        status, path, collapsed = _homotopy(shop, path)
        if not collapsed:
            return status, path
        path = without(shop, path, collapsed, intervals)


def _homotopy(shop: Workshop, path: Path) -> tuple[PlanStatus, Path, list[int]]:
    """Raises γ on one sequence, until the dwell times hold or stages collapse. Those are returned."""
    problem, unit = shop.problem, TIME_UNIT * shop.problem.horizon
    dwell = np.array([problem.modes[block.modes[0]].min_dwell for block in path.blocks]) / unit
    held = problem.rules.names[path.blocks[0].modes[0]] == problem.initial_mode
    if held:
        dwell[0] = 0
    if shop.cut_last:
        dwell[-1] = 0
    scales = shop.gauge.scales(path)
    program = Program(shop.steps, path, scales, shop.gauge.step_counts(path, scales, STABLE), optional=True)
    nlp, durations = program.nlp, program.shares / TIME_UNIT
    slacks = nlp.variable(np.zeros(len(dwell)), 0)
    nlp.parameters = ca.MX.sym("gamma", 2)
    nlp.cost += nlp.parameters[0] * ca.dot(slacks, durations) + nlp.parameters[1] * ca.sumsqr(slacks)
    nlp.require(durations + slacks, dwell)
    if held and owed_dwell(problem) > 0:
        nlp.require(durations[0], owed_dwell(problem) / unit)
    solver = Ipopt(nlp, shop.watch, warm=False, expand=shop.steps.scalar)
    point: Array | None = None
    gamma, gamma_0 = FIRST_GAMMA, FIRST_GAMMA_0
    while gamma <= LAST_GAMMA:
        shop.watch.note(f"{len(dwell)} stages, γ = {gamma:.0e}")
        size = 1.0 if point is None else shop.gauge.scales(path).cost / scales.cost
        outcome = solver.solve(point, [gamma * size, gamma_0 * size])
        if outcome.point is None:
            return outcome.status, path, []
        point, path = outcome.point, program.read(outcome.point)
        collapsed = np.flatnonzero(path.durations / unit <= EPSILON).tolist()
        if not collapsed and nlp.values(point, slacks)[0].max() < EPSILON:
            return PlanStatus.CONVERGED, path, []
        if collapsed and gamma > FIRST_GAMMA:
            return PlanStatus.CONVERGED, path, collapsed if len(dwell) > 1 else []
        gamma, gamma_0 = gamma * GROWTH, LATER_GAMMA_0
    return PlanStatus.FAILED, path, []
