"""The accurate integration that judges schedules and drives the simulated plant.

It shares nothing with the controller's integrator.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from ._pieces import STEPS, Flow, Piece
from .errors import InputError, MpcError
from .problem import Problem
from .rules import History
from .schedule import Schedule

FEWEST_PIECES, MOST_PIECES = 100, 20_000  # of an evaluated schedule, besides its own switches


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What a schedule does to a plant.

    Attributes:
        states: One row for each of `times`.
        excess: The largest excess of each limit, by name. It is negative where the limit holds with room
            to spare, and minus infinity if the limit's mode was never on.
    """

    times: Array
    states: Array
    running_cost: float
    terminal_cost: float
    switching_cost: float
    excess: Mapping[str, float]

    @property
    def cost(self) -> float:
        return self.running_cost + self.terminal_cost + self.switching_cost


def evaluate(
    problem: Problem,
    schedule: Schedule,
    *,
    state: ArrayLike | None = None,
    history: History | None = None,
    final: bool = True,
) -> Trajectory:
    """Simulates `schedule` from `state` and `history`, by default the problem's initial ones.

    With `final`, the last run pays its off cost.
    """
    if schedule.inputs.shape[1] != len(problem.inputs):
        raise InputError(
            f"The schedule has {schedule.inputs.shape[1]} inputs, but the problem has {len(problem.inputs)}."
        )
    integrator = Integrator(problem, state)
    times, states = [np.array([schedule.start])], [integrator.state[None].copy()]

    def keep(start: float, end: float, nodes: Array) -> None:
        times.append(np.linspace(start, end, STEPS + 1)[1:])
        states.append(nodes.copy())

    span, edges = schedule.end - schedule.start, schedule.instants.tolist()
    longest = max(min(problem.period, span / FEWEST_PIECES), span / MOST_PIECES)
    for name, inputs, start, end in zip(schedule.modes, schedule.inputs, edges, edges[1:], strict=False):
        mode = problem.rules.index(name)
        if end > start:
            cuts = np.linspace(start, end, math.ceil((end - start) / longest) + 1).tolist()
            for piece_start, piece_end in pairwise(cuts):
                integrator.advance(mode, inputs, piece_start, piece_end, keep)
    return Trajectory(
        times=np.concatenate(times),
        states=np.concatenate(states),
        running_cost=integrator.running_cost,
        terminal_cost=integrator.terminal_cost(schedule.end),
        switching_cost=problem.rules.switching_cost(
            schedule, history or problem.initial_history, final=final
        ),
        excess=integrator.excess(schedule.end),
    )


class Integrator:
    """Carries a state forward, and keeps the running cost and the limits' largest excess on the way.

    Attributes:
        state: The current state. It changes in place, and may be written to.
    """

    def __init__(self, problem: Problem, state: ArrayLike | None = None) -> None:
        size = problem.state.numel()
        self._problem = problem
        self.state = np.array(problem.initial_state if state is None else check.vector("state", state, size))
        self.running_cost = 0.0
        self._piece = Piece(problem, self.state)
        self._flows: dict[int, Flow] = {}
        self._largest_excess = np.full(len(problem.model.path_limits), -np.inf)
        self._forecasts = [each.forecast for each in problem.parameters]
        self._rows = sorted(
            {t for each in self._forecasts if each.times.size > 1 for t in each.times.tolist()}
        )
        self._row = -1

    def prepare(self) -> None:
        """Builds now what would otherwise be built at each mode's first use, while a clock runs."""
        for mode in range(len(self._problem.modes)):
            self._flow(mode).prepare_implicit()

    def advance(
        self,
        mode: int,
        inputs: Sequence[float] | Array,
        start: float,
        end: float,
        visit: Callable[[float, float, Array], None] | None = None,
    ) -> None:
        """From `start` to `end` in the mode of that index. `visit` sees each piece's span and states."""
        piece, flow = self._piece, self._flow(mode)
        if len(inputs):
            piece.inputs[:] = inputs
        while start < end:
            stop = min(end, self._enter_row(start)) if self._forecasts else end
            piece.span[0], piece.span[1] = start, stop - start
            if not flow.integrate():
                raise MpcError(
                    f"The model of {self._problem.name!r} cannot be integrated in mode "
                    f"{self._problem.rules.names[mode]!r} from time {start:g} and state "
                    f"{np.array2string(self.state, precision=6, separator=', ', max_line_width=10**6)}. "
                    "It is undefined there or grows without bound. Guard its roots and divisions."
                )
            if self._largest_excess.size:
                np.fmax(self._largest_excess, flow.excess(), out=self._largest_excess)
            self.state[:] = piece.last_state
            self.running_cost += piece.nodes.item(-1)
            if visit:
                visit(start, stop, piece.nodes[:, :-1])
            start = stop

    def terminal_cost(self, time: float) -> float:
        problem = self._problem
        cost = float(problem.model.terminal_cost(self.state, time, problem.parameters_at(time)))
        if not math.isfinite(cost):
            raise MpcError(f"The terminal cost of {problem.name!r} is {cost} at time {time:g}.")
        return cost

    def excess(self, time: float) -> dict[str, float]:
        """The largest excess of each path limit so far, and that of each terminal limit at `time`."""
        model = self._problem.model
        at_end = model.terminal_excess(self.state, time, self._problem.parameters_at(time)).full().ravel()
        largest: dict[str, float] = {}
        values = [*self._largest_excess.tolist(), *at_end.tolist()]
        for limit, value in zip(model.path_limits + model.terminal_limits, values, strict=True):
            largest[limit.name] = max(value, largest.get(limit.name, -math.inf))
        return largest

    def _flow(self, mode: int) -> Flow:
        if mode not in self._flows:
            self._flows[mode] = Flow(self._problem, mode, self._piece)
        return self._flows[mode]

    def _enter_row(self, time: float) -> float:
        """Sets the line that each parameter follows from `time` on, and returns when that ends."""
        row = bisect_right(self._rows, time)
        end = self._rows[row] if row < len(self._rows) else math.inf
        if row != self._row:
            self._row, piece = row, self._piece
            anchor = piece.span[2] = self._rows[row - 1] if row else time
            for index, each in enumerate(self._forecasts):
                piece.values[index] = value = each.at(anchor)
                slanted = each.between == "linear" and row > 0
                piece.slopes[index] = (each.at(end) - value) / (end - anchor) if slanted else 0.0
        return end
