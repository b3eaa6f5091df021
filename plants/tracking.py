"""A unit mass that follows a sine wave with a force of -1, 0 or 1. From Abbasi-Esfeden et al. (2025)."""

import casadi as ca

from mpc_runtime import Problem, modes_from_values

position, speed, force = ca.SX.sym("position"), ca.SX.sym("speed"), ca.SX.sym("force")
t = ca.SX.sym("t")

problem = Problem(
    name="tracking",
    state=ca.vertcat(position, speed),
    time=t,
    modes=modes_from_values(force, [-1, 0, 1], ca.vertcat(speed, force), min_dwell=0.5),
    running_cost=(position - 0.5 * ca.sin(t) - 1) ** 2,
    initial_state=[0.0, 0.0],
    horizon=10.0,
    period=0.1,
    safe_mode="force=0",
)
