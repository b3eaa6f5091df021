"""A New York subway train that covers 2112 ft between two stops in at most 65 s, with the least energy.

From Sager, Bock and Reinelt (2009), section 5. Positions are in ft, speeds in ft/s and energy in kWh.
The printed model has misprints, and docs/papers.md lists what is read differently here.
"""

from dataclasses import replace
from typing import Any

import casadi as ca

from mpc_runtime import Constraint, Mode, OfflineProblem, Stage

MPH = 5280 / 3600
WEIGHT, PULL = 78000, 32.2 / 85200  # lbs, and the acceleration that one pound of force gives
V1, V2, V3 = 0.979474 * MPH, 6.73211 * MPH, 14.2658 * MPH  # where the motors change their range

position, speed = ca.SX.sym("position"), ca.SX.sym("speed")
drag = 0.0546 * (speed / MPH) ** 2 + 0.045 * WEIGHT * speed / MPH / 2000 + 1.3 * WEIGHT / 2000 + 116


def fit(coefficients: list[float], pole: float, lowest: float) -> Any:
    """A motor curve. Well below its range it stands still, which keeps a solver away from its pole."""
    tens = ca.fmax(speed, 0.9 * lowest) / MPH / 10
    return sum(c * (tens - pole) ** -power for power, c in enumerate(coefficients))


# For each range of speed, (force in lbs, power in kW)
series = [
    (6017.611205, 106.1951102),
    (12348.34865, 180.9758408),
    (
        fit([-19.8367041, 195.2738055, 2061.789974, -768.4409308, 267.7869201, -31.59629687], 0.3, V2) - drag,
        fit([36.2973834, -211.5281047, 748.8955419, -951.1076467, 571.0015123, -122.1306465], 0, V2),
    ),
]
parallel = [
    (0.0, 0.0),
    (11124.63729, 354.136479),
    (
        fit([-157.7169936, 3389.010339, 6202.05461, -4608.73445, 2207.757061, -367.334416], 1, V3) - drag,
        fit([41.20568887, 340.8049202, -143.6283271, 81.08316584, -5.689703073, -2.191905731], 1, V3),
    ),
]


def motor(name: str, ranges: list[Any], low: float, high: float) -> Mode:
    force, power = (
        ca.if_else(speed <= low, slow, ca.if_else(speed <= high, middle, fast))
        for slow, middle, fast in zip(*ranges, strict=True)
    )
    return Mode(name, dynamics=[speed, PULL * force], running_cost=power / 3600)


def within(name: str, ranges: dict[str, Any], **settings: Any) -> Stage:
    """A stage in which each motor stays in one range, so that the solver sees no jump."""
    dynamics = {mode: [speed, PULL * force] for mode, (force, _) in ranges.items()}
    costs = {mode: power / 3600 for mode, (_, power) in ranges.items()}
    return Stage(name, dynamics=dynamics, running_cost=costs, **settings)


def ride(name: str, at_mark: list[Any], after_mark: list[Any]) -> OfflineProblem:
    """`at_mark` are the conditions at one point of the track, and `after_mark` hold from there on."""
    fast = {"series": series[2], "parallel": parallel[2]}
    cruise = within("cruise", fast, constraints=[speed >= V3, *after_mark], end_constraints=[speed == V3])
    before_mark = replace(cruise, name="before the mark", constraints=[speed >= V3], end_constraints=at_mark)
    cruising = (
        [replace(each, guess=25) for each in (before_mark, cruise)]
        if at_mark
        else [replace(cruise, guess=50)]
    )
    return OfflineProblem(
        name=name,
        state=ca.vertcat(position, speed),
        modes=[
            motor("series", series, V1, V2),
            motor("parallel", parallel, V2, V3),
            Mode("coasting", dynamics=[speed, -PULL * drag / MPH - 0.367]),
            Mode("braking", dynamics=[speed, -4.4]),
        ],
        stages=[
            within("launch", {"series": series[0]}, modes=["series"], end_constraints=[speed == V1], guess=1),
            within("slow", {"series": series[1]}, modes=["series"], end_constraints=[speed == V2], guess=2),
            within(
                "speed up",
                {"series": series[2], "parallel": parallel[1]},
                constraints=[speed >= V2, speed <= V3],
                end_constraints=[speed == V3],
                guess=5,
            ),
            *cruising,
            Stage("stop", modes=["coasting", "braking"], constraints=[speed >= 0], guess=5),
        ],
        terminal_constraints=[position == 2112, speed == 0],
        initial_state=[0.0, 0.0],
        min_horizon=0.0,
        horizon=65.0,
        period=0.5,
        safe_mode="braking",
    )


def limit(mph: float) -> Constraint:
    return Constraint(speed <= mph * MPH, name=f"at most {mph} mph")


problem = ride("subway", [], [])
point_1200 = ride("subway_point_1200", [position == 1200, limit(22)], [])
point_700 = ride("subway_point_700", [position == 700, limit(22)], [])
path = ride("subway_path", [position == 1200], [limit(24)])
