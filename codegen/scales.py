"""Typical sizes of a problem's states, cost and limits, from accurate simulations of a few simple schedules.

The controller divides by these, so that none of its tolerances has a unit.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc_runtime import MpcError, Problem, Schedule
from mpc_runtime._checks import Array
from mpc_runtime.integration import Trajectory, evaluate

from .inputs import InputMap, map_inputs

MOST_HELD_MODES = 4
FAST_STAGES = 36
PLAUSIBLE = 10.0  # a trial that strays this many times further than the calmest one says little


@dataclass(frozen=True)
class Trial:
    schedule: Schedule
    trajectory: Trajectory


@dataclass(frozen=True)
class Scales:
    state: Array
    cost: float
    path_limits: Array
    terminal_limits: Array
    unbounded_inputs: Array


def run_trials(problem: Problem) -> list[Trial]:
    """The master sequence, a fast round of the modes, and single modes, as far as the model is defined."""
    names, inputs = problem.rules.names, map_inputs(problem)
    held = sorted({round(i) for i in np.linspace(0, len(names) - 1, MOST_HELD_MODES)})
    fast = [names[i % len(names)] for i in range(max(FAST_STAGES, len(names)))]
    sequences = [(problem.master, problem.master_shares), (fast, np.full(len(fast), 1 / len(fast)))]
    sequences += [([names[i]], np.ones(1)) for i in held]
    for part in (1, 1 / 4, 1 / 16, 1 / 256):
        trials = []
        for modes, shares in sequences:
            rows = [inputs.unscaled(names.index(mode), inputs.first_guess) for mode in modes]
            schedule = Schedule.from_durations(modes, shares * problem.horizon, rows)
            schedule = schedule.between(0, part * problem.horizon)
            try:
                trials.append(Trial(schedule, evaluate(problem, schedule)))
            except MpcError:
                continue
        if trials:
            return _plausible(trials)
    return []


def _plausible(trials: list[Trial]) -> list[Trial]:
    spans = np.array([np.ptp(trial.trajectory.states, axis=0) for trial in trials])
    usual = np.maximum(np.median(spans, axis=0), np.abs(trials[0].trajectory.states[0]))
    straying = np.max(spans / np.where(usual > 0, usual, np.inf), axis=1)
    bound = PLAUSIBLE * max(straying.min(), 1.0)
    return [trial for trial, stray in zip(trials, straying, strict=True) if stray <= bound]


def _typical(samples: Array, fallback: Array | float) -> Array:
    """Each column's median, over the rows that are finite and not zero."""
    columns = [column[np.isfinite(column) & (column > 0)] for column in samples.T]
    medians = np.array([np.median(column) if column.size else 0.0 for column in columns])
    return np.where(medians > 0, medians, fallback)


def measure_scales(problem: Problem, trials: list[Trial]) -> Scales:
    start = problem.initial_state
    spans = np.array([np.ptp(trial.trajectory.states, axis=0) for trial in trials]).reshape(-1, start.size)
    # A state that hardly moves from a large value is not measured finer than its rounding errors allow.
    state = np.maximum(_typical(spans, np.where(start != 0, np.abs(start), 1.0)), 1e-3 * np.abs(start))
    costs = [abs(trial.trajectory.running_cost) + abs(trial.trajectory.terminal_cost) for trial in trials]
    # A good plan is nearer to the cheapest trial, but that one may cost nothing by breaking every limit.
    paid = [cost for cost in costs if cost > 0]
    running = max(min(paid), 1e-2 * float(np.median(paid))) if paid else 0.0
    cost = max(running, float(problem.rules.cost_matrix[np.isfinite(problem.rules.cost_matrix)].max())) or 1.0
    unbounded = _input_sizes(problem, state)
    path, terminal = _limit_sizes(problem, trials, state, map_inputs(problem, unbounded))
    return Scales(state, cost, path, terminal, unbounded)


def _input_sizes(problem: Problem, state_scale: Array) -> Array:
    """The input that moves some state by its typical size within a tenth of the horizon."""
    inputs, effect = map_inputs(problem), np.zeros(len(problem.inputs))
    for mode, flow in enumerate(problem.model.flows if problem.inputs else ()):
        at = (problem.initial_state, inputs.unscaled(mode, inputs.first_guess), 0, problem.parameters_at(0))
        slope = flow.factory("slope", flow.name_in(), ["jac:o0:i1"])(*at).full()
        effect = np.fmax(effect, np.abs(slope / state_scale[:, None]).max(axis=0) * problem.horizon / 10)
    return np.asarray(1 / np.where(np.isfinite(effect) & (effect > 0), effect, 1.0))


def _limit_sizes(
    problem: Problem, trials: list[Trial], state_scale: Array, inputs: InputMap
) -> tuple[Array, Array]:
    """How much each limit's excess changes when states and inputs change by their typical sizes."""
    model, size = problem.model, problem.initial_state.size
    x, u = ca.MX.sym("x", size), ca.MX.sym("u", len(problem.inputs))
    t, p = ca.MX.sym("t"), ca.MX.sym("p", len(problem.parameters))
    excess = ca.vertcat(model.path_excess(x, u, t, p), model.terminal_excess(x, t, p))
    slope = ca.Function("slope", [x, u, t, p], [ca.jacobian(excess, ca.vertcat(x, u))])
    sizes = np.concatenate([state_scale, np.abs(inputs.gain).max(axis=0)])
    points = [(0.0, problem.initial_state)]
    for trial in trials if excess.numel() else ():
        rows = np.linspace(0, len(trial.trajectory.times) - 1, 5).astype(int)
        points += zip(trial.trajectory.times[rows], trial.trajectory.states[rows], strict=True)
    guess = inputs.unscaled(-1, inputs.first_guess)
    changes = [
        np.abs(slope(state, guess, time, problem.parameters_at(time)).full()) @ sizes
        for time, state in points
    ]
    typical = _typical(np.array(changes), 1.0)
    # A limit that is much nearer than the state's free motion sets the size that matters.
    at_start = ca.Function("excess", [x, u, t, p], [excess])(points[0][1], guess, 0, problem.parameters_at(0))
    typical = np.fmin(typical, np.fmax(10 * np.abs(at_start.full().ravel()), typical / 10))
    return typical[: len(model.path_limits)], typical[len(model.path_limits) :]
