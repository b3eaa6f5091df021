"""The generated controller as a method of `mpc_runtime.plan`."""

import math
from dataclasses import dataclass, field, replace

from mpc_runtime import Controller, Problem, Sample, Settings, Status
from mpc_runtime.planning.method import PlanStatus, Request, Solution

from .build import prepare_build


@dataclass(frozen=True)
class Generated:
    """One open-loop solve by the C that a controller with these settings runs."""

    settings: Settings = field(default_factory=Settings)

    @property
    def name(self) -> str:
        return self.settings.method

    def solve(self, problem: Problem, request: Request) -> Solution:
        seconds = request.time_limit or self.settings.seconds
        settings = replace(self.settings, cut_last=request.cut_last, seconds=seconds)
        request.progress("building")
        library, settings = prepare_build(problem, settings, open_loop=True)
        request.progress("solving")
        controller = Controller(library.load(), problem, settings, open_loop=True)
        command = controller.prepare(Sample(0.0, problem.initial_state))
        status = {
            Status.CONVERGED: PlanStatus.CONVERGED,
            Status.BUDGET: PlanStatus.TIME_LIMIT if seconds else PlanStatus.UNCONVERGED,
            Status.SOLVER_FAILED: PlanStatus.UNCONVERGED,
            Status.LIMIT_VIOLATED: PlanStatus.INFEASIBLE,
            Status.NO_LEGAL_PLAN: PlanStatus.INFEASIBLE,
        }.get(command.status, PlanStatus.FAILED)
        notes = []
        if command.status is Status.LIMIT_VIOLATED:
            notes.append(f"The best plan that was found exceeds the limit {command.violated_limit}.")
        elif command.status not in (Status.CONVERGED, Status.BUDGET):
            notes.append(command.status.advice)
        costs = problem.rules.cost_matrix
        if settings.method == "isto" and ((costs > 0) & (costs < math.inf)).any():
            notes.append(
                "ISTO weighs switching costs only when it removes stages. The method auto does better."
            )
        if command.theta_widened:
            notes.append(
                f"θ = {settings.theta:.4g} gives no usable rounding, and was widened to {command.theta:.4g}."
            )
        return Solution(
            status=status,
            schedule=None if status in (PlanStatus.INFEASIBLE, PlanStatus.FAILED) else command.schedule,
            solve_seconds=command.step_seconds,
            iterations=command.iterations,
            message=" ".join(notes),
            relaxed_cost=command.relaxed_cost,
        )
