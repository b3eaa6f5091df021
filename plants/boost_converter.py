"""A DC-DC boost converter in per-unit values, which holds its current and voltage within bands.

The circuit, the bands and the period are from the DC-DC problem in Dionysos.jl. The cost, the dwell
time and the horizon are ours.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc_runtime import Mode, Parameter, Problem

current, voltage = ca.SX.sym("current"), ca.SX.sym("voltage")
source, load = ca.SX.sym("source"), ca.SX.sym("load")
R_L, X_L, R_C, X_C = 0.05, 3.0, 0.005, 70.0
k = load / (load + R_C)
discharge = voltage / (X_C * (load + R_C))

problem = Problem(
    name="boost_converter",
    state=ca.vertcat(current, voltage),
    parameters=[Parameter(source, 1.0), Parameter(load, 1.0)],
    modes=[
        Mode(
            "open",
            dynamics=[
                (source - (R_L + k * R_C) * current - k * voltage) / X_L,
                k * current / X_C - discharge,
            ],
            min_dwell=0.25,
        ),
        Mode("closed", dynamics=[(source - R_L * current) / X_L, -discharge], min_dwell=0.25, on_cost=0.1),
    ],
    running_cost=((voltage - 1.13) / 0.04) ** 2 + 0.1 * ((current - 1.35) / 0.2) ** 2,
    constraints=[current >= 1.15, current <= 1.55, voltage >= 1.09, voltage <= 1.17],
    initial_state=[1.2, 1.12],
    horizon=10.0,
    period=0.5,
)


def conventional(
    state: NDArray[np.float64], parameters: NDArray[np.float64], mode: str | None
) -> tuple[str, Sequence[float]]:
    """Hysteresis on the current. The thresholds allow for what it moves in one period."""
    return "closed" if state[0] < (1.37 if mode == "closed" else 1.22) else "open", []
