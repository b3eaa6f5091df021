"""The multimode Lotka-Volterra weights. The values come from exact integer arithmetic and from pycombina."""

import pytest
from rounding_cases import lotka, lotka_rules

from mpc_runtime import NoRoundingError, round_weights, rounding_trade_off

THETAS = (5 / 6, 5 / 4, 5 / 3)


@pytest.mark.parametrize(
    ("intervals", "costs", "least"),
    [
        (64, (9.6, 4.3, 3.2), 0.5814230304),
        (256, (31.1, 17.2, 12.9), 0.6306349758),
        (1024, (128.8, 73.1, 50.5), 0.6932050463),
    ],
)
def test_least_costs_and_the_least_theta(intervals, costs, least):
    problem = (*lotka(intervals), lotka_rules())
    too_tight, *found = rounding_trade_off(*problem, thetas=(*THETAS, least - 1e-8)).roundings
    assert too_tight is None
    assert [each.switching_cost for each in found] == pytest.approx(costs)
    assert round_weights(*problem).switching_cost == pytest.approx(costs[0])
    assert round_weights(*problem, method="cia").theta == pytest.approx(least, abs=1e-9)
    assert round_weights(*problem, theta=least).status == "optimal"
    with pytest.raises(NoRoundingError, match="exists"):
        round_weights(*problem, theta=least - 1e-8)


@pytest.mark.parametrize("method", ["scarp", "milp"])
@pytest.mark.parametrize(
    ("ends", "costs"),
    [
        ((), (5.3, 3.2, 3.2)),
        (("final_costs",), (5.3, 3.1, 3.1)),
        (("start_costs",), (3.3, 1.2, 1.2)),
        (("start_costs", "final_costs"), (3.3, 1.1, 1.1)),
    ],
)
def test_start_and_final_costs_on_twelve_intervals(method, ends, costs):
    weights, times = (each[16:28] for each in lotka(64))
    free = dict.fromkeys(ends, (0, 0, 0))
    found = [
        round_weights(weights, times, lotka_rules(), method=method, theta=theta, **free) for theta in THETAS
    ]
    assert [each.switching_cost for each in found] == pytest.approx(costs)


@pytest.mark.parametrize(
    ("intervals", "cost", "switches", "deviation"),
    [(64, 11.8, 13, 0.10901682), (256, 46.1, 54, 0.03116669), (1024, 174.9, 207, 0.00878468)],
)
def test_sum_up_rounding(intervals, cost, switches, deviation):
    result = round_weights(*lotka(intervals), lotka_rules(), method="sur")
    assert (result.switching_cost, result.schedule.switches) == (pytest.approx(cost), switches)
    assert result.max_deviation == pytest.approx(deviation, abs=6e-9)


@pytest.mark.parametrize(
    ("intervals", "dwell", "deviation"),
    [
        (64, 0, 0.10901682),
        (64, 0.5, 0.27077367),
        (256, 0, 0.02956101),
        (256, 0.1, 0.07642102),
        (256, 0.5, 0.23740262),
        (1024, 0, 0.00812350),
        (1024, 0.5, 0.22208797),
    ],
)
def test_least_deviation_with_a_dwell(intervals, dwell, deviation):
    rules = lotka_rules(min_dwell=dwell)
    result = round_weights(*lotka(intervals), rules, method="cia")
    assert (result.status, result.max_deviation) == ("optimal", pytest.approx(deviation, abs=6e-9))
    assert not rules.violations(result.schedule, cut_last=True)
