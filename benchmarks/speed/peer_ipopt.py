"""The relaxation on IPOPT by multiple shooting, followed by the rounding of least deviation."""

import time
from typing import Any

import casadi as ca
import numpy as np

from mpc_runtime import Command, MpcError, Sample, round_weights
from mpc_runtime._checks import Array

from .case import Case
from .closed_loop import Loop, close_loop

OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-6}
WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **{f"warm_start_{each}_push": 1e-6 for each in ("bound", "slack_bound", "mult_bound")},
}


class RelaxAndRound:
    def __init__(self, case: Case) -> None:
        self._case, count = case, case.intervals
        length = case.problem.horizon / count
        start, now = ca.SX.sym("start", case.states), ca.SX.sym("now")
        nodes = ca.SX.sym("nodes", case.free_weights + case.states, count)
        weights, states = nodes[: case.free_weights, :], nodes[case.free_weights :, :]
        ends, costs = case.runge_kutta(length, case.steps_in(length)).map(count)(
            ca.horzcat(start, states[:, :-1]), weights, now + length * ca.DM(range(count)).T
        )
        sums = ca.sum1(weights) if case.free_weights > 1 else ca.SX(0, count)
        program = {
            "x": ca.vec(nodes),
            "p": ca.vertcat(start, now),
            "f": ca.sum2(costs),
            "g": ca.vec(ca.vertcat(ends - states, sums - 1)),
        }
        self._bounds = {
            "lbx": ca.DM(([0] * case.free_weights + [-np.inf] * case.states) * count),
            "ubx": ca.DM(([1] * case.free_weights + [np.inf] * case.states) * count),
            "lbg": ca.DM(([0] * case.states + [-np.inf] * sums.size1()) * count),
            "ubg": 0,
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        self._cold, self._warm = (
            ca.nlpsol("relaxed", "ipopt", program, {**quiet, "ipopt": OPTIONS | more}) for more in ({}, WARM)
        )
        self._guess: dict[str, Any] = {}

    def run(self, noise: float) -> Loop:
        """A step's time is that of IPOPT alone, without the rounding."""
        case, state = self._case, self._case.problem.initial_state
        even = [1 / len(case.problem.modes)] * case.free_weights
        self._guess = {"x0": [*even, *state] * case.intervals}
        self._solve(self._cold, Sample(0.0, state))
        return close_loop(case, self._answer, noise)

    def _solve(self, solver: Any, sample: Sample) -> tuple[Array, float]:
        began = time.thread_time()
        found = solver(p=[*sample.state, sample.time], **self._guess, **self._bounds)
        seconds = time.thread_time() - began
        if not solver.stats()["success"]:
            raise MpcError(f"IPOPT failed on {self._case.problem.name} at time {sample.time:g}.")
        # A period is a fraction of an interval, so the last solution is not shifted.
        self._guess = {f"{key}0": found[key] for key in ("x", "lam_x", "lam_g")}
        free = found["x"].full().reshape(self._case.intervals, -1)[:, : self._case.free_weights]
        return np.column_stack([1 - free.sum(axis=1), free]).clip(0, 1), seconds

    def _answer(self, sample: Sample) -> Command:
        case, (weights, seconds) = self._case, self._solve(self._warm, sample)
        fine = np.arange(case.round_intervals + 1) / case.round_intervals
        rows = ((fine[:-1] + fine[1:]) / 2 * case.intervals).astype(int)
        times = sample.time + case.problem.horizon * fine
        rounding = round_weights(
            weights[rows], times, case.problem.rules, method="cia", history=sample.history
        )
        iterations = self._warm.stats()["iter_count"]
        return Command(sample.sequence, rounding.schedule, iterations=iterations, step_seconds=seconds)
