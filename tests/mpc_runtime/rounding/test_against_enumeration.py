import numpy as np
import pytest
from rounding_cases import random_case

from mpc_runtime import NoRoundingError
from mpc_runtime.rounding import native


def assert_honest(case, result):
    assert case.is_legal(result.path)
    assert result.schedule == case.schedule(result.path).runs()
    assert result.switching_cost == pytest.approx(case.cost(result.path))
    assert result.max_deviation == pytest.approx(case.deviation(result.path))
    assert result.max_deviation <= result.theta * np.diff(case.times).max() + 1e-7


def cheapest(scores, bound):
    """The least cost within the bound, and the least deviation at that cost."""
    return min((round(cost, 9), deviation) for cost, deviation in scores if deviation <= bound + 1e-10)


@pytest.mark.parametrize("grid", ["equal", "common"])
def test_every_method_agrees_with_enumeration_under_random_rules(grid):
    seen = set()
    for seed in range(150):
        case = random_case(seed, grid=grid)
        prefixes, interval = case.legal_prefixes(), np.diff(case.times).max()
        scores = [(case.cost(path), case.deviation(path)) for path in prefixes[-1]]
        theta = (0.5, 5 / 6, 1, 1.5, 2.5)[seed % 5]
        if not scores:
            seen.add("contradictory")
            for method in native.METHODS:
                with pytest.raises(NoRoundingError) as refusal:
                    case.solve(method=method)
                assert refusal.value.proven
                assert refusal.value.dead_end == prefixes.index([])
            continue

        least = min(deviation for _, deviation in scores)
        guaranteed = {2: 1 / 2, 3: 5 / 6, 4: 1}[len(case.rules.modes)] * interval
        wanted = [({"method": "cia"}, least), ({}, max(least, guaranteed))]
        if least <= theta * interval + 1e-10:
            seen.add("feasible")
            wanted.append(({"theta": theta}, theta * interval))
        else:
            seen.add("too tight")
            with pytest.raises(NoRoundingError) as refusal:
                case.solve(theta=theta)
            alive = [
                any(case.deviation(path) <= theta * interval + 1e-10 for path in each) for each in prefixes
            ]
            assert (refusal.value.proven, refusal.value.dead_end) == (True, alive.index(False))
        for options, bound in wanted:
            result = case.solve(**options)
            assert_honest(case, result)
            assert result.status == "optimal"
            assert (result.switching_cost, result.max_deviation) == pytest.approx(cheapest(scores, bound))
        for method in ("sur", "nfr"):
            assert_honest(case, case.solve(method=method))
    assert seen == {"contradictory", "feasible", "too tight"}


@pytest.mark.parametrize(("grid", "beam"), [("equal", 2), ("common", 3), ("uneven", None)])
def test_a_search_that_drops_labels_stays_legal_and_claims_only_what_is_true(grid, beam):
    statuses = set()
    for seed in range(80):
        case = random_case(seed, grid=grid)
        deviations = [case.deviation(path) for path in case.legal_prefixes()[-1]]
        try:
            result = case.solve(method="cia", beam=beam)
        except NoRoundingError as refusal:
            assert not (refusal.proven and deviations)
            continue
        assert_honest(case, result)
        statuses.add(result.status)
        if result.status == "optimal":
            assert result.max_deviation == pytest.approx(min(deviations))
    assert "optimal" in statuses


def test_a_deviation_that_is_carried_in_counts_from_the_first_interval():
    for seed in range(80):
        case = random_case(seed)
        carried = np.random.default_rng(seed).normal(size=len(case.rules.modes))
        answer = native.solve(case.instance(carried), "scarp", 1.0, widen=True, beam=256, memory=2**20)
        scores = [(case.cost(p), case.deviation(p, 0.1 * carried) / 0.1) for p in case.legal_prefixes()[-1]]
        assert answer.found == bool(scores)
        if scores:
            least = min(deviation for _, deviation in scores)
            assert answer.widened == (least > 1)
            assert (answer.cost, answer.deviation) == pytest.approx(cheapest(scores, max(least, 1)))


@pytest.mark.parametrize("grid", ["equal", "common"])
def test_the_integer_program_agrees_on_problems_too_long_to_enumerate(grid):
    solved = 0
    for seed in range(25):
        case = random_case(seed, intervals=14, modes=3, grid=grid)
        theta = (None, 2, 3)[seed % 3]
        try:
            result = case.solve(theta=theta)
        except NoRoundingError:
            with pytest.raises(NoRoundingError, match="exists"):
                case.solve(method="milp", theta=theta)
            continue
        check = case.solve(method="milp", theta=theta)
        assert_honest(case, check)
        assert (result.switching_cost, result.theta) == pytest.approx((check.switching_cost, check.theta))
        solved += 1
    assert solved >= 10
