"""The switching rules and costs of every subsequence of the master sequence, as linear constraints.

The segment indicators and minimum dwell are equations (16) and (17) of Abbasi-Esfeden et al. (2025).
The other rules are ours, on the same indicators. Times are shares of the horizon.
"""

from itertools import combinations, combinations_with_replacement
from typing import Any

import casadi as ca

from ..offline_problem import OfflineProblem
from ..rules_in_use import rules_in_use
from ..shooting.nlp import Nlp

SEPARATOR = 1e-4  # the least length of a stage that keeps two others apart
SEPARATING_RULES = {"max_dwell", "forbidden"}


class Segments:
    """The mode in force at time 0, if any, is a stage before the first, as long as it has been on.

    Attributes:
        included: The paper's b, for the stages of the master sequence.
        switching_cost: In the problem's own unit.
    """

    def __init__(self, problem: OfflineProblem, nlp: Nlp, shares: Any, cut_last: bool) -> None:
        self._problem, self._nlp, self._cut_last = problem, nlp, cut_last
        self.included = nlp.variable([1.0] * shares.numel(), 0, 1, discrete=True)
        nlp.require(shares - self.included, upper=0)  # (18e)
        if SEPARATING_RULES & set(rules_in_use(problem)) or problem.transition_costs:
            nlp.require(shares - SEPARATOR * self.included, 0)
        self._names, self._b, self._w = (
            list(problem.master),
            ca.vertsplit(self.included),
            ca.vertsplit(shares),
        )
        history = problem.initial_history
        self._past = int(history.mode is not None)
        if history.mode is not None:
            self._names.insert(0, history.mode)
            self._b.insert(0, ca.MX(1))
            self._w.insert(0, ca.MX(-history.since / problem.horizon))
        self.switching_cost: Any = ca.MX(0)
        runs = sum(self._add_mode(name) for name in dict.fromkeys(self._names))
        if problem.max_switches is not None:
            nlp.require(runs, upper=problem.max_switches + 1)
        self._add_transitions()

    def _add_mode(self, name: str) -> Any:
        """Returns the number of the mode's runs."""
        nlp, b, w, horizon = self._nlp, self._b, self._w, self._problem.horizon
        mode = self._problem.rules.mode(name)
        own = [k for k, each in enumerate(self._names) if each == name]
        spans = list(combinations_with_replacement(own, 2))
        z = {span: nlp.variable([float(span[0] == span[1])], 0, 1) for span in spans}
        for first, last in spans:
            active = z[first, last]
            # Each of these is 0 if the segment is a whole run, (14).
            hindrances = [1 - b[k] if k in own else b[k] for k in range(first, last + 1)]
            hindrances += [z[i, j] for i, j in spans if i <= first and last <= j and (i, j) != (first, last)]
            nlp.require(ca.vertcat(*hindrances) + active, upper=1)  # (16a) to (16c)
            nlp.require(sum(hindrances) + active, 1)  # (16d)
            length = sum(w[k] for k in own if first <= k <= last)
            bound = [active + later - 1 for later in b[last + 1 :]] if self._cut_last else [active]
            if mode.min_dwell > 0 and bound:
                nlp.require(length - ca.vertcat(*bound) * mode.min_dwell / horizon, 0)  # (17a)
            if mode.max_dwell < ca.inf:
                room = 1 - self._problem.initial_history.since / horizon
                nlp.require(length - room * (1 - active), upper=mode.max_dwell / horizon)
        for before, after in combinations(own, 2):
            if any(before < k < after for k in own):  # a run is written with all its stages included
                nlp.require(self._adjacent(before, after), upper=0)
            if mode.min_off > 0:
                ends = sum(z[i, j] for i, j in spans if j == before)
                nlp.require(sum(w[before + 1 : after]) - (ends + b[after] - 1) * mode.min_off / horizon, 0)
        runs = sum(z.values())
        starts = runs - int(name == self._problem.initial_mode)
        if mode.max_starts is not None:
            nlp.require(starts, upper=mode.max_starts)
        if mode.max_total < ca.inf:
            nlp.require(sum(w[k] for k in own), upper=mode.max_total / horizon)
        for k in own[int(name == self._problem.initial_mode) :]:
            self._add_blocked(k)
        self.switching_cost += mode.on_cost * starts + mode.off_cost * runs
        if self._cut_last and mode.off_cost:
            for k in own:
                is_last = nlp.variable([0.0], 0, 1)
                nlp.require(is_last + ca.vertcat(1 - b[k], *b[k + 1 :]), upper=1)
                self.switching_cost -= mode.off_cost * is_last
        return runs

    def _adjacent(self, before: int, after: int) -> Any:
        """1 if one stage follows the other directly, and otherwise at most 0."""
        return self._b[before] + self._b[after] - 1 - sum(self._b[before + 1 : after])

    def _add_transitions(self) -> None:
        rules = self._problem.rules
        for before, after in combinations(range(len(self._names)), 2):
            pair = (self._names[before], self._names[after])
            if pair in rules.forbidden:
                self._nlp.require(self._adjacent(before, after), upper=0)
            elif rules.transition_costs.get(pair):
                taken = self._nlp.variable([0.0], 0, 1)
                self._nlp.require(taken - self._adjacent(before, after), 0)
                self.switching_cost += rules.transition_costs[pair] * taken

    def _add_blocked(self, k: int) -> None:
        """One more binary for each window says on which side of it the stage lies."""
        horizon, absent = self._problem.horizon, 1 - self._b[k]
        start = sum(self._w[self._past : k], ca.MX(0))
        for opens, closes in self._problem.rules.mode(self._names[k]).blocked:
            if closes > 0 and opens < horizon:
                after = self._nlp.variable([0.5], 0, 1, discrete=True)
                self._nlp.require(start + self._w[k] - after - absent, upper=max(opens, 0) / horizon)
                self._nlp.require(start + (1 - after) + absent, min(closes / horizon, 1))
