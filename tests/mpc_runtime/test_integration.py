import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import plants
from mpc_runtime import Constraint, Forecast, Input, InputError, Mode, MpcError, Parameter, Problem, Schedule
from mpc_runtime.integration import evaluate


def one_mode(state, dynamics, start, horizon, **more):
    modes = [Mode("on", dynamics)]
    return Problem(state=state, modes=modes, initial_state=start, horizon=horizon, period=horizon, **more)


def test_fishing_agrees_with_scipy():
    schedule = Schedule(["rest", "fish", "rest"], [0, 2.46, 4.1, 12])
    point = [0.5, 0.7, 0.0]
    for effort, start, end in zip((0, 1, 0), schedule.instants, schedule.instants[1:], strict=False):

        def rate(_, y, w=effort):
            a, b, _ = y
            return [a - a * b - 0.4 * a * w, -b + a * b - 0.2 * b * w, (a - 1) ** 2 + (b - 1) ** 2]

        point = solve_ivp(rate, (start, end), point, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    result = evaluate(plants.load("lotka_volterra"), schedule)
    assert [*result.states[-1], result.cost] == pytest.approx(point, rel=1e-9)
    assert (np.diff(result.times) > 0).all()
    assert result.times[[0, -1]].tolist() == [0, 12]


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("stiffness", [2.0, 1e8, 1e13])
@pytest.mark.parametrize(("second", "size"), [(1, 1), (1e-6, 1e4), (3600, 1e-6), (1e-6, 1e-12)])
def test_two_lags_from_rest_match_their_closed_form_in_any_unit(kind, stiffness, second, size, capfd):
    x = kind.sym("x", 2)
    dynamics = ca.vertcat(size - x[0], stiffness * (x[0] - x[1])) / second
    problem = one_mode(x, dynamics, [0, 0], 3 * second, running_cost=x[0])
    result = evaluate(problem, Schedule(["on"], [0, 3 * second]))
    t = result.times / second
    fast = 1 - (stiffness * np.exp(-t) - np.exp(-stiffness * t)) / (stiffness - 1)
    assert result.states[:, 1] / size == pytest.approx(fast, abs=1e-8)
    assert result.cost / size / second == pytest.approx(2 + math.exp(-3), rel=1e-8)
    assert capfd.readouterr() == ("", "")


def test_forecasts_step_and_slope_at_their_rows():
    x, a, b, u = ca.SX.sym("x", 2), ca.SX.sym("a"), ca.SX.sym("b"), ca.SX.sym("u")
    rows = ([0.333, 0.777, 1.501], [1, 3, 2])
    parameters = [Parameter(a, Forecast(*rows)), Parameter(b, Forecast(*rows, between="linear"))]
    problem = one_mode(x, [a * u, b], [0, 0], 2, parameters=parameters, inputs=[Input(u)])
    result = evaluate(problem, Schedule(["on", "on"], [0, 1, 2], [[1], [2]]))
    held = 0.777 + 3 * 0.223 + 2 * (3 * 0.501 + 2 * 0.499)
    assert result.states[-1] == pytest.approx([held, 0.333 + 2 * 0.444 + 2.5 * 0.724 + 2 * 0.499], rel=1e-12)


def test_costs_add_up_and_a_limit_counts_only_while_its_mode_is_on():
    x = ca.SX.sym("x")
    problem = Problem(
        state=x,
        modes=[
            Mode("up", 1, on_cost=2, off_cost=0.5),
            Mode("down", -1, off_cost=7, constraints=[Constraint(x >= 1.75, name="low")]),
            Mode("idle", 0, constraints=[Constraint(x <= 0, name="unused")]),
        ],
        constraints=[Constraint(x <= 1.5, name="high")],
        terminal_constraints=[Constraint(x <= 4, name="end")],
        terminal_cost=10 * x,
        initial_state=[0],
        horizon=3,
        period=1,
    )
    schedule = Schedule(["up", "down"], [0, 2, 3])
    result = evaluate(problem, schedule)
    assert result.excess == pytest.approx({"high": 0.5, "low": 0.75, "unused": -math.inf, "end": -3})
    assert result.cost == pytest.approx(19.5)
    assert evaluate(problem, schedule, state=[1], final=False).cost == pytest.approx(22.5)


@pytest.mark.parametrize("rate", [lambda x: -1 - ca.sqrt(x), lambda x: x**2, lambda x: 1 / (x - 1)])
def test_an_undefined_model_is_an_error_and_prints_nothing(rate, capfd):
    x = ca.SX.sym("x")
    with pytest.raises(MpcError, match="cannot be integrated in mode 'on'"):
        evaluate(one_mode(x, rate(x), [1], 5), Schedule(["on"], [0, 5]))
    assert capfd.readouterr() == ("", "")


def test_a_tank_that_starts_empty_fills():
    x = ca.SX.sym("x")
    result = evaluate(one_mode(x, 1 - ca.sqrt(x), [0], 1), Schedule(["on"], [0, 1]))
    root = math.sqrt(result.states[-1, 0])
    assert -2 * (root + math.log(1 - root)) == pytest.approx(1, rel=1e-7)


def test_a_schedule_with_other_inputs_is_refused():
    with pytest.raises(InputError, match="1 inputs"):
        evaluate(plants.load("lotka_volterra"), Schedule(["rest"], [0, 1], [[1.0]]))
