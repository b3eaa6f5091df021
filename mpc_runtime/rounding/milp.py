"""SCARP as an integer program (SCARP-IP in the paper) on HiGHS. It shares no code with the shortest path."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from .native import Answer, Instance, Outcome


class _Program:
    """Variables: `on` and `time_on` by interval and mode, `move` by interval, from and to, and `bound`.

    A move's last origin is "no mode", which only the first interval can have.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        intervals, modes = instance.weights.shape
        cells = intervals * modes
        self.on, self.time_on = np.arange(2 * cells).reshape(2, intervals, modes)
        self.move = 2 * cells + np.arange(cells * (modes + 1)).reshape(intervals, modes + 1, modes)
        self.bound = cells * (modes + 3)
        self.lower, self.upper = np.zeros(self.bound + 1), np.ones(self.bound + 1)
        self.target = np.cumsum(instance.weights * np.diff(instance.edges)[:, None], axis=0)
        self.rows: list[tuple[Any, Any, float, float]] = []

        prices = np.vstack([instance.switch_cost, instance.mode["start_cost"]])
        self.cost = np.zeros(self.bound + 1)
        self.cost[self.move] = np.where(np.isinf(prices), 0, prices)
        self.cost[self.on[-1]] = instance.mode["final_cost"]
        self.upper[self.move] = np.isfinite(prices)
        self.upper[self.move[1:, modes]] = 0
        if instance.allowed is not None:
            self.upper[self.on] = instance.allowed
        self.add(self.move[0, instance.current], [], 1, 1)
        for mode in range(modes):
            self.link(mode)
            self.keep_rules(mode)
        self.add(self.move[:, :modes][:, ~np.eye(modes, dtype=bool)], [], 0, instance.switches_left)
        for row in self.on:
            self.add(row, [], 1, 1)

    def add(self, plus: ArrayLike, minus: ArrayLike, lower: float, upper: float) -> None:
        columns = np.append(np.ravel(plus), np.ravel(minus))
        self.rows.append((columns, np.repeat([1.0, -1.0], [np.size(plus), np.size(minus)]), lower, upper))

    def link(self, mode: int) -> None:
        on, time_on = self.on[:, mode], self.time_on[:, mode]
        for k, length in enumerate(np.diff(self.instance.edges)):
            self.add(self.move[k, :, mode], on[k], 0, 0)
            if k:
                self.add(self.move[k, mode], on[k - 1], 0, 0)
                self.rows.append(([time_on[k], on[k], time_on[k - 1]], [1, -length, -1], 0, 0))
            else:
                self.rows.append(([time_on[k], on[k]], [1, -length], 0, 0))
            self.add(time_on[k], self.bound, -np.inf, self.target[k, mode])
            self.add([time_on[k], self.bound], [], self.target[k, mode], np.inf)

    def keep_rules(self, mode: int) -> None:
        instance, on = self.instance, self.on[:, mode]
        edges, rule = instance.edges, instance.mode[mode]
        starts = np.delete(self.move[:, :, mode], mode, axis=1)
        stops = np.delete(self.move[:, mode, :], mode, axis=1)
        self.add(starts, [], 0, rule["starts_left"])
        self.rows.append((on, np.diff(edges), 0, max(rule["total_left"], 0)))
        self.upper[starts[edges[:-1] < rule["off_left"]]] = 0
        if not instance.cut_last:
            self.upper[starts[edges[-1] - edges[:-1] < rule["min_on"]]] = 0
        for k in range(len(on)):
            ago = edges[k] - edges[: k + 1]
            if rule["min_on"] > 0:
                self.add(starts[: k + 1][ago < rule["min_on"]], on[k], -np.inf, 0)
            if rule["min_off"] > 0:
                self.add(np.append(stops[: k + 1][ago < rule["min_off"]], on[k]), [], 0, 1)
            too_long = np.flatnonzero(edges[k + 1] - edges[: k + 1] > rule["max_on"])
            if too_long.size:
                self.add(on[too_long[-1] : k + 1], [], 0, k - too_long[-1])
        if mode == instance.current:
            self.lower[on[edges[:-1] < instance.min_left]] = 1
            if edges[-1] > instance.max_left:
                self.add(stops[: np.argmax(edges[1:] > instance.max_left) + 1], [], 1, np.inf)
            if edges[-1] < instance.min_left and not instance.cut_last:
                self.add(on[-1], [], 0, 0)

    def solve(self, cost: Any, theta: float, deadline: float) -> Answer:
        columns, values, lower, upper = zip(*self.rows, strict=True)
        rows = np.repeat(np.arange(len(columns), dtype=np.intc), [len(each) for each in columns])
        entries = np.concatenate(values), (rows, np.concatenate(columns).astype(np.intc))
        whole = np.zeros(len(cost))
        whole[self.on] = 1
        least, most = self.target - theta, self.target + theta
        if not (self.instance.edges % 1).any():  # whole bounds make the relaxation far tighter
            least, most = np.ceil(least - 1e-9), np.floor(most + 1e-9)
        self.lower[self.time_on], self.upper[self.time_on], self.upper[self.bound] = least, most, np.inf
        found = milp(
            cost / (np.abs(cost).max() or 1),  # HiGHS's tolerances are absolute
            integrality=whole,
            bounds=Bounds(self.lower, self.upper),
            constraints=LinearConstraint(coo_array(entries, (len(columns), len(cost))), lower, upper),
            options={"mip_rel_gap": 0, "time_limit": max(deadline - time.monotonic(), 1e-3)},
        )
        if found.x is None:
            return Answer(
                Outcome.INFEASIBLE if found.status == 2 else Outcome.NOT_FOUND, np.empty(0, np.intc)
            )
        chosen = found.x.round()
        time_on = np.cumsum(chosen[self.on] * np.diff(self.instance.edges)[:, None], axis=0)
        return Answer(
            Outcome.OK if found.status == 0 else Outcome.UNPROVEN,
            chosen[self.on].argmax(axis=1).astype(np.intc),
            float(self.cost @ chosen),
            float(np.abs(self.target - time_on).max()),
            theta,
        )


def solve_milp(instance: Instance, theta: float, *, widen: bool, seconds: float) -> Answer:
    deadline = time.monotonic() + seconds
    program = _Program(instance)
    answer = program.solve(program.cost, theta, deadline)
    if answer.outcome != Outcome.INFEASIBLE or not widen:
        return answer
    closest = program.solve(np.eye(1, len(program.cost), program.bound)[0], np.inf, deadline)
    if not closest.found:
        return closest
    cheapest = program.solve(program.cost, closest.deviation, deadline)
    proven = closest.outcome == cheapest.outcome == Outcome.OK
    best = cheapest if cheapest.found else closest
    outcome = Outcome.OK if proven else Outcome.UNPROVEN
    return Answer(outcome, best.path, best.cost, best.deviation, closest.deviation, widened=True)
