"""do-mpc with integer inputs, which it solves by Bonmin. Its step is the dwell time, so that this holds."""

import io
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import casadi as ca
import numpy as np

from mpc_runtime import Command, Sample, Schedule

from .case import Case
from .closed_loop import Loop, close_loop

STEP_LIMIT = 1.5  # seconds of CPU time


@dataclass(frozen=True)
class Outcome:
    """`stopped` counts the steps that ran into STEP_LIMIT."""

    loop: Loop
    build_seconds: float
    stopped: int


def _evenly_spaced(case: Case) -> bool:
    """Whether one integer, counted from the first mode to the second and on, gives every mode's flow."""
    point = np.random.default_rng(0).uniform(1, 2, case.states)
    flows = [ca.vertcat(*flow(point, [], 1.0, [])).full() for flow in case.problem.model.flows]
    return bool(np.allclose(np.diff(flows, 2, axis=0), 0))


def _controller(case: Case, length: float) -> Any:
    import do_mpc

    count = 1 if _evenly_spaced(case) else case.free_weights
    model = do_mpc.model.Model("continuous", "SX")
    state = model.set_variable("_x", "state", (case.states, 1))
    choice = model.set_variable("_u", "choice", (count, 1), input_type_integer=True)
    now = model.set_variable("_tvp", "now")
    weights = ca.vertcat(choice, ca.SX(case.free_weights - count, 1))
    rates = case.mixture(state, weights, now)
    model.set_rhs("state", rates[:-1])
    model.set_expression("running", rates[-1])
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.t_step, mpc.settings.n_horizon = length, round(case.problem.horizon / length)
    mpc.settings.nlpsol_opts = {"print_time": False, "bonmin": {"time_limit": STEP_LIMIT, "bb_log_level": 0}}
    mpc.set_objective(lterm=model.aux["running"], mterm=ca.DM(0))
    mpc.set_rterm(choice=0)
    mpc.bounds["lower", "_u", "choice"] = 0
    mpc.bounds["upper", "_u", "choice"] = case.free_weights / count
    if count > 1:
        mpc.set_nl_cons("one_mode", ca.sum1(model.u["choice"]), ub=1)
    times = mpc.get_tvp_template()

    def clock(start: Any) -> Any:
        for node in range(mpc.settings.n_horizon + 1):
            times["_tvp", node, "now"] = start + node * length
        return times

    mpc.set_tvp_fun(clock)
    mpc.setup()
    mpc.x0 = case.problem.initial_state
    mpc.set_initial_guess()
    return mpc


def run(case: Case) -> Outcome:
    problem = case.problem
    length = max(mode.min_dwell for mode in problem.modes)

    def answer(sample: Sample) -> Command:
        used = time.thread_time()
        choice = mpc.make_step(sample.state).ravel().round()
        seconds = time.thread_time() - used
        mode = problem.rules.names[int(choice @ np.arange(1, choice.size + 1))]
        return Command(
            sample.sequence, Schedule([mode], sample.time + np.array([0, length])), step_seconds=seconds
        )

    # do-mpc warns of its own optional parts, and Bonmin prints whatever its settings say.
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        import_module("do_mpc")  # which is no part of building
        began = time.perf_counter()
        mpc = _controller(case, length)
        built = time.perf_counter() - began
        loop = close_loop(case, answer, every=round(length / problem.period))
    return Outcome(loop, built, int((loop.seconds >= STEP_LIMIT).sum()))
