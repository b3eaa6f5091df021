"""The loop against a fake clock and a fake plant, whose cycle lasts one second."""

import math
import tracemalloc

import numpy as np
import pytest
from loop_helpers import room

from mpc_runtime import Command, History, InputError, Sample, Schedule
from mpc_runtime.loop.control import Ending, Request, Session, control
from mpc_runtime.loop.info import describe
from mpc_runtime.loop.recorder import Recorder

PROBLEM = room()
PLAN = Schedule(["off"], [0, 1], [[0]])


class World:
    """The clock, the link and the policy. `steps` says how long the step for a cycle takes."""

    def __init__(self, cycles, steps, realtime=True, wake_up=0.0, lost=()):
        self.session = Session(realtime, speed=PROBLEM.period, cycles=cycles)
        self.steps, self.wake_up, self.lost = steps, wake_up, lost
        self.now, self.sequence, self.acknowledged, self.budget = 0.0, -1, -1, None

    def receive(self):
        realtime = self.session.realtime
        self.sequence = max(self.sequence + 1, math.floor(self.now) if realtime else 0)
        if self.sequence >= self.session.cycles:
            return Ending(self.session.cycles, self.acknowledged)
        self.now = max(self.now, self.sequence + self.wake_up)
        sample = Sample(self.sequence * PROBLEM.period, np.ones(1), self.sequence, History())
        return Request(self.session, sample, 0.0, self.sequence if realtime else None, self.acknowledged)

    def newer(self):
        return None

    def send(self, sequence, schedule):
        if sequence not in self.lost and (self.now <= sequence + 1 or not self.session.realtime):
            self.acknowledged = sequence

    def prepare(self, sample, *, delay=0.0):
        self.now += self.steps.get("prepare", 0.0)

    def answer(self, sample, *, delay=0.0, seconds=None, iterations=None):
        self.budget = seconds
        self.now += self.steps.get(sample.sequence, 0.125)
        return Command(sample.sequence, PLAN)

    def run(self, keep=True):
        recorder = Recorder(describe(PROBLEM, self, 4, {}), keep=keep)
        return recorder.result(PROBLEM, control(self, self, recorder, lambda: self.now))


def test_each_cycle_records_its_latency_step_and_slack():
    run = World(3, {1: 0.5}, wake_up=0.25).run()
    assert run.cycles.latency_seconds.tolist() == [0.25] * 3
    assert run.cycles.step_seconds.tolist() == [0.125, 0.5, 0.125]
    assert run.cycles.slack_seconds.tolist() == [0.625, 0.25, 0.625]
    assert run.timing.misses.count == 0


def test_a_late_step_costs_the_cycles_that_it_covers_and_no_more():
    run = World(10, {2: 3.5}).run()
    assert run.cycles.sequence.tolist() == list(range(10))
    assert np.flatnonzero(run.cycles.missed).tolist() == [2, 3, 4]
    assert np.flatnonzero(~run.cycles.answered).tolist() == [3, 4]
    assert run.cycles.latency_seconds[5:7].tolist() == [0.5, 0.0]
    assert (run.timing.misses.longest_run, run.timing.least_slack_seconds) == (3, -2.5)


def test_cycles_after_the_last_answer_count_as_missed():
    misses = World(10, {7: 50.0}).run().timing.misses
    assert (misses.cycles, misses.count) == (10, 3)


def test_a_command_that_left_in_time_but_never_came_is_a_miss():
    run = World(9, {}, lost=(2, 5, 8)).run()
    assert np.flatnonzero(run.cycles.missed).tolist() == [2, 5, 8]
    assert (run.timing.misses.longest_run, run.timing.misses.worst_window) == (1, 2)


@pytest.mark.parametrize(("wake_up", "budget"), [(0.0, 0.7498), (0.5, 0.2498), (0.875, 0.0)])
def test_the_budget_is_what_is_left_less_the_margin(wake_up, budget):
    world = World(2, {}, wake_up=wake_up)
    world.run()
    assert world.budget == pytest.approx(budget)


def test_lock_step_has_no_time_limit_but_holds_steps_against_the_deadline():
    world = World(4, {"prepare": 30.0, 1: 2.0}, realtime=False)
    run = world.run()
    assert world.budget == math.inf
    assert run.cycles.missed.tolist() == [False, True, False, False]
    assert (run.prepare_seconds, run.timing.step_seconds.max) == (30.0, 2.0)


def test_memory_stays_flat_without_the_record():
    def peak(cycles):
        tracemalloc.start()
        World(cycles, {}, lost=range(0, cycles, 7)).run(keep=False)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    short, long = peak(2000)[0], peak(20_000)[0]
    assert long - short < 18_000  # under a byte a cycle


def test_a_policy_that_answers_with_something_else_is_named():
    world = World(1, {})
    world.answer = lambda *_, **__: PLAN
    with pytest.raises(InputError, match="must be a Command"):
        world.run()
