"""One open-loop solve from the master sequence: our ISTO, the paper's on IPOPT, and the MINLP on Bonmin."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from codegen import Generated
from mpc_runtime import IstoIpopt, Minlp, PlanStatus, Settings, plan
from mpc_runtime.integration import evaluate
from mpc_runtime.planning.method import Method, Request, Solution
from mpc_runtime.planning.shooting.workshop import Workshop
from mpc_runtime.planning.watch import Watch

from ..pages import figure, table
from .case import Case
from .result import Result, faster

BONMIN_LIMIT = 20.0  # seconds


@dataclass(frozen=True)
class Solve:
    seconds: float
    cost: float
    stopped: bool = False

    @property
    def cells(self) -> list[str]:
        cost = "none found" if math.isnan(self.cost) else f"{self.cost:.5f}"
        return ["over " * self.stopped + figure(1e3 * self.seconds), cost]


def _planned(case: Case, method: Method, repeats: int) -> Solve:
    plans = [plan(case.problem, method) for _ in range(repeats)]
    return Solve(statistics.median(each.solve_seconds for each in plans), plans[0].cost)


def _bonmin(case: Case, steps: int) -> Solve:
    """The branch and bound alone. `Minlp.solve` would run ISTO first, and count its time too."""
    with Watch(Request(time_limit=BONMIN_LIMIT)) as watch:
        # It takes at least two steps in each interval.
        status, found = Minlp(intervals=steps // 2)._branch(Workshop(case.problem, watch))
        seconds = watch.finish(Solution(status=status)).solve_seconds
    schedule = found.solution.schedule if found else None
    cost = evaluate(case.problem, schedule).cost if schedule else math.nan
    return Solve(seconds, cost, status is PlanStatus.TIME_LIMIT)


def measure(cases: Sequence[Case]) -> Result:
    rows, to_ipopt, to_bonmin, bound = [], [], [], False
    for case in cases:
        steps = case.steps_in(case.problem.horizon)
        ours = _planned(case, Generated(Settings(method="isto")), 7)
        ipopt, bonmin = _planned(case, IstoIpopt(intervals=steps), 3), _bonmin(case, steps)
        to_ipopt.append(ipopt.seconds / ours.seconds)
        to_bonmin.append(bonmin.seconds / ours.seconds)
        bound |= bonmin.stopped
        rows.append([f"`{case.problem.name}`", *ours.cells, *ipopt.cells, *bonmin.cells])
    header = ("problem", "our ISTO, ms", "cost", "ISTO on IPOPT, ms", "cost", "Bonmin, ms", "cost")
    targets = [
        faster("cold ISTO solve", "time inside IPOPT for the paper's ISTO", to_ipopt, 30),
        faster("cold ISTO solve", "Bonmin on the MINLP", to_bonmin, 1000, bound=bound),
    ]
    return Result(f"{table(header, rows)}\n\nBonmin is stopped after {BONMIN_LIMIT:g} s.", targets)
