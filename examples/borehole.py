"""A pump fills a water tower from a borehole. It is the plant of docs/tutorial.md, in SI units."""

import casadi as ca

from mpc_runtime import Constraint, Forecast, Mode, Parameter, Problem

HOUR = 3600.0
level, demand, price = ca.SX.sym("level"), ca.SX.sym("demand"), ca.SX.sym("price")
AREA = 50.0  # m²
flow = 0.02 - 0.001 * level  # m³/s, less against a fuller tower
tariff = Forecast([hour * HOUR for hour in (0, 6, 22, 30, 46)], [0.15, 0.35, 0.15, 0.35, 0.15])

problem = Problem(
    name="borehole",
    state=level,
    parameters=[Parameter(demand, 0.006), Parameter(price, tariff)],
    modes=[
        Mode("off", dynamics=-demand / AREA),
        Mode(
            "pumping",
            dynamics=(flow - demand) / AREA,
            running_cost=15 * price / HOUR,  # 15 kW
            on_cost=0.5,
            min_dwell=HOUR / 2,
            max_dwell=4 * HOUR,  # then the borehole has to recover
            min_off=HOUR,
        ),
    ],
    constraints=[Constraint(level >= 1, name="reserve"), Constraint(level <= 5, name="overflow")],
    initial_state=[2.0],
    initial_mode="off",
    horizon=24 * HOUR,
    period=HOUR / 4,
)
