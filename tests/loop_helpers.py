"""Policies, problems and a two-thread loop for the tests of the closed loop."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise

import casadi as ca
import numpy as np

import hil
from mpc_runtime import Command, Constraint, Input, Mode, Parameter, Problem, Schedule


def room(dwell=0.35, **more):
    """A room that cools towards 0, or is heated towards `gain * power`."""
    x, power, gain = ca.SX.sym("temperature"), ca.SX.sym("power"), ca.SX.sym("gain")
    settings = {
        "name": "room",
        "state": x,
        "modes": [
            Mode("off", -x, min_dwell=dwell, input_bounds={"power": (0, 0)}),
            Mode("on", gain * power - x, min_dwell=dwell, on_cost=0.25, off_cost=0.125),
        ],
        "inputs": [Input(power, 0.5, 1)],
        "parameters": [Parameter(gain, 2.0)],
        "running_cost": x,
        "constraints": [Constraint(x <= 1.2, name="hot")],
        "initial_state": [0.5],
        "horizon": 2.0,
        "period": 0.1,
    }
    return Problem(**{**settings, **more})


def room_by_hand(schedule, gain=2.0, start=0.5):
    """The temperature at each instant, and its integral, in closed form."""
    values, integral = [start], 0.0
    for power, duration in zip(schedule.inputs[:, 0], schedule.durations, strict=True):
        goal = gain * power
        integral += goal * duration + (values[-1] - goal) * (1 - math.exp(-duration))
        values.append(goal + (values[-1] - goal) * math.exp(-duration))
    return np.array(values), integral


class Thermostat:
    """Holds the first state at 1 with the first two modes, and keeps the dwell that the plant reports."""

    def __init__(self, problem, level=1.0):
        self.problem, self.level = problem, level
        self.prepared, self.samples = [], []

    def prepare(self, sample, *, delay=0.0):
        self.prepared.append(sample.sequence)

    def answer(self, sample, *, delay=0.0, seconds=None, iterations=None):
        self.samples.append(sample)
        problem, start = self.problem, sample.time + delay
        wanted = problem.rules.names[int(sample.state[0] < self.level)]
        switch = max(start, problem.rules.earliest_switch(sample.history, wanted))
        modes = [sample.history.mode or wanted, wanted]
        inputs = [problem.input_bounds[1][problem.rules.index(name)] for name in modes]
        return Command(sample.sequence, Schedule(modes, [start, switch, start + problem.horizon], inputs))


class Scripted:
    """Answers with `plan(sample, start)`."""

    def __init__(self, plan):
        self.plan = plan

    def prepare(self, sample, *, delay=0.0):
        pass

    def answer(self, sample, *, delay=0.0, seconds=None, iterations=None):
        return Command(sample.sequence, self.plan(sample, sample.time + delay))


@contextmanager
def private_link(**settings):
    """A socket in a folder of its own. pytest's folders have names too long for one."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield hil.Link(f"ipc://{folder}/plant", **{"wait": 20.0, **settings})


@contextmanager
def in_thread(function, *arguments, **settings):
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(function, *arguments, **settings)


def close_loop(problem, policy, *, log=None, rig=None, **scenario):
    """Both ends in this process, which is quick to start. Returns the controller's and the plant's run."""
    scenario = hil.Scenario(**{"speed": 1e-3, **scenario})  # so that a busy machine misses no deadline
    with private_link() as link, in_thread(hil.run_plant, problem, scenario, link, rig=rig) as plant:
        return hil.run_controller(problem, policy, link, log=log), plant.result()


def broken_rules(problem, schedule):
    """The rules that a schedule breaks, worked out apart from `Rules`. The first mode starts at time 0."""
    runs, slack = schedule.runs(), 1e-9 * problem.horizon
    spans = list(zip(runs.modes, runs.instants, runs.instants[1:], strict=False))
    broken = {"forbidden" for pair in pairwise(runs.modes) if pair in problem.forbidden}
    if problem.max_switches is not None and len(spans) - 1 > problem.max_switches:
        broken.add("max_switches")
    for mode in problem.modes:
        own = [(start, end) for name, start, end in spans if name == mode.name]
        checks = {
            "min_dwell": any(b - a < mode.min_dwell - slack for a, b in own if b < runs.end),
            "max_dwell": any(b - a > mode.max_dwell + slack for a, b in own),
            "min_off": any(c - b < mode.min_off - slack for (_, b), (c, _) in pairwise(own)),
            "max_total": sum(b - a for a, b in own) > mode.max_total + slack,
            "max_starts": mode.max_starts is not None and len(own) > mode.max_starts,
            "blocked": any(min(b, d) - max(a, c) > slack for a, b in own for c, d in mode.blocked),
        }
        broken |= {rule for rule, is_broken in checks.items() if is_broken}
    return broken
