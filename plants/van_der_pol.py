"""A Van der Pol oscillator that is brought to rest by switching its damping.

Equations from mintoc.de ("Van der Pol Oscillator (binary variant)"), dwell time from
Abbasi-Esfeden et al. (2025).
"""

import casadi as ca

from mpc_runtime import Problem, modes_from_values

position, speed, v = ca.SX.sym("position"), ca.SX.sym("speed"), ca.SX.sym("v")
dynamics = ca.vertcat(speed, v * (1 - position**2) * speed - position)

problem = Problem(
    name="van_der_pol",
    state=ca.vertcat(position, speed),
    modes=modes_from_values(v, [-2, -1, 0.75], dynamics, min_dwell=1.0),
    running_cost=position**2 + speed**2,
    initial_state=[1.0, 0.0],
    horizon=20.0,
    period=0.1,
)
