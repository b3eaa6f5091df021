"""Chooses the integrator and its step, by trying the controller's methods against accurate simulations."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from mpc_runtime import Problem, Settings
from mpc_runtime.expressions import expanded

from .scales import Scales, Trial

TOLERANCE = 2e-4  # of a state's or the cost's typical size
COST_MARGIN = 3  # a good plan costs far less than a trial, with the same absolute error
WARN_ABOVE = 10 * TOLERANCE
FEWEST_STEPS, FEWEST_STEPS_WITH_LIMITS, MOST_DEFAULT_STEPS = 24, 60, 2000
IMPLICIT_STEP_COSTS = 12  # explicit steps
RADAU_STAGES, NEWTON_ITERATIONS = 3, 4


class CoarseIntegrationWarning(UserWarning):
    """The controller's integration differs markedly from an accurate one."""


@dataclass(frozen=True)
class Integration:
    """`error` is the largest that a trial showed, in typical sizes. It is NaN if no trial could run."""

    implicit: bool
    step: float
    error: float


def _rate(problem: Problem) -> Any:
    """(state and cost, weights, inputs, time, parameters) -> the derivative of the state and the cost."""
    size, modes = problem.initial_state.size, len(problem.modes)
    z, weights, u = ca.MX.sym("z", size + 1), ca.MX.sym("weights", modes), ca.MX.sym("u", len(problem.inputs))
    t, p = ca.MX.sym("t"), ca.MX.sym("p", len(problem.parameters))
    flows = (ca.vertcat(*flow(z[:size], u, t, p)) for flow in problem.model.flows)
    total = sum(ca.if_else(weights[m] > 0, flow, 0) for m, flow in enumerate(flows))
    return expanded(ca.Function("rate", [z, weights, u, t, p], [total]))


def _stepper(problem: Problem, implicit: bool) -> Any:
    rate = _rate(problem)
    z, weights, u, t, p = rate.mx_in()
    length, slope = ca.MX.sym("length"), ca.MX.sym("slope", p.numel())

    def at(part: float, state: Any) -> Any:
        return rate(state, weights, u, t + part * length, p + slope * (part - 0.5) * length)

    if implicit:
        nodes = np.array(ca.collocation_points(RADAU_STAGES, "radau"))
        powers = np.arange(1, RADAU_STAGES + 1)
        tableau = (nodes[:, None] ** powers / powers) @ np.linalg.inv(nodes[:, None] ** (powers - 1))
        k = ca.MX.sym("k", z.numel(), RADAU_STAGES)
        defect = ca.vec(k) - ca.vertcat(
            *(at(c, z + length * k @ row) for c, row in zip(nodes, tableau, strict=True))
        )
        given = [z, weights, u, t, p, length, slope]
        newton = expanded(ca.Function("newton", [k, *given], [defect, ca.jacobian(defect, ca.vec(k))]))
        slopes = ca.MX.zeros(k.shape)
        for _ in range(NEWTON_ITERATIONS):
            value, jacobian = newton(slopes, *given)
            slopes -= ca.reshape(ca.solve(jacobian, value, "csparse"), k.shape)
        after = z + length * slopes @ tableau[-1]
    else:
        k1 = at(0, z)
        k2 = at(0.5, z + length / 2 * k1)
        k3 = at(0.5, z + length / 2 * k2)
        after = z + length / 6 * (k1 + 2 * k2 + 2 * k3 + at(1, z + length * k3))
    return ca.Function("step", [z, weights, u, t, p, length, slope], [after])


