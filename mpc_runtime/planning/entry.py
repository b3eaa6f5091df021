"""`plan`: runs a method, and trusts nothing that it returns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _checks as check
from ..errors import InputError
from ..problem import Problem
from .method import Method, PlanStatus, Request, Solution
from .offline_problem import OfflineProblem
from .replay import replay
from .result import Plan

LIMIT_TOLERANCE = 1e-3  # as a share of the states' range. It is what the controller promises.


def plan(
    problem: Problem,
    method: Method,
    *,
    cut_last: bool = False,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """Solves `problem` once over its horizon.

    A schedule comes back only if it obeys every switching rule and, in an accurate simulation, every hard
    limit. That simulation also gives the cost. Otherwise `status` and `message` say what happened.

    Args:
        cut_last: The horizon may cut the last run short of its dwell, and that run pays no off cost.
        time_limit: Seconds after which the best schedule so far comes back.
        progress: Takes a line about the search now and then.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"plan takes a Problem, not {problem!r}.")
    if isinstance(method, type) or not hasattr(method, "solve"):
        raise InputError(f"method must be a method object, such as mpc_runtime.Mintoc(), not {method!r}.")
    if time_limit is not None:
        check.positive("The time limit", time_limit)
    request = Request(cut_last=cut_last, time_limit=time_limit, progress=progress or (lambda note: None))
    solution = method.solve(problem, request)
    relaxation = solution.relaxation
    result = Plan(
        problem_name=problem.name,
        method=method.name,
        status=solution.status,
        message=solution.message or solution.status.advice,
        solve_seconds=solution.solve_seconds,
        iterations=solution.iterations,
        relaxed_cost=relaxation.cost if relaxation else solution.relaxed_cost,
        relaxation=relaxation,
        mode_names=problem.rules.names,
        state_names=problem.state_labels,
        input_names=problem.input_names,
    )
    if solution.schedule is not None:
        return _checked(OfflineProblem.of(problem), solution, result, cut_last)
    if relaxation is not None and solution.relaxed_only:
        return replace(
            result,
            cost=relaxation.cost,
            switching_cost=0.0,
            times=relaxation.instants,
            states=relaxation.states,
            stage_ends=solution.stage_ends,
            decisions=solution.decisions,
        )
    return result


def _checked(problem: OfflineProblem, solution: Solution, result: Plan, cut_last: bool) -> Plan:
    schedule = solution.schedule
    assert schedule is not None

    def refused(reason: str) -> Plan:
        message = f"{result.method} found no schedule that is legal: in its best, {reason}."
        return replace(result, status=PlanStatus.FAILED, message=f"{message} Try another method.")

    broken = problem.rules.violations(schedule, problem.initial_history, cut_last=cut_last)
    if broken:
        return refused(str(broken[0]))
    reach = np.clip(schedule.end, problem.shortest, problem.horizon)
    if schedule.start != 0 or abs(schedule.end - reach) > 1e-9 * problem.horizon:
        return refused(f"time runs from {schedule.start:g} to {schedule.end:g}, which is not the horizon")
    simulated = replay(problem, solution, cut_last=cut_last)
    if exceeded := simulated.beyond(LIMIT_TOLERANCE):
        worst = max(exceeded, key=lambda each: each.relative)
        return refused(f"the limit {worst.name} is exceeded by {worst.value:.3g}")
    return replace(
        result,
        schedule=schedule,
        cost=simulated.cost,
        switching_cost=simulated.switching_cost,
        limit_excess=max([0.0, *(each.relative for each in simulated.excesses)]),
        times=simulated.times,
        states=simulated.states,
        state_names=(*problem.state_labels, *(each.name for each in problem.algebraic)),
        stage_ends=solution.stage_ends if problem.stages else (),
        decisions=solution.decisions,
    )
