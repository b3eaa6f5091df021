"""A detached house with an on/off heat pump, run at least cost within a comfort band. SI units, °C and euros.

The house and the pump's curves are from i4b (github.com/lfrison/i4b), and the least times on and off
from CAMINO's solar climate system. The off mode, the least load, the tariff and the weather are ours.
The forecasts are synthetic.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc_runtime import Constraint, Forecast, Input, Mode, Parameter, Problem

HOUR = 3600.0
room, water, supply = ca.SX.sym("room"), ca.SX.sym("water"), ca.SX.sym("supply")
ambient, gains, price = ca.SX.sym("ambient"), ca.SX.sym("gains"), ca.SX.sym("price")
loss = ca.SX.sym("loss")  # W/K, through the walls

FLOW = 0.25 * 4181  # W/K
radiated = 660.9 * (water - room)
heat = FLOW * (supply - water)
cop = 8.2553 - 0.17068 * supply + 0.16176 * ambient + 0.00108 * supply**2
cop += 0.00022 * ambient**2 - 0.00186 * supply * ambient
capacity = 6154 - 20.92 * supply + 189 * ambient - 0.13444 * supply**2
capacity += 0.70513 * ambient**2 - 0.87076 * supply * ambient
room_rate = (gains + radiated - loss * (room - ambient)) / 2.433e7

hours = np.arange(7 * 24 + 1.0)
of_day = hours % 24
weather = 10 + 3.5 * np.cos(2 * np.pi * (of_day - 15) / 24) + np.sin(2 * np.pi * hours / 100)
sun = 400 + 1400 * np.maximum(np.cos(2 * np.pi * (of_day - 13) / 24), 0) ** 2
tariff = np.select([of_day < 6, of_day < 9, of_day < 17, of_day < 21], [0.22, 0.40, 0.28, 0.44], 0.26)

problem = Problem(
    name="heat_pump",
    state=ca.vertcat(room, water),
    inputs=[Input(supply, 20, 60)],
    parameters=[
        Parameter(ambient, Forecast(hours * HOUR, weather, "linear")),
        Parameter(gains, Forecast(hours * HOUR, sun, "linear")),
        Parameter(price, Forecast(hours * HOUR, tariff)),  # per kWh
        Parameter(loss, 396.0),
    ],
    modes=[
        Mode("off", dynamics=[room_rate, -radiated / 4.070e6], input_bounds={"supply": (20, 20)}),
        Mode(
            "on",
            dynamics=[room_rate, (heat - radiated) / 4.070e6],
            running_cost=price * heat / cop / (1000 * HOUR),
            constraints=[
                Constraint(heat <= capacity, name="capacity"),
                Constraint(heat >= 0.4 * capacity, name="least load"),
            ],
            min_dwell=HOUR,
            min_off=HOUR / 2,
            on_cost=0.02,
        ),
    ],
    constraints=[
        Constraint(room >= 20, name="too cold", penalty=10 / HOUR),
        Constraint(room <= 26, name="too warm", penalty=10 / HOUR),
    ],
    initial_state=[20.4, 25.0],
    initial_mode="off",
    horizon=24 * HOUR,
    period=HOUR / 4,
)

_capacity = ca.Function("capacity", [supply, ambient], [capacity])


def conventional(
    state: NDArray[np.float64], parameters: NDArray[np.float64], mode: str | None
) -> tuple[str, Sequence[float]]:
    """A thermostat: on below 20.2 °C, off above 20.7 °C, and at 85 % of the pump's capacity while on."""
    on = state[0] < (20.7 if mode == "on" else 20.2)
    return "on" if on else "off", [state[1] + 0.85 * float(_capacity(state[1] + 6, parameters[0])) / FLOW]
