"""The switching rules and costs of a set of modes, and the one place where Python checks them."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from . import _checks as check
from ._checks import Array
from .errors import InputError
from .mode import Mode
from .schedule import Schedule

RELATIVE_SLACK = 1e-9


@dataclass(frozen=True)
class History:
    """All that the rules remember. Times are model times, and modes that are left out have never run.

    Attributes:
        mode: The mode in force, or None before the first.
        since: When that mode came on. By default it came on at time zero.
        last_off: When each mode last went off.
        total_on: Each mode's time on, without the run in force.
        starts: How often each mode came on.
        switches: How often the mode changed.
    """

    mode: str | None = None
    since: float = 0.0
    last_off: Mapping[str, float] = field(default_factory=dict)
    total_on: Mapping[str, float] = field(default_factory=dict)
    starts: Mapping[str, int] = field(default_factory=dict)
    switches: int = 0

    def switched(self, mode: str, time: float) -> "History":
        """The history once `mode` is in force at `time`."""
        if mode == self.mode:
            return self
        starts = {**self.starts, mode: self.starts.get(mode, 0) + 1}
        if self.mode is None:
            return History(mode, time, self.last_off, self.total_on, starts, self.switches)
        last_off = {**self.last_off, self.mode: time}
        total_on = {**self.total_on, self.mode: self.total_on.get(self.mode, 0.0) + time - self.since}
        return History(mode, time, last_off, total_on, starts, self.switches + 1)

    def after(self, schedule: Schedule) -> "History":
        history, runs = self, schedule.runs()
        for mode, start in zip(runs.modes, runs.instants.tolist(), strict=False):
            history = history.switched(mode, start)
        return history


@dataclass(frozen=True)
class Violation:
    """A broken rule. `rule` is the setting's name, such as "min_dwell"."""

    rule: str
    mode: str
    time: float

    def __str__(self) -> str:
        return f"mode {self.mode!r} breaks {self.rule} at time {self.time:g}"


