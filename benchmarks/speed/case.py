"""One problem, with the grid and the integration step that every contender gets."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from codegen.build import prepare_build
from mpc_runtime import Problem
from mpc_runtime._checks import Array

NAMES = ("double_tank", "lotka_volterra", "van_der_pol", "tracking")
NOISE = 0.02  # the standard deviation of a measurement; these problems' states are all near 1 in size


@dataclass(frozen=True)
class Case:
    """The peers cover what these benchmarks have: dwell times, but no inputs, parameters or limits."""

    problem: Problem
    step: float
    intervals: int
    round_intervals: int
    cycles: int

    @classmethod
    def of(cls, problem: Problem) -> "Case":
        library, _ = prepare_build(problem, None)
        sizes, cycles = library.sizes, round(problem.horizon / problem.period)
        return cls(problem, library.integration.step, sizes.intervals, sizes.round_intervals, cycles)

    @property
    def states(self) -> int:
        return int(self.problem.initial_state.size)

    @property
    def free_weights(self) -> int:
        """The first mode takes the weight that the others leave."""
        return len(self.problem.modes) - 1

    def steps_in(self, length: float) -> int:
        return math.ceil(length / self.step - 1e-9)

    def errors(self, noise: float) -> Array:
        """The same measurement errors for every contender, with a row for each cycle."""
        return noise * np.random.default_rng(0).standard_normal((self.cycles, self.states))

    def mixture(self, state: Any, weights: Any, time: Any) -> Any:
        """The relaxed derivative of the state, with the running cost as its last row."""
        first, *others = (ca.vertcat(*flow(state, [], time, [])) for flow in self.problem.model.flows)
        return ca.cse(first + sum(weights[m] * (other - first) for m, other in enumerate(others)))

    def runge_kutta(self, length: float, steps: int) -> Any:
        """(state, weights, time) -> the state after `length`, and the cost on the way."""
        state, weights, time = ca.SX.sym("x", self.states), ca.SX.sym("w", self.free_weights), ca.SX.sym("t")
        z, h = ca.vertcat(state, 0), length / steps
        for index in range(steps):
            slopes = [ca.SX.zeros(z.shape)]
            for part in (0, 0.5, 0.5, 1):
                point = z + part * h * slopes[-1]
                slopes.append(self.mixture(point[:-1], weights, time + (index + part) * h))
            z = z + h / 6 * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4])
        return ca.Function("runge_kutta", [state, weights, time], [z[:-1], z[-1]], {"cse": True})
