"""A chain of ten masses, springs and dampers, pulled at its free end. Each mode stiffens one damper.

From De Marchi (2019), section 5.2. Its cost per stage, γ, is each mode's on cost.
"""

import casadi as ca

from mpc_runtime import Input, Mode, Problem

MASSES = 10
position, speed, force = ca.SX.sym("position", MASSES), ca.SX.sym("speed", MASSES), ca.SX.sym("force")


def dynamics(stiffened: int) -> ca.SX:
    damping = ca.DM([1.0 if index == stiffened else 0.1 for index in range(MASSES)])
    tension = ca.diff(ca.vertcat(0, position)) + damping * ca.diff(ca.vertcat(0, speed))
    return ca.vertcat(speed, ca.diff(ca.vertcat(tension, force)))


def with_gamma(gamma: float) -> Problem:
    modes = [Mode(f"damper {index + 1}", dynamics(index), on_cost=gamma) for index in range(MASSES)]
    return Problem(
        name="ten_masses",
        state=ca.vertcat(position, speed),
        inputs=[Input(force)],
        modes=modes,
        running_cost=(ca.sumsqr(position) + force**2) / 2,
        terminal_constraints=[speed[4] == 0, speed[9] == 0],
        initial_state=[*range(1, MASSES + 1), *[0] * MASSES],
        master_sequence=[mode.name for mode in modes] * 3,
        horizon=20.0,
        period=0.1,
    )


problem = with_gamma(20)
