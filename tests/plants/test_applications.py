"""Each application plant in the closed loop, judged by SciPy."""

import numpy as np
import pytest
from controller_helpers import judge

import hil
import plants
from codegen import build_controller
from mpc_runtime import Feedback, Settings

# name: (cycles, tolerance of each hard limit by a word of its name, a parameter 10 % off, noise)
PLANTS = {
    "heat_pump": (48, {"capacity": 5.0, "least load": 5.0}, {"loss": 435.6}, [0.02, 0.1]),
    "boost_converter": (40, {"current": 1e-3, "voltage": 1e-3}, {"load": 1.1}, [0.005, 0.001]),
    "gearbox": (30, {"rpm": 2.0, "acceleration": 0.01, "braking": 0.01}, {"mass": 1650.0}, [0.1, 0.05]),
    "supermarket": (
        30,
        {"pressure": 1e-3, "air": 0.01},
        {"load": 3300.0},
        [0.005, *[0.02, 0.02, 0.02, 0.002] * 2],
    ),
}
# What "under control" means when the model is wrong: the range that each of some states stays in.
RANGES = {
    "heat_pump": {"room": (19.5, 26)},
    "boost_converter": {"current": (1.05, 1.65), "voltage": (1.09, 1.17)},
    "gearbox": {"lead": (-40, 40), "speed": (3, 30)},
    "supermarket": {"pressure": (0.8, 1.8), "air_1": (1.5, 5.5), "air_2": (1.5, 5.5)},
}


@pytest.mark.parametrize("name", PLANTS)
def test_rules_and_hard_limits_hold(name):
    problem, (cycles, tolerances, *_) = plants.load(name), PLANTS[name]
    run = hil.simulate(problem, build_controller(problem), duration=cycles * problem.period)
    assert problem.rules.violations(run.schedule, problem.initial_history, cut_last=True) == []
    judged = judge(problem, run.schedule)
    assert judged.running_cost == pytest.approx(run.plant.running_cost, rel=1e-6)
    for limit in problem.model.path_limits:
        if limit.penalty is None and limit.name in judged.excess:
            [tolerance] = [value for word, value in tolerances.items() if word in limit.name]
            assert judged.excess[limit.name] <= tolerance, limit.name


@pytest.mark.parametrize("name", PLANTS)
def test_a_wrong_model_and_noise_leave_the_loop_under_control(name):
    problem, (cycles, _, wrong, noise) = plants.load(name), PLANTS[name]
    controller = build_controller(problem)
    run = hil.simulate(
        problem,
        controller,
        duration=cycles * problem.period,
        parameters=wrong,
        noise=dict(zip(problem.state_labels, noise, strict=True)),
    )
    assert problem.rules.violations(run.schedule, problem.initial_history, cut_last=True) == []
    for state, (least, most) in RANGES[name].items():
        values = run.plant.states[:, problem.state_labels.index(state)]
        assert least <= np.min(values) and np.max(values) <= most, state


@pytest.mark.parametrize("name", PLANTS)
def test_the_conventional_controller_obeys_the_rules_and_does_its_job(name):
    problem = plants.load(name)
    policy = Feedback(problem, plants.definitions(name)["conventional"])
    run = hil.simulate(problem, policy, duration=3 * problem.horizon)
    assert run.schedule.switches > 1
    assert problem.rules.violations(run.schedule, problem.initial_history, cut_last=True) == []
    for state, (least, most) in RANGES[name].items():
        values = run.plant.states[:, problem.state_labels.index(state)]
        assert least <= np.min(values) and np.max(values) <= most, state


@pytest.mark.parametrize("method", ["auto", "isto", "scarp"])
@pytest.mark.parametrize("iterations", [1, 2])
def test_the_converter_holds_its_limits_over_many_horizons_on_a_small_budget(method, iterations):
    problem = plants.load("boost_converter")
    controller = build_controller(problem, Settings(method=method, iterations=iterations))
    run = hil.simulate(problem, controller, duration=10 * problem.horizon, delayed=True)
    assert max(judge(problem, run.schedule).excess.values()) <= 1e-3
