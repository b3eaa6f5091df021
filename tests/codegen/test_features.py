"""Inputs, limits, forecasts and hard models, each against a closed form or another formulation."""

import math
import warnings

import casadi as ca
import numpy as np
import pytest
from controller_helpers import drive, fishing, judge, planned

from codegen import CoarseIntegrationWarning, Generated, build_controller
from mpc_runtime import (
    Constraint,
    Forecast,
    Input,
    InputError,
    Mode,
    Parameter,
    Problem,
    Settings,
    Status,
    modes_from_values,
    plan,
)  # fmt: skip

METHODS = ["isto", "scarp", "auto"]
x, u, v = ca.SX.sym("x"), ca.SX.sym("u"), ca.SX.sym("v")


def ramp(**changes):
    """x moves up or down at speed 1, and would like to be at 2."""
    settings = {
        "state": x,
        "modes": modes_from_values(v, [-1, 1], v, names=["down", "up"], min_dwell=0.25),
        "running_cost": (x - 2) ** 2,
        "constraints": [Constraint(x <= 1, name="ceiling")],
        "initial_state": [0.0],
        "horizon": 3.0,
        "period": 0.1,
    }
    return Problem(**settings | changes)


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_input_reaches_the_riccati_cost_in_the_stronger_mode(method):
    problem = Problem(
        state=x, inputs=[Input(u)], modes=[Mode("weak", u), Mode("strong", 2 * u)],
        running_cost=x**2 + u**2, initial_state=[1.0], horizon=1.0, period=0.05,
    )  # fmt: skip
    assert planned(problem, method).cost == pytest.approx(math.tanh(2) / 2, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_input_bounds_follow_the_mode(method):
    modes = [Mode("slow", u, input_bounds={"u": (0, 0.5)}), Mode("fast", u, running_cost=1.0)]
    problem = Problem(
        state=x,
        inputs=[Input(u, 1, 2)],
        modes=modes,
        running_cost=-x,
        initial_state=[0.0],
        horizon=1.0,
        period=0.05,
    )
    schedule = planned(problem, method).schedule
    # Fast gains 1.5 (1 - t) a second and costs 1, so it pays until t = 1/3.
    assert schedule.runs().modes == ("fast", "slow")
    assert schedule.runs().instants[1] == pytest.approx(1 / 3, abs=1e-3)
    assert schedule.inputs[:, 0] == pytest.approx(
        [2 if mode == "fast" else 0.5 for mode in schedule.modes], abs=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_hard_limit_holds_in_the_loop(method):
    problem = ramp()
    applied, _ = drive(build_controller(problem, Settings(method=method)), 40)
    judged = judge(problem, applied)
    assert -0.05 < judged.excess["ceiling"] <= 1e-3


def test_the_best_plan_under_a_limit_is_the_smallest_sawtooth():
    # Up to 1 in one second, then eight ramps between 0.75 and 1.
    assert planned(ramp()).cost == pytest.approx(7 / 3 + 8 * (1.25**3 - 1) / 3, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_holds_at_a_peak_between_two_switches(method):
    free = planned(fishing()).states[:, 0].max()
    problem = fishing(constraints=lambda x: [Constraint(x[0] <= 1.5, name="prey")])
    assert free > 1.6
    assert -0.02 < judge(problem, planned(problem, method).schedule).excess["prey"] <= 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_from_beyond_a_limit_the_loop_steers_back_and_names_it(method):
    applied, commands = drive(build_controller(ramp(), Settings(method=method)), 20, state=[2.0])
    assert (commands[0].status, commands[0].violated_limit) == (Status.LIMIT_VIOLATED, "ceiling")
    assert applied.runs().modes[0] == "down"
    assert applied.runs().durations[0] >= 1 - 1e-3
    assert commands[-1].violated_limit is None


def test_a_plan_that_cannot_keep_a_limit_is_no_plan():
    result = plan(ramp(initial_state=[2.0]), Generated())
    assert not result.found
    assert "ceiling" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_modes_own_limit_binds_only_that_mode(method):
    modes = [Mode("slow", 1.0), Mode("fast", 3.0, constraints=[x >= 1])]
    problem = ramp(modes=modes, constraints=[], running_cost=-x)
    runs = planned(problem, method).schedule.runs()
    assert runs.modes == ("slow", "fast")
    assert runs.instants[1] == pytest.approx(1.0, abs=5e-3)


def test_a_soft_limit_settles_where_its_penalty_balances_the_gain():
    modes = [*modes_from_values(v, [-1, 0, 1], v)]
    problem = ramp(modes=modes, constraints=[Constraint(x <= 1, penalty=3.0)])
    # (x - 2)² + 3 (x - 1)² is least at 1.25.
    assert planned(problem).states[-1, 0] == pytest.approx(1.25, abs=5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_terminal_constraints_give_the_least_fuel_transfer(method):
    z = ca.SX.sym("z", 2)
    modes = [
        Mode("coast", [z[1], 0]),
        Mode("push", [z[1], 1], running_cost=1),
        Mode("brake", [z[1], -1], running_cost=1),
    ]
    problem = Problem(
        state=z,
        modes=modes,
        terminal_constraints=[z[0] == 3, z[1] == 0],
        initial_state=[0, 0],
        horizon=4,
        period=0.1,
    )
    runs = planned(problem, method).schedule.runs()
    assert runs.modes == ("push", "coast", "brake")
    assert runs.durations == pytest.approx([1, 2, 1], abs=2e-3)


def test_forecasts_and_parameters_change_with_no_rebuild():
    price = ca.SX.sym("price")
    modes = [Mode("off", 0.0), Mode("on", 1.0, running_cost=price)]
    problem = ramp(
        modes=modes, constraints=[], running_cost=0, terminal_cost=-x, parameters=[Parameter(price, 2.0)]
    )
    controller = build_controller(problem)
    assert controller.step([0.0]).schedule.runs().modes == ("off",)
    for forecast, cheap in (
        (Forecast([0, 1, 2], [2, 0.5, 2]), (1, 2)),
        (Forecast([0, 1.5, 3], [3, 0, 3], "linear"), (1, 2)),
    ):
        controller.set_parameter("price", forecast)
        runs = [controller.step([0.0], 0.0) for _ in range(4)][-1].schedule.runs()
        assert runs.modes == ("off", "on", "off")
        assert runs.instants[1:3] == pytest.approx(cheap, abs=0.02)
    with pytest.raises(InputError, match="no parameter 'cost'"):
        controller.set_parameter("cost", 1.0)


def lagged_fishing():
    """The benchmark, with an effort that follows its switch within ten microseconds."""
    z = ca.SX.sym("z", 3)
    rates = [z[0] * (1 - z[1] - 0.4 * z[2]), z[1] * (z[0] - 1 - 0.2 * z[2]), 1e5 * (v - z[2])]
    return Problem(
        state=z, modes=modes_from_values(v, [0, 1], rates, min_dwell=0.5), running_cost=ca.sumsqr(z[:2] - 1),
        initial_state=[0.5, 0.7, 0], horizon=12, period=0.1,
    )  # fmt: skip


@pytest.mark.parametrize("method", ["isto", "auto"])
def test_a_stiff_model_gets_the_implicit_integrator_by_itself(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error", CoarseIntegrationWarning)
        assert planned(lagged_fishing(), method).cost == pytest.approx(1.35401547, rel=1e-4)


def test_too_few_steps_bring_a_warning():
    with pytest.warns(CoarseIntegrationWarning, match="more steps"):
        build_controller(fishing(), Settings(steps=8))


def test_mx_with_a_lookup_table_gives_the_same_plan():
    table = ca.interpolant("table", "bspline", [np.linspace(-2, 6, 9)], (np.linspace(-2, 6, 9) - 1) ** 2)
    problem = fishing(kind=ca.MX, running_cost=lambda x: table(x[0]) + table(x[1]))
    assert planned(problem, "isto").cost == pytest.approx(1.35401547, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_plant_that_blows_up_under_every_simple_plan_is_held(method):
    modes = modes_from_values(v, [-1, 1], x**3 + v, min_dwell=0.1)
    problem = ramp(modes=modes, constraints=[], running_cost=(x - 0.7) ** 2, initial_state=[0.8], period=0.05)
    applied, _ = drive(build_controller(problem, Settings(method=method)), 60)
    assert judge(problem, applied).running_cost < 0.02
