"""A state that can only rise or fall, and should stay at zero. Each run has a price.

From De Marchi (2019), section 5.1. Its cost per stage, γ, is each mode's on cost.
"""

import casadi as ca

from mpc_runtime import Mode, Problem

x = ca.SX.sym("x")


def with_gamma(gamma: float) -> Problem:
    return Problem(
        name="academic",
        state=x,
        modes=[Mode("up", dynamics=1, on_cost=gamma), Mode("down", dynamics=-1, on_cost=gamma)],
        running_cost=x**2 / 2,
        initial_state=[0.0],
        master_sequence=["up", "down"] * 12 + ["up"],
        horizon=5.0,
        period=0.1,
    )


problem = with_gamma(0.1)
