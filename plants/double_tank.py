"""Two tanks, one above the other: hold the lower level at 3 with an inflow of 1 or 2.

Equations from mintoc.de ("Double Tank"), dwell time from Abbasi-Esfeden et al. (2025).
"""

import casadi as ca

from mpc_runtime import Problem, modes_from_values

upper, lower, inflow = ca.SX.sym("upper"), ca.SX.sym("lower"), ca.SX.sym("inflow")
dynamics = ca.vertcat(inflow - ca.sqrt(upper), ca.sqrt(upper) - ca.sqrt(lower))

problem = Problem(
    name="double_tank",
    state=ca.vertcat(upper, lower),
    modes=modes_from_values(inflow, [1, 2], dynamics, min_dwell=0.5),
    running_cost=2 * (lower - 3) ** 2,
    initial_state=[2.0, 2.0],
    horizon=10.0,
    period=0.1,
)
