"""The papers' problems. Best known costs and relaxed bounds come from enumeration and IPOPT."""

import numpy as np
import pytest
from controller_helpers import drive, fishing, judge, planned

import plants
from codegen import build_controller
from mpc_runtime import Origin, Settings

# name: (relaxed bound, best known, most for an ISTO plan, most for an ISTO loop, dwell)
BENCHMARKS = {
    "lotka_volterra": (1.34408, 1.35401547, 1.3567, 1.360, 0.5),
    "double_tank": (4.73130, 4.73168376, 4.7411, 4.735, 0.5),
    "van_der_pol": (1.29443, 1.305651, 1.3083, 1.310, 1.0),
    "tracking": (1.44456, 1.44683468, 1.5201, 1.470, 0.5),
}


@pytest.mark.parametrize("name", BENCHMARKS)
def test_isto_plans_within_the_master_sequence_and_serves_dwell_exactly(name):
    problem, (bound, _, most, _, dwell) = plants.load(name), BENCHMARKS[name]
    result = planned(problem, "isto")
    master = iter(problem.master)
    assert all(mode in master for mode in result.schedule.runs().modes)
    assert result.schedule.runs().durations.min() >= dwell
    assert bound <= judge(problem, result.schedule).running_cost <= most
    assert result.iterations <= 120


@pytest.mark.parametrize("name", BENCHMARKS)
def test_auto_plans_within_three_thousandths_of_the_best_known(name):
    problem, (bound, best, *_) = plants.load(name), BENCHMARKS[name]
    result = planned(problem)
    assert bound <= judge(problem, result.schedule).running_cost <= 1.003 * best
    assert result.relaxed_cost == pytest.approx(bound, rel=3e-3)


@pytest.mark.parametrize("method", ["isto", "auto"])
@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_loop_keeps_the_cost_and_the_dwell(name, method):
    problem, (bound, _, _, most, dwell) = plants.load(name), BENCHMARKS[name]
    controller = build_controller(problem, Settings(method=method))
    applied, commands = drive(controller, round(problem.horizon / problem.period))
    assert bound <= judge(problem, applied.runs()).running_cost <= most
    assert applied.runs().durations[:-1].min(initial=dwell) >= dwell - 1e-14
    assert np.median([command.iterations for command in commands]) <= 4


def test_scarp_tracks_well_and_switches_for_less_than_sum_up_rounding():
    problem = plants.load("lotka_multimode")
    scarp, sur = (
        drive(build_controller(problem, Settings(method=each)), 120)[0] for each in ("scarp", "sur")
    )
    assert judge(problem, scarp.runs()).running_cost <= 1.385
    assert problem.rules.switching_cost(scarp) < problem.rules.switching_cost(sur)


@pytest.mark.parametrize("method", ["isto", "auto"])
def test_a_costly_start_is_made_when_it_pays(method):
    problem = plants.load("lotka_multimode")
    # Never fishing costs 6.06. One run of full effort costs 2.1, and brings the rest under 1.4.
    result = planned(problem, method)
    if method == "auto":
        assert result.cost < 3.5
    else:  # the homotopy is blind to switching costs, and has to say so
        assert result.cost < 6
        assert "auto" in result.message
    applied, _ = drive(build_controller(problem, Settings(method=method, start_iterations=0)), 120)
    assert judge(problem, applied.runs()).running_cost + problem.rules.switching_cost(applied) < 4.5


def test_isto_leaves_a_gear_whose_own_limit_holds_the_car_back():
    _, commands = drive(build_controller(plants.load("gearbox"), Settings(method="isto")), 66)
    # The drive cycle is then at 10 m/s, which is under 900 rpm in the sixth gear.
    assert commands[-1].schedule.modes[0] != "gear 6"


def test_scarp_says_when_dwell_forces_a_wider_theta():
    command = build_controller(fishing(), Settings(method="scarp", theta=0.5)).step([0.5, 0.7])
    # A weight near 0.2 over runs of five intervals cannot stay within half an interval.
    assert command.theta_widened
    assert 0.5 < command.theta <= 5
    free = build_controller(plants.load("lotka_multimode"), Settings(method="scarp")).step([0.5, 0.7])
    assert not free.theta_widened
    assert free.theta == pytest.approx(5 / 6)


def test_scarp_does_not_put_off_a_costly_switch_for_ever():
    problem = plants.load("lotka_multimode")
    applied, _ = drive(build_controller(problem, Settings(method="scarp", theta=4)), 120)
    # Never fishing costs 6.06.
    assert judge(problem, applied.runs()).running_cost < 2


def test_two_runs_give_the_same_bits():
    first, second = (drive(build_controller(plants.load("tracking")), 30)[1] for _ in range(2))
    assert [command.schedule for command in first] == [command.schedule for command in second]


def test_a_cold_controller_spreads_its_start_over_its_first_steps():
    problem = plants.load("lotka_volterra")
    controller = build_controller(problem, Settings(method="isto", start_iterations=0, iterations=5))
    applied, commands = drive(controller, 120)
    assert commands[0].origin is not Origin.ISTO
    assert max(command.iterations for command in commands) == 5
    assert judge(problem, applied.runs()).running_cost <= 1.01 * BENCHMARKS["lotka_volterra"][1]


@pytest.mark.parametrize("method", ["isto", "scarp", "auto"])
@pytest.mark.parametrize(("seconds", "fish"), [(1e-6, 1e4), (3600.0, 1e-3)])
def test_units_change_nothing(method, seconds, fish):
    plain, scaled = fishing(), fishing(seconds, fish)
    assert planned(scaled, method).cost == pytest.approx(planned(plain, method).cost, rel=1e-6)
    runs = [drive(build_controller(each, Settings(method=method)), 60)[0].runs() for each in (plain, scaled)]
    costs = [judge(each, run).running_cost for each, run in zip((plain, scaled), runs, strict=True)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)
