"""Random rounding problems, and their solutions by enumeration under the checker in `Rules`."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpc_runtime import History, Mode, Rules, Schedule, round_weights
from mpc_runtime.rounding.grid import make_grid
from mpc_runtime.rounding.instance import allowed_modes, make_instance

LOTKA = Path(__file__).parent / "mpc_runtime/rounding/data"


def lotka(intervals):
    table = np.loadtxt(LOTKA / f"lotka_multimode_{intervals}.csv", delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]


def lotka_rules(**rules):
    costs = zip("abc", (2, 1, 0), (0.1, 0.1, 0), strict=True)
    return Rules([Mode(name, on_cost=on, off_cost=off, **rules) for name, on, off in costs])


@dataclass
class Case:
    weights: np.ndarray
    times: np.ndarray
    rules: Rules
    history: History
    allowed: np.ndarray
    vanishing: bool
    cut_last: bool

    def solve(self, **options):
        return round_weights(**vars(self), **options)

    def instance(self, carried=0.0):
        """As the controller would hand it to the C."""
        grid = make_grid(self.times, len(self.weights))
        allowed = allowed_modes(self.weights, grid, self.rules, self.allowed, self.vanishing)
        instance = make_instance(
            self.weights, grid, self.rules, self.history, allowed=allowed, cut_last=self.cut_last
        )
        instance.mode["deviation"] = carried
        return instance

    def schedule(self, path):
        return Schedule([self.rules.names[index] for index in path], self.times[: len(path) + 1])

    def is_legal(self, path, cut_last=False):
        rows = np.arange(len(path))
        return (
            self.allowed[rows, path].all()
            and not (self.vanishing and (self.weights[rows, path] == 0).any())
            and not self.rules.violations(
                self.schedule(path), self.history, cut_last=cut_last or self.cut_last
            )
        )

    def cost(self, path):
        return self.rules.switching_cost(self.schedule(path), self.history)

    def deviation(self, path, carried=0.0):
        gaps = self.weights[: len(path)] - np.eye(self.weights.shape[1])[list(path)]
        return np.abs(carried + np.cumsum(gaps * np.diff(self.times)[: len(path), None], axis=0)).max()

    def legal_prefixes(self):
        """For each length from 1 on. Only the full length must finish its last run."""
        intervals, modes = self.weights.shape
        layers = [[()]]
        for length in range(1, intervals + 1):
            longer = ((*path, mode) for path in layers[-1] for mode in range(modes))
            layers.append([path for path in longer if self.is_legal(path, length < intervals)])
        return layers[1:]


def random_case(seed, intervals=None, modes=None, grid="equal"):
    rng = np.random.default_rng(seed)
    modes = modes or int(rng.integers(2, 5))
    intervals = intervals or int(rng.integers(1, {2: 10, 3: 7, 4: 6}[modes]))
    lengths = {
        "equal": np.ones(intervals),
        "common": rng.choice([0.5, 1, 1.5, 2], intervals),
        "uneven": rng.uniform(0.4, 2, intervals),
    }[grid]
    start = rng.choice([0, 0.7, -3])
    times = start + 0.1 * np.append(0, np.cumsum(lengths))
    weights = rng.dirichlet(np.ones(modes), intervals) * (rng.random((intervals, modes)) < 0.8)
    weights[weights.sum(axis=1) == 0, 0] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    density = rng.choice([0.03, 0.15, 0.3, 0.5])

    def maybe(value, otherwise):
        return value if rng.random() < density else otherwise

    def span(least, most):
        return 0.05 * int(rng.integers(2 * least, 2 * most + 1))

    def mode(name):
        dwell, opens = maybe(span(1, 3), 0), start + span(0, intervals)
        return Mode(
            name,
            min_dwell=dwell,
            max_dwell=maybe(dwell + span(1, 3), math.inf),
            min_off=maybe(span(1, 4), 0),
            max_total=maybe(dwell + span(0, intervals), math.inf),
            max_starts=maybe(int(rng.integers(0, 3 + intervals // 8)), None),
            blocked=maybe([(opens, opens + span(1, 2))], []),
            on_cost=rng.choice([0, 0.1, 1, 2]),
            off_cost=rng.choice([0, 0.2, 0.3]),
        )

    names = [f"m{index}" for index in range(modes)]
    pairs = list(itertools.permutations(names, 2))
    rules = Rules(
        [mode(name) for name in names],
        forbidden=[pair for pair in pairs if rng.random() < density / 2],
        max_switches=maybe(int(rng.integers(0, 4 + intervals // 3)), None),
        transition_costs={pair: rng.random() for pair in pairs if rng.random() < density},
    )
    history = History()
    if rng.random() < 0.5:
        since = start - span(0, 1)
        for name in rng.permutation(names)[: rng.integers(1, 3)].tolist():
            history = history.switched(name, since if history.mode else since - span(0, 1))
    allowed = maybe(rng.random((intervals, modes)) < 0.9, np.ones((intervals, modes), bool))
    return Case(weights, times, rules, history, allowed, rng.random() < density / 2, rng.random() < 0.6)
