"""Problem (18) of Abbasi-Esfeden et al. (2025), solved by Bonmin's branch and bound.

Departure: ISTO runs first, and its schedule is kept unless Bonmin finds a better one. So a short time limit
still gets an answer, and so does a nonconvex problem on which Bonmin loses its way.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ... import _checks as check
from ...problem import Problem
from ..isto_ipopt import refuse_stages_and_binaries, remove_stages
from ..method import PlanStatus, Request, Solution
from ..shooting.bonmin import branch_and_bound
from ..shooting.path import Block, Path
from ..shooting.program import Program
from ..shooting.switching_times import Candidate, better, optimise_times, without
from ..shooting.workshop import Workshop
from ..watch import Watch
from .segments import Segments

STRETCH = 4  # the integration has to stay accurate when a stage grows by this factor
ACCURACY = 1e-2
NO_SUBSEQUENCE = (
    "No subsequence of the master sequence was found to be feasible. Loosen the limits or the switching "
    "rules, lengthen master_sequence, or use mintoc, which needs none."
)


@dataclass(frozen=True, kw_only=True)
class Minlp:
    """Searches the subsequences of the master sequence, under every switching rule and cost.

    Attributes:
        intervals: Shooting intervals, shared equally among the stages.
    """

    name: ClassVar[str] = "minlp"
    intervals: int = 50

    def __post_init__(self) -> None:
        check.count("intervals", self.intervals, least=1, most=100_000)

    def solve(self, problem: Problem, request: Request) -> Solution:
        refuse_stages_and_binaries(problem, self.name, binaries=False)
        with Watch(request) as watch:
            shop = Workshop(problem, watch)
            first = None
            if not any(each.binary for each in shop.problem.decisions):
                first = optimise_times(shop, remove_stages(shop, self.intervals)[1])
            status, found = self._branch(shop)
            best = better(first, found)
            if best is None:
                message = NO_SUBSEQUENCE if status is PlanStatus.INFEASIBLE else ""
                return watch.finish(Solution(status=status, message=message))
            settled = status is PlanStatus.CONVERGED and not watch.stopped
            return watch.finish(replace(best.solution, status=status if settled else PlanStatus.UNCONVERGED))

    def _branch(self, shop: Workshop) -> tuple[PlanStatus, Candidate | None]:
        problem = shop.problem
        if shop.watch.stopped:
            return shop.watch.stopped, None
        cuts = np.linspace(0, 1, -(-self.intervals // len(problem.master)) + 1)
        stages = zip(problem.master, problem.master_shares * problem.horizon, strict=True)
        blocks = [Block(0, (problem.rules.index(name),), duration, cuts) for name, duration in stages]
        path = shop.steps.simulated(Path.resting(problem, blocks))
        scales = shop.gauge.scales(path)
        stretched = path.with_durations(np.full(len(blocks), min(STRETCH / len(blocks), 1) * problem.horizon))
        counts = shop.gauge.step_counts(stretched, scales, ACCURACY, least=2)
        program = Program(shop.steps, path, scales, counts, optional=True, choose_binary=True)
        segments = Segments(problem, program.nlp, program.shares, shop.cut_last)
        program.nlp.cost += segments.switching_cost / scales.cost
        shop.watch.note("branch and bound")
        outcome = branch_and_bound(program.nlp, shop.watch, expand=shop.steps.scalar)
        if outcome.point is None:
            return outcome.status, None
        left_out = np.flatnonzero(program.nlp.values(outcome.point, segments.included)[0] < 0.5).tolist()
        with shop.watch.overtime():
            found = optimise_times(shop, without(shop, program.read(outcome.point), left_out))
        return outcome.status if found else PlanStatus.FAILED, found
