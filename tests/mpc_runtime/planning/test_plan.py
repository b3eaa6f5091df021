import json
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import pytest

import plants
from mpc_runtime import InputError, Mode, Plan, PlanStatus, Problem, Schedule, plan
from mpc_runtime.planning.method import Solution

x = ca.SX.sym("x")
RAMP = Problem(
    state=x,
    modes=[
        Mode("up", 1, min_dwell=0.5, on_cost=2, off_cost=1),
        Mode("$down^", -1, min_dwell=0.5, off_cost=4),
    ],
    running_cost=x,
    initial_state=[0],
    horizon=2,
    period=0.1,
)


@dataclass(frozen=True)
class Given:
    durations: tuple
    modes: tuple = ("up", "$down^")
    name = "given"

    def solve(self, problem, request):
        return Solution(
            status=PlanStatus.CONVERGED, schedule=Schedule.from_durations(self.modes, self.durations)
        )


def test_the_cost_is_the_integral_plus_every_switching_cost():
    result = plan(RAMP, Given((1, 1)))
    assert (result.cost, result.switching_cost) == pytest.approx((1 + 7, 7))
    assert result.states[:, 0] == pytest.approx(1 - abs(result.times - 1))


def test_a_cut_last_run_needs_no_dwell_and_pays_no_off_cost():
    assert plan(RAMP, Given((1.9, 0.1)), cut_last=True).switching_cost == 3
    refused = plan(RAMP, Given((1.9, 0.1)))
    assert (refused.status, refused.schedule, refused.found) == (PlanStatus.FAILED, None, False)
    assert "min_dwell" in refused.message


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_schedule_beyond_a_hard_limit_is_withheld_in_any_unit(unit):
    modes = [Mode("up", unit), Mode("$down^", -unit)]
    problem = replace(RAMP, modes=modes, constraints=[x <= unit])
    assert plan(problem, Given((1, 1))).found
    assert "exceeded" in plan(problem, Given((1.01, 0.99))).message


def test_a_schedule_that_ends_early_is_withheld():
    assert not plan(RAMP, Given((1, 0.5))).found


def test_a_saved_plan_opens_unchanged_and_plots(tmp_path):
    result = plan(RAMP, Given((1.1, 0.9)))
    result.save(tmp_path / "plan.json")
    opened = Plan.open(tmp_path / "plan.json")
    assert opened.schedule == result.schedule
    assert opened.to_json() == result.to_json()
    assert np.array_equal(opened.states, result.states)
    opened.plot().savefig(tmp_path / "plan.svg")
    assert "$down^" in (tmp_path / "plan.svg").read_text()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 2}, "version 2"), ({"format": "x"}, "not a saved plan"), ({"segments": 3}, "damaged")],
)
def test_a_file_that_is_no_plan_is_bad_input(tmp_path, change, words):
    path = tmp_path / "plan.json"
    plan(RAMP, Given((1, 1))).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=words):
        Plan.open(path)


def test_a_plan_becomes_the_master_sequence_of_its_own_problem_only():
    result = plan(RAMP, Given((0.5, 1.5), ("$down^", "up")))
    seeded = result.as_master(RAMP)
    assert seeded.master == ("$down^", "up")
    assert seeded.master_shares == pytest.approx([0.25, 0.75])
    with pytest.raises(InputError, match="does not have"):
        result.as_master(plants.load("tracking"))
