"""All array sizes of one controller. They become the macros of sizes.h."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import casadi as ca

from mpc_runtime import InputError, Problem, Settings
from mpc_runtime.settings import MOST_STAGES

from .physics import hard
from .probe import Integration

MOST_STATES, MOST_INPUTS, MOST_MODES, MOST_LIMITS = 100, 30, 64, 200
USUAL_STAGES = 40
FEWEST_INTERVALS, USUAL_INTERVALS, MOST_ROUND_INTERVALS = 30, 60, 240
LIMIT_MESH = 8  # limits are watched at every integration step, so they need few nodes
MOST_LIMIT_ROWS = 8  # of one node; the solver holds the limits that are nearest there


@dataclass(frozen=True)
class Sizes:
    states: int
    inputs: int
    modes: int
    parameters: int
    limits: int  # hard ones, as for the next
    terminal_limits: int
    limit_rows: int
    off_clocks: int
    total_clocks: int
    stages: int
    mesh: int  # nodes in a horizon, or 0 for one node in each stage
    intervals: int
    round_intervals: int
    cells: int
    implicit: int
    pointers: int  # these three are the work arrays of CasADi's functions
    work: int
    int_work: int

    @property
    def solver_sizes(self) -> list[int]:
        most = self.stages + 3 * self.mesh // 2 + 2
        sizes = [max(2, self.mesh)]
        while sizes[-1] < most:
            sizes.append(
                min(
                    most,
                    max(
                        sizes[-1] + 1, round((1.1 if sizes[-1] < 16 and not self.mesh else 1.25) * sizes[-1])
                    ),
                )
            )
        return sizes

    @property
    def shapes(self) -> dict[str, dict[str, int]]:
        """The nodes of the acados solvers. core/subproblem.h names their variables."""
        switching = {
            "controls": self.inputs + 1,
            "states": self.states + 1 + (self.mesh > 0) + self.off_clocks + self.total_clocks,
            "hard_rows": 1 + (self.off_clocks > 0) + (self.total_clocks > 0),
            "soft_rows": self.limit_rows,
        }
        relaxed = {
            "controls": max(self.inputs + self.modes - 1, 1),
            "states": self.states,
            "hard_rows": int(self.modes > 2),
            "soft_rows": self.limit_rows,
        }
        homotopy = {**switching, "soft_rows": 1 + self.limit_rows}  # with ISTO's slack on the dwell
        return {"switching": switching, "homotopy": homotopy, "relaxed": relaxed}

    def macros(self) -> dict[str, Any]:
        solver_nodes = self.solver_sizes[-1]
        return {
            **vars(self),
            **{
                f"{solver}_{key}": size
                for solver, shape in self.shapes.items()
                for key, size in shape.items()
            },
            "nodes": max(solver_nodes, self.round_intervals + self.mesh, self.intervals) + 8,
            "solver_nodes": solver_nodes,
            "solver_sizes": len(self.solver_sizes),
            "solver_size_list": "{" + ", ".join(map(str, self.solver_sizes)) + "}",
        }


def refuse_if_too_large(problem: Problem) -> None:
    limits = len(hard(problem.model.path_limits)) + len(hard(problem.model.terminal_limits))
    for what, count, most in (
        ("states", problem.initial_state.size, MOST_STATES),
        ("inputs", len(problem.inputs), MOST_INPUTS),
        ("modes", len(problem.modes), MOST_MODES),
        ("hard limits", limits, MOST_LIMITS),
        ("stages in its master sequence or forced by max_dwell", _needed_stages(problem), MOST_STAGES),
    ):
        if count > most:
            raise InputError(f"The problem has {count} {what}, and a controller takes at most {most}.")


def off_clock_modes(problem: Problem) -> list[int]:
    """With two modes, one's time off is the other's stage, and that needs no clock."""
    return [m for m, mode in enumerate(problem.modes) if mode.min_off > 0 and len(problem.modes) > 2]


def total_clock_modes(problem: Problem) -> list[int]:
    return [m for m, mode in enumerate(problem.modes) if math.isfinite(mode.max_total)]


def _needed_stages(problem: Problem) -> int:
    longest = max(mode.max_dwell for mode in problem.modes)
    return max(len(master_walk(problem)) + 1, math.ceil(2 * problem.horizon / longest) + 2)


def next_hops(problem: Problem) -> list[list[int]]:
    """From the row's mode, the next one on a shortest allowed way to the column's. -1 if there is no way."""
    modes, costs = range(len(problem.modes)), problem.rules.cost_matrix
    hops = [[-1] * len(modes) for _ in modes]
    for goal in modes:
        hops[goal][goal] = goal
        reached = [goal]
        for near in reached:
            for mode in modes:
                if hops[mode][goal] < 0 and math.isfinite(costs[mode, near]):
                    hops[mode][goal] = near
                    reached.append(mode)
    return hops


def master_walk(problem: Problem) -> list[tuple[int, float]]:
    """The master sequence as (mode, share of the horizon), with a way round each forbidden step."""
    hops, walk = next_hops(problem), []
    at = None if problem.initial_mode is None else problem.rules.index(problem.initial_mode)
    for name, share in zip(problem.master, problem.master_shares.tolist(), strict=True):
        goal = problem.rules.index(name)
        way = [goal if at is None else hops[at][goal]]
        while way[-1] not in (goal, -1):
            way.append(hops[way[-1]][goal])
        if way[-1] == goal:
            walk += [(mode, share / len(way)) for mode in way]
            at = goal
    total = sum(share for _, share in walk)
    return [(mode, share / total) for mode, share in walk] if total else [(at or 0, 1.0)]


def _limit_rows(problem: Problem) -> int:
    """Two for each limit that can be near at once. The two sides of a band are not."""
    model, most = problem.model, 0
    reads = ca.horzcat(*(model.path_excess.jac_sparsity(0, argument) for argument in (0, 1)))
    uses = ca.DM(reads, 1).full()
    for name in problem.rules.names:
        rows = [i for i in hard(model.path_limits) if model.path_limits[i].mode in (None, name)]
        alike = Counter(tuple(uses[i]) for i in rows)
        most = max(most, sum(math.ceil(count / 2) for count in alike.values()), min(len(rows), 2))
    return min(2 * most, MOST_LIMIT_ROWS)


def choose_sizes(
    problem: Problem, settings: Settings, integration: Integration, work: dict[str, int]
) -> Sizes:
    limits = [problem.model.path_limits[i] for i in hard(problem.model.path_limits)]
    periods = max(round(problem.horizon / problem.period), 1)
    intervals = settings.intervals or min(periods * math.ceil(FEWEST_INTERVALS / periods), USUAL_INTERVALS)
    fine = periods * math.ceil(intervals / periods)
    input_mesh = settings.intervals or FEWEST_INTERVALS
    shortest = min(mode.min_dwell for mode in problem.modes)
    possible = math.ceil(problem.horizon / shortest) + 3 if shortest else MOST_STAGES
    return Sizes(
        states=problem.initial_state.size,
        inputs=len(problem.inputs),
        modes=len(problem.modes),
        parameters=len(problem.parameters),
        limits=len(limits),
        terminal_limits=len(hard(problem.model.terminal_limits)),
        limit_rows=_limit_rows(problem),
        off_clocks=len(off_clock_modes(problem)),
        total_clocks=len(total_clock_modes(problem)),
        stages=max(settings.stages or min(possible, USUAL_STAGES), _needed_stages(problem)),
        mesh=input_mesh if problem.inputs else min(LIMIT_MESH, input_mesh) * bool(limits),
        intervals=intervals,
        round_intervals=min(fine, max(MOST_ROUND_INTERVALS, intervals)),
        cells=math.ceil(problem.horizon / integration.step - 1e-9) + 2,
        implicit=int(integration.implicit),
        pointers=max(5, work["arg"], work["res"]),
        work=work["w"],
        int_work=work["iw"],
    )