@dataclass(frozen=True, eq=False)
class Rules:
    """The rules of each mode, and those between modes.

    Attributes:
        forbidden: (from, to) pairs of mode names that may not follow each other.
        max_switches: How often the mode may change. Starting the very first mode is no change.
        transition_costs: Cost by (from, to) pair, on top of the modes' off and on costs.
    """

    modes: Sequence[Mode]
    _: KW_ONLY
    forbidden: Sequence[tuple[str, str]] = ()
    max_switches: int | None = None
    transition_costs: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.modes, Sequence) or not all(isinstance(mode, Mode) for mode in self.modes):
            raise InputError("modes must be a list of Mode objects.")
        if not self.modes:
            raise InputError("There must be at least one mode.")
        object.__setattr__(self, "modes", tuple(self.modes))
        check.distinct("modes", self.names)
        if self.max_switches is not None:
            check.count("max_switches", self.max_switches)
        if not isinstance(self.transition_costs, Mapping):
            raise InputError("transition_costs must map (from, to) pairs of mode names to costs.")
        costs = {
            self._pair("transition_costs", pair): check.number(f"The cost of {pair}", cost, least=0)
            for pair, cost in self.transition_costs.items()
        }
        object.__setattr__(self, "transition_costs", costs)
        object.__setattr__(self, "forbidden", tuple(self._pair("forbidden", pair) for pair in self.forbidden))

    def _pair(self, what: str, pair: Sequence[str]) -> tuple[str, str]:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"{what} takes (from, to) pairs of two different mode names, not {pair!r}.")
        return self.mode(pair[0]).name, self.mode(pair[1]).name

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"There is no mode {name!r}. The modes are {', '.join(map(repr, self.names))}.")
        return self.names.index(name)

    def mode(self, name: str) -> Mode:
        return self.modes[self.index(name)]

    @cached_property
    def cost_matrix(self) -> Array:
        """The whole cost of a switch from the row's mode to the column's. Infinite where forbidden."""
        costs = np.array([[a.off_cost + b.on_cost for b in self.modes] for a in self.modes])
        for (a, b), cost in self.transition_costs.items():
            costs[self.index(a), self.index(b)] += cost
        for a, b in self.forbidden:
            costs[self.index(a), self.index(b)] = math.inf
        np.fill_diagonal(costs, 0.0)
        costs.flags.writeable = False
        return costs

    def switching_cost(
        self, schedule: Schedule, history: History | None = None, *, final: bool = True
    ) -> float:
        """With `final`, the last run pays its off cost."""
        previous = history.mode if history else None
        total = 0.0
        for name in schedule.runs().modes:
            if name != previous:
                total += self.mode(name).on_cost
                if previous is not None:
                    total += self.mode(previous).off_cost + self.transition_costs.get((previous, name), 0.0)
            previous = name
        return total + (self.mode(previous).off_cost if final and previous is not None else 0.0)

    def earliest_switch(self, history: History, target: str) -> float:
        """The first time at which `min_dwell` and `min_off` let `target` follow the mode in force."""
        rested = history.last_off.get(target, -math.inf) + self.mode(target).min_off
        if history.mode is None:
            return rested
        return max(rested, history.since + self.mode(history.mode).min_dwell)

    def latest_switch(self, history: History) -> float:
        """The time by which the mode in force has to go off."""
        if history.mode is None:
            return -math.inf
        total = history.total_on.get(history.mode, 0.0)
        return min(_deadlines(self.mode(history.mode), history.since, total).values())

    def violations(
        self, schedule: Schedule, history: History | None = None, *, cut_last: bool = False
    ) -> list[Violation]:
        """Every rule that `schedule` breaks when it follows `history`.

        With `cut_last`, the schedule's end may cut the last run short of its dwell.
        Times are compared up to rounding: one part in 10⁹ of the span that the rule measures.
        """
        # The plant calls this for every command, so the history is carried in plain variables.
        history, edges = history or History(), schedule.instants.tolist()
        on = None if history.mode is None else self.mode(history.mode)
        since, switches = history.since, history.switches
        last_off, total_on, starts = dict(history.last_off), dict(history.total_on), dict(history.starts)
        found: list[Violation] = []
        for name, start, end in zip(schedule.modes, edges, edges[1:], strict=False):
            if end <= start:
                continue
            if on is None or name != on.name:
                mode = self.mode(name)
                if on is not None:
                    if _is_short(start - since, on.min_dwell, start):
                        found.append(Violation("min_dwell", on.name, start))
                    if (on.name, name) in self.forbidden:
                        found.append(Violation("forbidden", name, start))
                    last_off[on.name] = start
                    total_on[on.name] = total_on.get(on.name, 0.0) + start - since
                    switches += 1
                if mode.min_off and _is_short(start - last_off.get(name, -math.inf), mode.min_off, start):
                    found.append(Violation("min_off", name, start))
                starts[name] = starts.get(name, 0) + 1
                if mode.max_starts is not None and starts[name] > mode.max_starts:
                    found.append(Violation("max_starts", name, start))
                if on is not None and self.max_switches is not None and switches > self.max_switches:
                    found.append(Violation("max_switches", name, start))
                on, since = mode, start
            if on.blocked or on.max_dwell < math.inf or on.max_total < math.inf:
                for rule, deadline in _deadlines(on, since, total_on.get(name, 0.0)).items():
                    if end > deadline and end > deadline + _slack(end, end - since):
                        broken = Violation(rule, name, max(deadline, since, edges[0]))
                        found += [] if broken in found else [broken]
        if (
            on
            and not cut_last
            and edges[-1] > edges[0]
            and _is_short(edges[-1] - since, on.min_dwell, edges[-1])
        ):
            found.append(Violation("min_dwell", on.name, edges[-1]))
        return found


def _deadlines(mode: Mode, since: float, total_before: float) -> dict[str, float]:
    ahead = (start for start, end in mode.blocked if end > since + _slack(since, end - start))
    return {
        "max_dwell": since + mode.max_dwell,
        "max_total": since + mode.max_total - total_before,
        "blocked": next(ahead, math.inf),
    }


def _is_short(span: float, least: float, time: float) -> bool:
    return span < least and span < least - _slack(time, least)


def _slack(time: float, span: float) -> float:
    """What rounding can do to a span that is measured around `time`."""
    relative = RELATIVE_SLACK * span if math.isfinite(span) else 0.0
    return relative + (8 * sys.float_info.epsilon * abs(time) if math.isfinite(time) else 0.0)
