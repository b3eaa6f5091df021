"""A car with six gears that follows a drive cycle on little fuel. SI units.

The car, its limits and the cost are from Mallick et al. (arXiv 2503.11359), as set up in nosnoc's
examples. The second of dwell in each gear is ours, and the drive cycle is synthetic.
"""

import itertools
import math
from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc_runtime import Constraint, Forecast, Input, Mode, Parameter, Problem

# The position counts from the reference, so that it stays small on a long drive.
lead, speed = ca.SX.sym("lead"), ca.SX.sym("speed")
torque, brake = ca.SX.sym("torque"), ca.SX.sym("brake")
reference, mass = ca.SX.sym("reference"), ca.SX.sym("mass")
RATIOS = [3.39 * z / 0.3554 for z in (4.484, 2.872, 1.842, 1.414, 1.0, 0.742)]
GEARS = [f"gear {number}" for number in range(1, 7)]


def gear(name: str, ratio: float) -> Mode:
    rpm = 30 / math.pi * ratio * speed
    acceleration = (ratio * torque - brake - 0.4071 * speed**2) / mass - 9.81 * 0.015
    return Mode(
        name,
        dynamics=[speed - reference, acceleration],
        running_cost=0.04918 + 0.001897 * rpm + 4.5232e-5 * rpm * torque,
        constraints=[
            Constraint(rpm >= 900, name=f"900 rpm in {name}"),
            Constraint(rpm <= 3000, name=f"3000 rpm in {name}"),
            Constraint(acceleration <= 3, name=f"acceleration in {name}"),
            Constraint(acceleration >= -3, name=f"braking in {name}"),
        ],
        min_dwell=1.0,
    )


cycle = Forecast([0, 2, 12, 25, 32, 45, 55, 70, 80], [5, 5, 17, 17, 26, 26, 10, 10, 18], "linear")

problem = Problem(
    name="gearbox",
    state=ca.vertcat(lead, speed),
    inputs=[Input(torque, 15, 300), Input(brake, 0, 9000)],
    parameters=[Parameter(reference, cycle), Parameter(mass, 1500.0)],
    modes=[gear(name, ratio) for name, ratio in zip(GEARS, RATIOS, strict=True)],
    forbidden=[(GEARS[a], GEARS[b]) for a, b in itertools.permutations(range(6), 2) if abs(a - b) > 1],
    running_cost=0.01 * (lead**2 + 0.1 * (speed - reference) ** 2),
    master_sequence=GEARS[1:],
    initial_state=[0.0, 5.0],
    initial_mode="gear 2",
    safe_mode="gear 4",
    horizon=15.0,
    period=1.0,
)


def conventional(
    state: NDArray[np.float64], parameters: NDArray[np.float64], mode: str | None
) -> tuple[str, Sequence[float]]:
    """A shift map, up at 1900 rpm and down at 1150, under a PD driver."""
    index = GEARS.index(mode or GEARS[1])
    rpm = 30 / math.pi * RATIOS[index] * state[1]
    index = min(max(index + int(rpm > 1900) - int(rpm < 1150), 0), 5)
    wanted = np.clip(0.7 * (parameters[0] - state[1]) - 0.15 * state[0], -2.5, 2.5)
    force = parameters[1] * (wanted + 9.81 * 0.015) + 0.4071 * state[1] ** 2
    return GEARS[index], [force / RATIOS[index], 15 * RATIOS[index] - force]
