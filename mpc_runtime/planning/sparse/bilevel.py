"""De Marchi, "On the mixed-integer linear-quadratic optimal control with switching cost", IEEE Control
Systems Letters 3 (2019): solve without switching costs, then run the proximal gradient from there.

The paper's cost per stage, γ, is a mode's on cost plus its off cost. Where those differ between modes, the
proximal gradient sees their mean, and the search over the support sees them as they are.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from ...errors import InputError
from ...problem import Problem
from ...schedule import Schedule
from ..method import PlanStatus, Request, Solution
from ..offline_problem import OfflineProblem
from ..rules_in_use import rules_in_use
from ..watch import Watch
from .hamiltonian import LowerLevel
from .held_inputs import held_inputs
from .linear_quadratic import LinearQuadratic, read_linear_quadratic
from .proximal import accelerated_proximal_gradient
from .support import Runs, SupportSearch

UNREACHABLE = (
    "The boundary conditions cannot be met by any sequence that was tried, or they repeat or do not "
    "determine each other. Check the terminal constraints and the decisions."
)


@dataclass(frozen=True, kw_only=True)
class Sparse:
    """For linear dynamics, quadratic costs, unbounded inputs and equalities at the ends.

    Attributes:
        search: Go on from the paper's answer, by inserting, replacing and removing runs.
    """

    name: ClassVar[str] = "sparse"
    search: bool = True

    def solve(self, problem: Problem, request: Request) -> Solution:
        offline = OfflineProblem.of(problem)
        if offline.stages:
            raise InputError("sparse cannot honour model stages. Use mintoc.")
        matrices = read_linear_quadratic(offline)
        if rules := rules_in_use(problem):
            raise InputError(f"sparse cannot honour {' or '.join(rules)}. Use minlp or mintoc.")
        gamma = _cost_per_stage(problem, uniform=not self.search)
        with Watch(request) as watch:
            # On matrices this small, BLAS threads only wait for each other.
            with threadpool_limits(1), watch.solving():
                support = SupportSearch(offline, LowerLevel(matrices), watch)
                runs = _proximal_answer(support, problem, gamma, watch)
                if self.search:
                    runs = support.search(runs)
                status = PlanStatus.UNCONVERGED if watch.stopped else PlanStatus.CONVERGED
                try:
                    solution = _solution(offline, matrices, support, runs, status)
                except np.linalg.LinAlgError:
                    solution = Solution(status=PlanStatus.INFEASIBLE, message=UNREACHABLE)
            return watch.finish(solution)


def _cost_per_stage(problem: Problem, *, uniform: bool) -> float:
    costs = [mode.on_cost + mode.off_cost for mode in problem.modes]
    if uniform and (len(set(costs)) > 1 or any(problem.transition_costs.values())):
        raise InputError("Without its search, sparse needs the same switching cost for each run. Turn it on.")
    return float(np.mean(costs)) + sum(problem.transition_costs.values()) / len(costs) ** 2


def _proximal_answer(support: SupportSearch, problem: Problem, gamma: float, watch: Watch) -> Runs:
    watch.note("switching times without switching costs")
    master = support.master
    shares = support.stationary(master, problem.master_shares)
    size = abs(support.smooth(master, shares, 1)[0]) + gamma
    if gamma > 0 and math.isfinite(size):
        shares = accelerated_proximal_gradient(
            lambda point: support.smooth(master, point, size), shares, gamma / size, support.least, watch
        )
    return support.timed(support.priced(master, shares))


def _solution(
    problem: OfflineProblem, matrices: LinearQuadratic, support: SupportSearch, runs: Runs, status: PlanStatus
) -> Solution:
    exact = support.smooth(runs.modes, runs.shares, 1)[0]
    if not math.isfinite(exact):
        raise np.linalg.LinAlgError
    durations = runs.shares * problem.horizon
    held = held_inputs(matrices, runs.modes, durations, exact)
    names = [problem.rules.names[mode] for mode in np.repeat(runs.modes, held.counts)]
    instants = np.append(0, np.cumsum(np.repeat(durations / held.counts, held.counts)))
    chosen = held.start[problem.state.numel() : -1].tolist()
    return Solution(
        status=status,
        schedule=Schedule(names, instants, held.inputs),
        decisions=dict(zip((each.name for each in problem.decisions), chosen, strict=True)),
    )
