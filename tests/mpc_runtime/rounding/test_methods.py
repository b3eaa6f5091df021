import subprocess
import sys

import numpy as np
import pytest
from rounding_cases import lotka, lotka_rules

from mpc_runtime import History, InputError, Mode, Rules, round_weights, rounding_trade_off

HALF = np.full((12, 2), 0.5)


def pair(**rules):
    return Rules([Mode("a", **rules), Mode("b", **rules)])


def random_weights(seed, intervals, modes):
    return np.random.default_rng(seed).dirichlet(np.full(modes, 0.4), intervals)


@pytest.mark.parametrize("modes", range(1, 8))
@pytest.mark.parametrize("uneven", [False, True])
def test_the_published_bounds_hold_without_rules(modes, uneven):
    harmonic = sum(1 / n for n in range(2, max(modes, 2) + 1))
    for seed in range(5):
        weights = random_weights(seed, 30, modes)
        lengths = np.random.default_rng(seed).uniform(0.2, 1, 30) if uneven else np.ones(30)
        for method, bound in (("sur", harmonic), ("nfr", 1), ("scarp", min(harmonic, 1))):
            result = round_weights(weights, np.append(0, lengths.cumsum()), method=method)
            assert result.max_deviation <= bound * lengths.max() + 1e-8


def test_sum_up_rounding_follows_its_definition_on_an_uneven_grid():
    weights, lengths = random_weights(1, 50, 4), np.random.default_rng(2).uniform(0.2, 1, 50)
    lag, path = np.zeros(4), []
    for row, length in zip(weights, lengths, strict=True):
        lag += row * length
        path.append(lag.argmax())
        lag[path[-1]] -= length
    assert round_weights(weights, np.append(0, lengths.cumsum()), method="sur").path.tolist() == path


def test_next_forced_rounding_serves_the_mode_that_falls_behind_first():
    weights = [[0.6, 0.4], [0, 1], [0, 1]]
    assert round_weights(weights, 1, method="sur").path.tolist() == [0, 1, 1]
    assert round_weights(weights, 1, method="nfr").path.tolist() == [1, 1, 0]


def test_sum_up_rounding_gets_out_of_a_dead_end_and_says_so():
    rules = Rules([Mode("a", max_dwell=2), Mode("b")], forbidden=[("a", "b")])
    result = round_weights([[1, 0]] * 4, 1, rules, method="sur")
    assert not rules.violations(result.schedule)
    assert "dead end" in result.notes[0]


@pytest.mark.parametrize(("dwell", "intervals"), [(0.25, 3), (0.3, 3), (0.1 + 0.2, 3), (0.31, 4)])
@pytest.mark.parametrize(
    "times",
    [
        0.1,
        np.arange(12) * 0.1,
        np.full(13, 0.1).cumsum(),
        np.arange(13, dtype=np.float32) / 10,
        1.7e9 + np.arange(13) / 10,
    ],
)
def test_a_dwell_counts_whole_intervals(dwell, intervals, times):
    rules = pair(min_dwell=dwell)
    result = round_weights(HALF, times, rules, method="sur")
    assert result.path.tolist().index(1) == intervals
    assert not rules.violations(result.schedule, cut_last=True)


@pytest.mark.parametrize("digits", [".4f", ".6f", "g"])
def test_times_that_were_printed_with_few_digits_are_still_an_equal_grid(digits):
    times = [float(format(k / 3, digits)) for k in range(1, 60)]
    result = round_weights(np.full(59, 0.5), times, pair(min_dwell=1, max_dwell=1), method="cia")
    assert result.status == "optimal"
    assert result.schedule.durations[:-1] == pytest.approx(1, rel=1e-12)
    assert "multiples of 0.333333333" in result.notes[0]


def test_a_grid_that_is_slightly_uneven_on_purpose_is_not_moved():
    times = np.append(0, np.cumsum(1.0001 ** np.arange(12)))
    assert round_weights(HALF, times).times.tolist() == times.tolist()


