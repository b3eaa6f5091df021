"""Fishing at full effort, at a fifth of it, or not at all, where each start and stop has a cost.

Equations from mintoc.de, modes and switching costs from Bestehorn et al. (2021), section 5.
"""

import casadi as ca

from mpc_runtime import Mode, Problem

prey, predator = ca.SX.sym("prey"), ca.SX.sym("predator")
x = ca.vertcat(prey, predator)
grow = ca.vertcat(prey - prey * predator, -predator + prey * predator)
catch = ca.vertcat(0.4, 0.2) * x

problem = Problem(
    name="lotka_multimode",
    state=x,
    modes=[
        Mode("full", dynamics=grow - catch, on_cost=2.0, off_cost=0.1),
        Mode("light", dynamics=grow - 0.2 * catch, on_cost=1.0, off_cost=0.1),
        Mode("rest", dynamics=grow),
    ],
    running_cost=ca.sumsqr(x - 1),
    initial_state=[0.5, 0.7],
    horizon=12.0,
    period=0.1,
    safe_mode="rest",
)
