"""The way to the safe mode when the plant has no plan: as soon as every switching rule allows."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from mpc_runtime import History, Problem, Schedule

MOST_NODES = 2000  # bounds the search when the rules leave no way on
MOST_SWITCHES = 24  # ahead; the way is planned afresh long before they are used up


class _Node(NamedTuple):
    history: History
    free_from: float  # the mode in force is not left before this
    switches: tuple[tuple[str, float], ...]


def way_to_safety(problem: Problem, history: History, now: float) -> Schedule | None:
    """A legal schedule from `now`, or None if none is found that lasts a horizon.

    It reaches the safe mode early, by way of others if it must, and leaves it only when a rule forces it to.
    If the safe mode is out of reach, the mode in force stays on for as long as it may.
    """
    end = now + problem.horizon
    stack = [iter([_Node(history, now, ())])]
    for _ in range(MOST_NODES):
        while stack and (node := next(stack[-1], None)) is None:
            stack.pop()
        if not stack or node is None:
            break
        if node.free_from >= end or len(node.switches) >= MOST_SWITCHES:
            return _schedule(problem, history, now, node)
        stack.append(_moves(problem, node, end))
    return None


def _moves(problem: Problem, node: _Node, end: float) -> Iterator[_Node]:
    """The ways on from `node`, the most wanted first."""
    rules = problem.rules
    if node.history.mode != problem.safe and (route := _quickest_route(problem, node)):
        yield route
    if rules.latest_switch(node.history) >= end:
        yield node._replace(free_from=end)
    briefest_first = sorted(rules.modes, key=lambda mode: mode.min_dwell)
    for late in (True, False):
        for mode in briefest_first:
            if after := _switch(problem, node, mode.name, late):
                yield after


def _quickest_route(problem: Problem, start: _Node) -> _Node | None:
    """Dijkstra's search over the modes, by the time at which each can come on."""
    order, settled = itertools.count(), set()
    heap = [(-math.inf, next(order), start)]
    while heap:
        node = heapq.heappop(heap)[2]
        if node.history.mode == problem.safe:
            return node
        if node.history.mode not in settled:
            settled.add(node.history.mode)
            for name in sorted(problem.rules.names, key=lambda name: name != problem.safe):
                if name not in settled and (after := _switch(problem, node, name, late=False)):
                    heapq.heappush(heap, (after.history.since, next(order), after))
            if heap and heap[0][2].history.mode == problem.safe:
                return heap[0][2]
    return None


def _switch(problem: Problem, node: _Node, target: str, late: bool) -> _Node | None:
    """The earliest or latest switch to `target` after which it can serve its dwell."""
    rules, history = problem.rules, node.history
    mode = rules.mode(target)
    first = max(node.free_from, rules.earliest_switch(history, target))
    last = max(node.free_from, rules.latest_switch(history))
    if target == history.mode or (late and last == math.inf):
        return None
    if late:
        before = (start - (mode.min_dwell or problem.period) for start, _ in reversed(mode.blocked))
        times = [last, *(time for time in before if first <= time < last)]
    else:
        times = [first, *(end for _, end in mode.blocked if first < end <= last)]
    for time in times:
        if not math.isfinite(time):
            continue
        after = history.switched(target, time)
        # A mode with no dwell still needs some time on, or it would not stand between its neighbours.
        stay = mode.min_dwell or min(problem.period, rules.latest_switch(after) - time)
        if time + stay > time:
            held = [] if time == node.free_from else [(history.mode, node.free_from)]
            steps = [*held, (target, time)]
            trial = Schedule([name or target for name, _ in steps], [*(at for _, at in steps), time + stay])
            if not (held and history.mode is None) and not rules.violations(trial, history, cut_last=True):
                return _Node(after, time + stay, (*node.switches, (target, time)))
    return None


def _schedule(problem: Problem, history: History, now: float, node: _Node) -> Schedule:
    steps = [*([] if history.mode is None else [(history.mode, now)]), *node.switches]
    modes = [name for name, _ in steps]
    instants = [*(time for _, time in steps), node.free_from]
    return Schedule(modes, instants, [problem.resting_inputs(name) for name in modes])