def test_solver_noise_is_accepted_and_the_callers_array_is_left_alone():
    weights, times = lotka(64)
    noisy = np.where(weights == 0, -1e-12, weights) * (1 + 1e-6 * (-1) ** np.arange(64))[:, None]
    for form in (
        noisy,
        np.asfortranarray(noisy),
        noisy.astype(np.float32),
        noisy.astype(">f8"),
        noisy[::-1].copy()[::-1],
    ):
        before = form.copy()
        assert round_weights(form, times, lotka_rules()).switching_cost == pytest.approx(9.6)
        assert np.array_equal(form, before) and form.flags.writeable
    assert round_weights(np.eye(3, dtype=int), 1).path.tolist() == [0, 1, 2]


def test_a_mode_whose_weights_are_all_zero_stays_available():
    rules = Rules([Mode("a", max_dwell=2), Mode("b")])
    assert round_weights([[1, 0]] * 5, 1, rules).path.tolist() == [0, 0, 1, 0, 0]


def test_a_million_intervals_keep_a_bound_that_is_met_exactly():
    result = round_weights(np.full(1_000_000, 0.1), 1, theta=0.5)
    assert result.path.sum() == 100_000


def test_past_the_memory_limit_a_beam_still_answers():
    weights, modes = random_weights(0, 200, 9), [Mode(str(n), on_cost=1) for n in range(9)]
    with pytest.raises(InputError, match=r"memory limit of 8 MiB.*beam"):
        round_weights(weights, 1, modes, theta=3, memory_limit=8)
    result = round_weights(weights, 1, modes, theta=3, memory_limit=8, beam=100)
    assert result.status == "unproven" and result.max_deviation <= 3


def test_the_trade_off_starts_at_the_least_deviation_and_never_costs_more():
    trade_off = rounding_trade_off(*lotka(64), lotka_rules())
    costs = [each.switching_cost for each in trade_off.roundings]
    assert trade_off.thetas[0] == pytest.approx(0.5814230304)
    assert (np.diff(costs) < 1e-9).all() and costs[-1] < costs[0]
    assert trade_off.plot().axes[0].lines[0].get_ydata().tolist() == costs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [[1, 0], [0.5, 0.4]]}, r"Row 2 has weights that sum to 0\.9,"),
        ({"weights": [[1, 0], [1, 0], [np.nan, 1]]}, "Row 3 has the weight nan"),
        ({"weights": np.ma.masked_equal([0.5, 0.25], 0.25)}, "Row 2"),
        ({"weights": [[1.5, -0.5]]}, "Row 1 .* between 0 and 1"),
        ({"weights": HALF.T}, "transpose"),
        ({"weights": []}, "shape"),
        ({"weights": [[1, 0], [1]]}, "rows of one length"),
        ({"weights": HALF + 0j}, "real numbers"),
        ({"times": [0, 1]}, "2 times for 12 rows"),
        ({"times": [0, *range(12)]}, "row 2 has 0 after 0"),
        ({"times": 0}, "positive"),
        ({"rules": lotka_rules()}, "3 modes"),
        ({"theta": -1}, "at least 0"),
        ({"method": "sur", "theta": 1}, "no theta"),
        ({"method": "milp", "beam": 5}, "no beam"),
        ({"method": "bnb"}, "The methods are"),
        ({"allowed": [[1, 1]]}, "allowed needs"),
        ({"history": History("c")}, "no mode 'c'"),
        ({"history": History("a", since=1)}, "after the first time"),
        ({"history": History("a"), "start_costs": [0, 0]}, "start_costs"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        round_weights(**{"weights": HALF, "times": 1, "rules": pair(), **change})


def test_rounding_loads_no_heavy_package():
    code = (
        "import sys, mpc_runtime, mpc_runtime.cli.round_command; mpc_runtime.round_weights([0.5, 0.5], 1);"
        "sys.exit(bool({'casadi', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
