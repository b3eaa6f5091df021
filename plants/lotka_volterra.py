"""Fishing in a predator-prey system: bring both stocks to 1.

Equations from mintoc.de ("Lotka Volterra fishing problem"), dwell time from Abbasi-Esfeden et al. (2025).
"""

import casadi as ca

from mpc_runtime import Mode, Problem

prey, predator = ca.SX.sym("prey"), ca.SX.sym("predator")
x = ca.vertcat(prey, predator)
grow = ca.vertcat(prey - prey * predator, -predator + prey * predator)

problem = Problem(
    name="lotka_volterra",
    state=x,
    modes=[
        Mode("rest", dynamics=grow, min_dwell=0.5),
        Mode("fish", dynamics=grow - ca.vertcat(0.4, 0.2) * x, min_dwell=0.5),
    ],
    running_cost=ca.sumsqr(x - 1),
    initial_state=[0.5, 0.7],
    horizon=12.0,
    period=0.1,
)
