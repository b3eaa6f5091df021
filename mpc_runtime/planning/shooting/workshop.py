"""What the programs of one solve share, and the loop that fits scales and steps to their answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...problem import Problem
from ..method import PlanStatus
from ..offline_problem import OfflineProblem
from ..watch import Watch
from .bonmin import branch_and_bound
from .nlp import Ipopt
from .path import Path
from .program import Program
from .scales import Gauge
from .steps import Steps

ACCURACY = 2e-6  # of the integration, summed over the intervals and relative to the scales
MOST_FITS = 4


@dataclass(frozen=True, eq=False)
class Solved:
    """`path` is None unless it is feasible."""

    status: PlanStatus
    path: Path | None = None


class Workshop:
    def __init__(self, problem: Problem, watch: Watch) -> None:
        self.problem = OfflineProblem.of(problem)
        self.watch = watch
        self.cut_last = watch.request.cut_last
        self.steps = Steps(self.problem)
        self.gauge = Gauge(self.steps)

    def solve(
        self,
        path: Path,
        extend: Callable[[Program], None],
        *,
        warm: bool = True,
        least_steps: int = 1,
        accuracy: float = ACCURACY,
        **options: Any,
    ) -> Solved:
        """Solves the `Program` around `path`, and again if the answer needs other scales or more steps."""
        scales = self.gauge.scales(path)
        counts = self.gauge.step_counts(path, scales, accuracy if warm else 1e3 * accuracy, least_steps)
        solved = None
        for _ in range(MOST_FITS):
            if self.watch.stopped:
                return Solved(self.watch.stopped, solved.path if solved else None)
            program = Program(self.steps, path, scales, counts, **options)
            extend(program)
            if any(program.nlp.discrete):
                outcome = branch_and_bound(program.nlp, self.watch)
            else:
                outcome = Ipopt(program.nlp, self.watch, warm=warm).solve()
            if outcome.point is None:
                return Solved(PlanStatus.UNCONVERGED, solved.path) if solved else Solved(outcome.status)
            path, warm = program.read(outcome.point), True
            solved, used = Solved(outcome.status, path), (scales, counts)
            scales = self.gauge.scales(path)
            counts = self.gauge.step_counts(path, scales, 30 * accuracy, counts)
            if (counts == used[1]).all() and not scales.far_from(used[0]):
                break
        assert solved is not None
        return solved
