"""The C core's rules against Python's separate check of them."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from controller_helpers import planned

from codegen import build_controller
from mpc_runtime import Mode, Problem, Settings, Status
from mpc_runtime.settings import METHODS

x = ca.SX.sym("x", 2)
SAME_BUILD = {"steps": 50, "stages": 30, "integrator": "explicit"}


def mass(*rules, **changes):
    """Three modes. All variants have the same sizes, so that they share the compiled core."""
    defaults = [{}, {"min_off": 0.1}, {"max_total": 100.0}]
    modes = [
        Mode(f"m{i}", [x[1], force - 0.3 * x[0] - 0.2 * x[1]], **defaults[i] | rules[i])
        for i, force in enumerate((0, -1, 1))
    ]
    settings = {"running_cost": (x[0] - 1) ** 2, "initial_state": [0, 0], "horizon": 5, "period": 0.1}
    return Problem(state=x, modes=modes, **settings | changes)


def random_problem(seed):
    random = np.random.default_rng(seed)

    def sometimes(value, otherwise):
        return value if random.random() < 0.4 else otherwise

    def rules():
        dwell, blocked = round(random.uniform(0, 0.8), 1), round(random.uniform(0, 5), 1)
        return {
            "min_dwell": dwell,
            "max_dwell": sometimes(dwell + round(random.uniform(0.2, 1.5), 1), math.inf),
            "max_starts": sometimes(int(random.integers(1, 5)), None),
            "blocked": sometimes([(blocked, blocked + 0.7)], ()),
            "on_cost": sometimes(0.02, 0.0),
        }

    return mass(
        {"min_dwell": 0.3},  # a mode that can always hold, so that every plan can fill its horizon
        rules() | {"min_off": round(random.uniform(0.1, 1.2), 1)},
        rules() | {"max_total": round(random.uniform(1, 4), 1)},
        forbidden=[pair for pair in (("m1", "m2"), ("m2", "m1"), ("m0", "m1")) if random.random() < 0.4],
        max_switches=sometimes(int(random.integers(2, 10)), None),
        initial_mode=sometimes("m0", None),
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_command_obeys_every_rule_across_cycles(seed):
    problem = random_problem(seed)
    for method in METHODS:
        controller = build_controller(problem, Settings(method=method, start_iterations=200, **SAME_BUILD))
        random, history = np.random.default_rng(seed), problem.initial_history
        for cycle in range(80):
            command = controller.step(random.normal(size=2), cycle * 0.1)
            assert command.status is not Status.NO_LEGAL_PLAN
            assert command.schedule.end == pytest.approx(cycle * 0.1 + 5)
            assert problem.rules.violations(command.schedule, history, cut_last=True) == []
            history = history.after(command.schedule.between(cycle * 0.1, (cycle + 1) * 0.1))
        assert history.switches > 0


@pytest.mark.parametrize(
    ("rules", "time_on"),
    [
        ({"max_total": 1.7}, 1.7),
        ({"blocked": [(1.0, 2.2)]}, 3.8),
        ({"max_dwell": 0.8, "max_starts": 2}, 1.6),
    ],
)
def test_a_mode_that_always_pays_is_used_as_far_as_its_rules_allow(rules, time_on):
    problem = mass({"min_dwell": 0.1}, {}, rules | {"running_cost": -1.0}, running_cost=0.0)
    assert planned(problem, **SAME_BUILD).cost == pytest.approx(-time_on, abs=1e-4)


def test_time_off_is_kept_to_its_least():
    problem = mass({}, {"max_dwell": 1.0, "min_off": 0.6, "running_cost": -1.0}, {}, running_cost=0.0)
    # Three rests of 0.6 and 3.2 on. Two rests would allow only 3 on.
    assert planned(problem, **SAME_BUILD).cost == pytest.approx(-3.2, abs=1e-4)


def test_rules_that_run_out_end_the_command_early_and_say_so():
    problem = mass({"max_dwell": 3.0, "max_starts": 1}, {"max_starts": 0}, {"max_total": 3.0})
    controller = build_controller(replace(problem, safe_mode="m0"), Settings(**SAME_BUILD))
    commands = [controller.step([0, 0], cycle * 0.1) for cycle in range(20)]
    assert commands[0].status is not Status.NO_LEGAL_PLAN
    assert commands[-1].status is Status.NO_LEGAL_PLAN
    assert commands[-1].schedule.end <= 6 + 1e-9
