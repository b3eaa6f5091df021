"""The simulated plant, as it is and as it may differ from the model."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from loop_helpers import Scripted, Thermostat, close_loop, room, room_by_hand

import hil
from mpc_runtime import Input, InputError, Mode, MpcError, Problem, Schedule

ROOM = room()
PLAN = Schedule(["on", "off", "on"], [0, 0.77, 1.234, 9], [[1], [0], [0.6]])
FIXED = Scripted(lambda sample, start: PLAN.between(start, 9))


def test_it_switches_inside_a_period_and_adds_up_the_true_cost():
    run, plant = close_loop(replace(ROOM, terminal_cost=3 * ROOM.state), FIXED, duration=2.05)
    assert plant.schedule == PLAN.between(0, 2.05)
    values, integral = room_by_hand(plant.schedule)
    assert (plant.times[-1], plant.states[-1, 0]) == pytest.approx((2.05, values[-1]), rel=1e-9)
    assert run.cost == plant.cost == pytest.approx(integral + 3 * values[-1] + 0.625, rel=1e-9)
    assert plant.excess["hot"] == pytest.approx(values[1] - 1.2, rel=1e-8)
    assert (len(run.cycles), plant.misses.count) == (21, 0)
    assert run.schedule == PLAN.between(0, 2.0).runs()


def test_predictions_are_what_the_model_does_with_a_plan():
    run, _ = close_loop(ROOM, FIXED, duration=5, delayed=True)
    assert 8 <= len(run.predictions) <= 16
    assert run.predictions[-1].schedule.start > 4
    for each in run.predictions:
        assert each.states[-1, 0] == pytest.approx(room_by_hand(PLAN)[0][-1], rel=1e-8)


@pytest.mark.parametrize(("delayed", "first_switch"), [(False, 0.5), (True, 0.6)])
def test_a_delayed_command_takes_effect_one_period_later(delayed, first_switch):
    policy = Thermostat(ROOM)  # the room passes 1 at ln 1.5 = 0.405
    _, plant = close_loop(ROOM, policy, delayed=delayed)
    assert plant.schedule.instants[1] == pytest.approx(first_switch)
    assert [each.in_force for each in policy.samples[:4]] == [-1, 0, 1, 2]


def test_samples_carry_the_whole_history():
    policy = Thermostat(ROOM)
    _, plant = close_loop(ROOM, policy)
    last = policy.samples[-1]
    assert last.history == ROOM.initial_history.after(plant.schedule.between(0, last.time))
    assert last.history.switches > 2


def test_a_policy_that_ignores_dwell_is_rejected_and_breaks_nothing():
    def chatter(sample, start):
        on = sample.sequence % 2
        return Schedule([("off", "on")[on]], [start, start + 1], [[on]])

    run, plant = close_loop(ROOM, Scripted(chatter))
    assert plant.schedule.runs().durations[:-1].min() >= 0.35
    assert plant.rejected_commands == run.timing.misses.count > 0
    assert not plant.violations
    assert "breaks min_dwell" in plant.events[1].text


def test_a_command_without_a_plan_is_a_miss_and_no_error():
    run, plant = close_loop(ROOM, Scripted(lambda sample, start: Schedule([], [start], np.zeros((0, 1)))))
    assert (run.timing.misses.count, plant.rejected_commands, plant.schedule.modes) == (20, 20, ("off",))


def test_other_parameter_values_act_on_the_plant_alone():
    run, plant = close_loop(ROOM, FIXED, parameters={"gain": 3.0})
    assert plant.running_cost == pytest.approx(room_by_hand(plant.schedule, gain=3.0)[1], rel=1e-9)
    assert run.predictions[0].states[-1, 0] == pytest.approx(room_by_hand(PLAN)[0][-1], rel=1e-8)


def test_a_separate_model_is_matched_by_name_and_may_have_more_states():
    x, clock, power = (ca.SX.sym(name) for name in ("temperature", "clock", "power"))
    model = Problem(
        state=ca.vertcat(clock, x),
        modes=[Mode("on", [1, 2.5 * power - x]), Mode("off", [1, -x])],
        inputs=[Input(power)],
        running_cost=clock,
        initial_state=[0, 0.25],
        horizon=1,
        period=1,
    )
    _, plant = close_loop(ROOM, FIXED, model=model)
    assert plant.states[-1] == pytest.approx(room_by_hand(plant.schedule, 2.5, 0.25)[0][-1:], rel=1e-9)
    assert plant.running_cost == pytest.approx(2.0)


def test_noise_is_in_the_samples_and_disturbances_are_in_the_state():
    hold = Scripted(lambda sample, start: Schedule(["off"], [start, start + 1], [[0]]))
    settings = {"duration": 100, "noise": 0.2, "disturbance": {"temperature": 0.03}}
    run, plant = close_loop(ROOM, hold, **settings)
    true = plant.states[:, 0]
    assert np.std(run.cycles.state[:, 0] - true[:-1]) == pytest.approx(0.2, rel=0.1)
    assert np.std(true[1:] - np.exp(-0.1) * true[:-1]) == pytest.approx(0.03, rel=0.1)
    assert np.array_equal(close_loop(ROOM, hold, **settings)[0].cycles.state, run.cycles.state)
    assert not np.array_equal(close_loop(ROOM, hold, **settings, seed=1)[1].states, plant.states)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"noise": {"heat": 1}}, "noise names 'heat'"),
        ({"parameters": {"loss": 1}}, "no parameter 'loss'"),
        ({"model": room(state_names=["t"])}, "no state 'temperature'"),
        ({"fmu": "any.fmu", "disturbance": 1}, "Only a simulated model"),
    ],
)
def test_a_plant_that_does_not_fit_is_refused_before_it_listens(settings, message):
    with pytest.raises(InputError, match=message):
        hil.run_plant(ROOM, hil.Scenario(**settings), hil.Link("ipc:///no/such/folder/plant"))


class Ramp(hil.Rig):
    def __init__(self, fails_at=9.0):
        self.calls, self.closed, self.fails_at = [], 0, fails_at

    def apply(self, time, mode, inputs):
        self.calls.append((time, mode, inputs[0]))

    def read(self, time):
        if time >= self.fails_at:
            raise OSError("unplugged")
        return [np.nan if 0.25 < time < 0.35 else time]

    def close(self):
        self.closed += 1


def test_a_rig_hears_of_each_change_and_is_scored_from_its_readings():
    rig = Ramp()
    _, plant = close_loop(ROOM, FIXED, rig=rig)
    assert rig.calls == [(0, "on", 1), (0.77, "off", 0), (1.234, "on", 0.6)]
    assert plant.running_cost == pytest.approx(2.0 - 0.01)  # the failed reading repeats the one before
    assert (plant.excess["hot"], rig.closed) == (pytest.approx(0.8), 1)


def test_a_rig_that_fails_is_closed_and_the_controller_is_told():
    rig = Ramp(fails_at=0.5)
    with pytest.raises(
        MpcError, match=r"plant broke off the run\. The rig failed at time 0\.5\. OSError: unplugged"
    ):
        close_loop(ROOM, FIXED, rig=rig)
    assert rig.closed == 1
