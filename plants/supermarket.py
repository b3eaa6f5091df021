"""Two refrigerated display cases with a valve each, on two compressors. SI units, °C and bar.

The model is that of Larsen et al. (2007) as given at mintoc.de, with its daytime loads. The cost is the
compressors' energy in kWh. The dwell time, the cost of a start and the initial state are ours.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc_runtime import Constraint, Mode, Parameter, Problem

p = ca.SX.sym("pressure")
load, inflow = ca.SX.sym("load"), ca.SX.sym("inflow")  # W into each case, and kg/s from elsewhere
cases = [[ca.SX.sym(f"{name}_{i}") for name in ("goods", "wall", "air", "refrigerant")] for i in (1, 2)]

evaporation = -4.3544 * p**2 + 29.224 * p - 51.2005
enthalpy = 1e5 * (0.0217 * p**2 - 0.1704 * p + 2.2988)
density = 4.6073 * p + 0.3798
density_slope = -0.0329 * p**3 + 0.2161 * p**2 - 0.4742 * p + 5.4817
work = 1e5 * (0.0265 * p**3 - 0.4346 * p**2 + 2.4923 * p + 1.2189)


def label(valves: Sequence[int], compressors: int) -> str:
    return f"valves {valves[0]}{valves[1]}, compressors {compressors}"


def mode(valves: Sequence[int], compressors: int) -> Mode:
    rates: list[Any] = []
    vapour = inflow
    for (goods, wall, air, refrigerant), is_open in zip(cases, valves, strict=True):
        cooling = 4000 * refrigerant * (wall - evaporation)
        vapour = vapour + cooling / enthalpy
        rates += [
            -300 * (goods - air) / 200_000,
            (500 * (air - wall) - cooling) / 100_100,
            (300 * (goods - air) + load - 500 * (air - wall)) / 50_000,
            (1 - refrigerant) / 40 if is_open else -cooling / enthalpy,
        ]
    volume = 0.81 * 0.08 * compressors / 2
    return Mode(
        label(valves, compressors),
        dynamics=[(vapour - volume * density) / (5 * density_slope), *rates],
        running_cost=volume * work / 3.6e6,
        min_dwell=20.0,
    )


positions = [(valves, count) for count in range(3) for valves in itertools.product((0, 1), repeat=2)]

problem = Problem(
    name="supermarket",
    state=ca.vertcat(p, *cases[0], *cases[1]),
    parameters=[Parameter(load, 3000.0), Parameter(inflow, 0.2)],
    modes=[mode(*position) for position in positions],
    transition_costs={
        (label(*a), label(*b)): 0.01 * (b[1] - a[1]) for a in positions for b in positions if b[1] > a[1]
    },
    constraints=[
        Constraint(p <= 1.7, name="pressure"),
        *(case[2] >= 2 for case in cases),
        *(case[2] <= 5 for case in cases),
    ],
    master_sequence=[label(valves, 1) for valves in ((1, 0), (0, 0), (0, 1), (0, 0))] * 2,
    safe_mode=label((0, 0), 1),
    initial_state=[1.4, 3.5, -2.0, 4.0, 0.1, 3.5, -3.0, 3.0, 0.1],
    horizon=600.0,
    period=10.0,
)


def conventional(
    state: NDArray[np.float64], parameters: NDArray[np.float64], mode: str | None
) -> tuple[str, Sequence[float]]:
    """Hysteresis on each case's air, and a second compressor between 1.3 and 1.6 bar."""
    valves, count = next((each for each in positions if label(*each) == mode), ((0, 0), 1))
    opened = [
        int(air > (4.6 if was_open else 4.7)) for air, was_open in zip(state[3::4], valves, strict=True)
    ]
    return label(opened, 2 if state[0] > (1.3 if count == 2 else 1.6) else 1), []
