"""Whatever goes wrong, the command is finite and legal, and says what happened."""

import itertools
import math

import casadi as ca
import numpy as np
import pytest
from controller_helpers import drive, fishing, judge

import plants
from codegen import build_controller
from mpc_runtime import History, InputError, Mode, Origin, Problem, Sample, Settings, Status
from mpc_runtime.settings import METHODS

GOOD = (Status.CONVERGED, Status.BUDGET)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("bad", "status"),
    [(math.nan, Status.BAD_SAMPLE), (-math.inf, Status.BAD_SAMPLE), (-1.0, Status.MODEL_UNDEFINED)],
)
def test_a_bad_sample_is_flagged_and_the_next_good_one_is_solved(method, bad, status, capfd):
    problem = plants.load("double_tank")
    controller = build_controller(problem, Settings(method=method))
    applied, commands = drive(controller, 12, sensor=lambda cycle, x: [bad, x[1]] if cycle in (0, 5) else x)
    assert [commands[cycle].status for cycle in (0, 5)] == [status, status]
    assert commands[0].schedule.modes == (problem.safe,)
    assert commands[5].origin is Origin.SHIFTED
    assert all(command.status in GOOD and math.isfinite(command.cost) for command in commands[6:])
    assert not problem.rules.violations(applied, cut_last=True)
    assert capfd.readouterr() == ("", "")


def test_a_failed_subproblem_is_flagged_and_passes(capfd):
    x = ca.SX.sym("x", 2)
    # The root's derivative is infinite where the second state is 0, though its value is fine.
    modes = [Mode("down", [-1 + ca.sqrt(x[1]), 0], min_dwell=0.3), Mode("up", [1, 0], min_dwell=0.3)]
    problem = Problem(
        state=x, modes=modes, running_cost=x[0] ** 2, initial_state=[1, 0.01], horizon=3, period=0.1
    )
    controller = build_controller(problem, Settings(method="isto"))
    applied, commands = drive(
        controller, 6, sensor=lambda cycle, state: [state[0], 0] if cycle == 2 else state
    )
    assert commands[2].status is Status.SOLVER_FAILED
    assert commands[3].status in GOOD
    assert not problem.rules.violations(applied, cut_last=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_state_leaves_no_trace(method, capfd):
    controller = build_controller(fishing(), Settings(method=method))
    _, commands = drive(controller, 8, sensor=lambda cycle, x: x * 1e150 if cycle == 3 else x)
    assert commands[3].status not in GOOD
    assert commands[-1].status in GOOD
    assert commands[-1].cost < 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("state", [[1.0], [1.0, 2.0, 3.0], 1.0, "ab", None])
def test_a_state_of_the_wrong_size_is_refused(state):
    with pytest.raises(InputError, match="must be 2 numbers"):
        build_controller(fishing()).step(state)


@pytest.mark.parametrize(
    "sample", [Sample(math.nan, np.ones(2)), Sample(1.0, np.ones(2), history=History("fish", since=2.0))]
)
def test_a_sample_with_impossible_times_is_refused(sample):
    with pytest.raises(InputError, match="cannot use the sample"):
        build_controller(fishing()).answer(sample)


@pytest.mark.parametrize("method", METHODS)
def test_dwell_follows_the_plants_report_and_not_the_plan(method):
    controller = build_controller(fishing(), Settings(method=method))
    assert controller.step([0.5, 0.7]).schedule.modes[0] == "rest"
    sample = Sample(0.1, np.array([0.5, 0.7]), history=History("fish", since=0.05))
    runs = controller.answer(sample).schedule.runs()
    assert runs.modes[0] == "fish"
    assert runs.instants[1] - 0.05 >= 0.5


def test_the_delay_is_bridged_under_the_command_in_force():
    problem, state = fishing(), np.array([1.6, 0.6])
    delayed, direct = (build_controller(problem, Settings(method="isto", iterations=200)) for _ in range(2))
    first = delayed.step(state)
    direct.step(state)
    reached = judge(problem, first.schedule.between(0, 0.1), state).state
    late = delayed.answer(Sample(0.0, state, sequence=1, in_force=0), delay=0.1)
    assert late.schedule.start == 0.1
    assert late.cost == pytest.approx(direct.step(reached, 0.1).cost, rel=1e-4)


def ticking(step):
    ticks = itertools.count()
    return lambda: next(ticks) * step


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [3.5, 6.0, 11.0])
def test_the_time_check_allows_for_the_next_iteration(method, budget):
    # Each look at this clock takes a second, and the controller looks once for each iteration.
    settings = Settings(method=method, seconds=budget, iterations=1000)
    controller = build_controller(plants.load("tracking"), settings, clock=ticking(1.0))
    noise = np.random.default_rng(1).normal(size=(20, 2)) * 0.2
    _, commands = drive(controller, 20, sensor=lambda cycle, x: x + noise[cycle])
    # The last look, which only stops the watch, is no work.
    assert max(command.step_seconds - 1 for command in commands) <= budget
    assert max(command.iterations for command in commands) >= 2