def _error(problem: Problem, stepper: Any, step: float, trial: Trial, scales: Scales) -> float:
    schedule, accurate = trial.schedule, trial.trajectory
    grid = np.arange(0, schedule.end, step)
    apart = np.abs(grid[:, None] - schedule.instants).min(axis=1) > 1e-9 * step
    edges = np.union1d(grid[apart], schedule.instants)
    starts, lengths = edges[:-1], np.diff(edges)
    segments = np.searchsorted(schedule.instants, starts + lengths / 2) - 1
    weights = np.eye(len(problem.modes))[[problem.rules.index(schedule.modes[k]) for k in segments]]
    early, late = (
        np.array([problem.parameters_at(t) for t in starts + part * lengths]) for part in (0.25, 0.75)
    )
    linear = np.array([each.forecast.between == "linear" for each in problem.parameters])
    slopes = linear * (late - early) / (lengths[:, None] / 2)
    try:
        ends = stepper.mapaccum(len(starts))(
            [*problem.initial_state, 0], weights.T, schedule.inputs[segments].T, starts[None],
            (early + late).T / 2, lengths[None], slopes.T,
        ).full().T  # fmt: skip
    except RuntimeError:  # a singular Newton matrix
        return math.inf
    rows = np.searchsorted(edges, schedule.instants[1:]) - 1
    exact = [np.interp(schedule.instants[1:], accurate.times, column) for column in accurate.states.T]
    sizes = np.maximum(scales.state, np.ptp(accurate.states, axis=0))
    with np.errstate(all="ignore"):
        state_error = np.abs((ends[rows, :-1] - np.array(exact).T) / sizes).max()
        cost_error = abs(ends[-1, -1] - accurate.running_cost) / max(
            scales.cost, abs(accurate.running_cost) / 30
        )
    return float(max(state_error, COST_MARGIN * cost_error)) if np.isfinite(ends).all() else math.inf


def _aligned(problem: Problem, steps: float) -> float:
    """The longest step that gives that many, and is a multiple or a whole part of the period."""
    periods = problem.horizon / steps / problem.period
    if periods >= 1 - 1e-9:
        return problem.period * math.floor(periods + 1e-9)
    return problem.period / math.ceil(1 / periods - 1e-9)


def _candidates(problem: Problem, most: float) -> list[float]:
    limited = any(limit.penalty is None for limit in problem.model.path_limits)
    steps = float(FEWEST_STEPS_WITH_LIMITS if limited else FEWEST_STEPS)
    found = set()
    while steps <= most:
        found.add(_aligned(problem, steps))
        steps *= 1.2
    # The parameters are one straight line within a step, so a step must not span a forecast's rows.
    rows = [
        np.median(np.diff(each.forecast.times)) for each in problem.parameters if each.forecast.times.size > 1
    ]
    longest = max(min(rows, default=math.inf), problem.period, min(found, default=0)) * (1 + 1e-9)
    return sorted((step for step in found if step <= longest), reverse=True)


def _search(
    problem: Problem, implicit: bool, steps: list[float], trials: list[Trial], scales: Scales
) -> Integration:
    stepper = _stepper(problem, implicit)
    for step in steps[:-1]:
        errors = []
        for trial in trials:
            errors.append(_error(problem, stepper, step, trial, scales))
            if errors[-1] > TOLERANCE:
                break
        else:
            return Integration(implicit, step, max(errors, default=math.nan))
    errors = [_error(problem, stepper, steps[-1], trial, scales) for trial in trials]
    return Integration(implicit, steps[-1], max(errors, default=math.nan))


def choose_integration(
    problem: Problem, settings: Settings, trials: list[Trial], scales: Scales
) -> Integration:
    steps = (
        [_aligned(problem, settings.steps)] if settings.steps else _candidates(problem, MOST_DEFAULT_STEPS)
    )
    chosen = _search(problem, settings.integrator == "implicit", steps, trials, scales)
    if settings.integrator is not None:
        return chosen
    if chosen.error > WARN_ABOVE:
        steps = [step for step in steps if step >= 4 * steps[-1]] or steps
    else:
        steps = [step for step in steps if step >= IMPLICIT_STEP_COSTS * chosen.step]
    if not steps:
        return chosen
    implicit = _search(problem, True, steps, trials, scales)
    return implicit if implicit.error <= max(TOLERANCE, chosen.error / 10) else chosen
