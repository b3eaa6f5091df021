"""A loop and a judge that share no code with the controller or the plant simulator."""

from dataclasses import dataclass
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from codegen import Generated
from mpc_runtime import Mode, Problem, Schedule, Settings, plan


@dataclass
class Judged:
    state: np.ndarray
    running_cost: float
    excess: dict


def judge(problem, schedule, state=None, method="DOP853"):
    """SciPy's integration of a schedule, with each limit checked at 20 points of each segment."""
    z = np.append(problem.initial_state if state is None else state, 0.0)
    model, excess = problem.model, {}
    rows = sorted({t for each in problem.parameters for t in each.forecast.times})
    for name, inputs, (start, end) in zip(
        schedule.modes, schedule.inputs, pairwise(schedule.instants), strict=True
    ):
        flow = model.flows[problem.rules.index(name)]
        for a, b in pairwise([start, *(t for t in rows if start < t < end), end]):
            if b - a < 1e-12 * problem.horizon:
                continue

            def at(t, z, a=a, b=b, inputs=inputs):
                inside = np.clip(t, a + 1e-9 * (b - a), b - 1e-9 * (b - a))
                return z[:-1], inputs, t, problem.parameters_at(inside)

            def rate(t, z, flow=flow, at=at):
                return ca.vertcat(*flow(*at(t, z))).full().ravel()

            path = solve_ivp(rate, (a, b), z, method, rtol=1e-9, atol=1e-12, dense_output=True)
            assert path.success
            z = path.y[:, -1]
            for t in np.linspace(a, b, 20) if model.path_limits else ():
                values = model.path_excess(*at(t, path.sol(t))).full().ravel()
                for limit, value in zip(model.path_limits, values, strict=True):
                    if limit.mode in (None, name):
                        excess[limit.name] = max(excess.get(limit.name, -np.inf), value)
    return Judged(z[:-1], z[-1], excess)


def drive(controller, cycles, state=None, sensor=lambda cycle, state: state, problem=None):
    """Returns the applied schedule and the commands."""
    problem = problem or controller.problem
    state = problem.initial_state if state is None else state
    modes, instants, inputs, commands = [], [0.0], [], []
    for cycle in range(cycles):
        commands.append(controller.step(sensor(cycle, state), cycle * problem.period))
        part = commands[-1].schedule.between(cycle * problem.period, (cycle + 1) * problem.period)
        state = judge(problem, part, state).state
        modes += part.modes
        instants += part.instants[1:].tolist()
        inputs += part.inputs.tolist()
    return Schedule(modes, instants, inputs), commands


def planned(problem, method="auto", **settings):
    result = plan(problem, Generated(Settings(method=method, **settings)))
    assert result.found, result.message
    return result


def fishing(seconds=1.0, fish=1.0, kind=ca.SX, **changes):
    """The Lotka-Volterra benchmark in other units of time and stock."""
    x = kind.sym("x", 2)
    y = x / fish
    grow = ca.vertcat(y[0] - y[0] * y[1], -y[1] + y[0] * y[1]) * fish / seconds
    catch = ca.vertcat(0.4, 0.2) * x / seconds
    settings = {
        "state": x,
        "modes": [
            Mode("rest", grow, min_dwell=0.5 * seconds),
            Mode("fish", grow - catch, min_dwell=0.5 * seconds),
        ],
        "running_cost": ca.sumsqr(y - 1) / seconds,
        "initial_state": [0.5 * fish, 0.7 * fish],
        "horizon": 12 * seconds,
        "period": 0.1 * seconds,
    }
    return Problem(**settings | {key: make(x) for key, make in changes.items()})