@pytest.mark.parametrize("method", METHODS)
def test_a_step_under_a_time_limit_repeats_from_its_iteration_count(method):
    problem, settings = plants.load("tracking"), Settings(method=method, start_iterations=50)
    timed, counted = (
        build_controller(problem, settings, clock=ticking(1.0)),
        build_controller(problem, settings),
    )
    random = np.random.default_rng(2)
    for cycle in range(30):
        sample = Sample(cycle * 0.1, random.normal(size=2), cycle)
        command = timed.answer(sample, seconds=random.uniform(0, 12))
        assert counted.answer(sample, iterations=command.iterations).schedule == command.schedule


def test_a_budget_of_nothing_still_gives_a_legal_plan():
    problem = fishing()
    command = build_controller(problem).answer(Sample(0.0, problem.initial_state), iterations=0)
    assert (command.status, command.origin, command.iterations) == (Status.BUDGET, Origin.FALLBACK, 0)
    assert (command.schedule.modes, command.schedule.end) == (("rest",), 12.0)


def test_dwell_holds_on_a_clock_that_counts_from_1970():
    problem, start = fishing(), 1.8e9
    controller, history = build_controller(problem, Settings(method="scarp")), History()
    for cycle in range(40):
        now = start + cycle * 0.1
        schedule = controller.step(1 + 0.5 * np.sin([cycle / 3, cycle / 5]), now).schedule
        assert not problem.rules.violations(schedule, history, cut_last=True)
        history = history.after(schedule.between(now, start + (cycle + 1) * 0.1))
    assert history.switches > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("initial_mode", [None, "fish"])
def test_early_and_late_samples_with_a_delay_keep_dwell(method, initial_mode):
    problem = fishing(initial_mode=lambda x: initial_mode)
    controller, random = build_controller(problem, Settings(method=method)), np.random.default_rng(3)
    history, in_force = problem.initial_history, None
    for cycle, now in enumerate(np.cumsum(random.uniform(0.02, 0.15, 150))):
        schedule = controller.answer(Sample(now, random.uniform(0.5, 2, 2), cycle), delay=0.1).schedule
        if in_force:
            history = history.after(in_force.between(in_force.start, schedule.start))
        assert problem.rules.violations(schedule, history, cut_last=True) == []
        in_force = schedule
    assert history.switches > 3


def test_time_that_steps_back_is_refused_and_loses_no_dwell():
    controller = build_controller(fishing())
    first = controller.step([2.0, 1.0], 10.0).schedule.modes[0]
    with pytest.raises(InputError, match="run backwards"):
        controller.step([0.3, 1.0], 9.999)
    assert controller.step([0.3, 1.0], 10.1).schedule.mode_at(10.45) == first == "fish"


@pytest.mark.parametrize("method", METHODS)
def test_billions_of_switches_are_no_limit(method):
    history = History("rest", -1.0, starts={"rest": 2**33, "fish": 2**33}, switches=2**34)
    controller = build_controller(fishing(), Settings(method=method))
    assert controller.prepare(Sample(0.0, np.array([0.5, 0.7]), history=history)).schedule.switches >= 2
