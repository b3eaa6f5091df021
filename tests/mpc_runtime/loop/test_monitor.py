import math
from itertools import groupby

import numpy as np
import pytest

from mpc_runtime import InputError
from mpc_runtime.loop.criteria import Criteria
from mpc_runtime.loop.monitor import DeadlineMonitor, MissCounter, Misses


@pytest.mark.parametrize("seed", range(10))
def test_runs_and_windows_of_misses_match_a_count_by_brute_force(seed):
    random = np.random.default_rng(seed)
    missed, window = (random.random(300) < random.random()).tolist(), int(random.integers(1, 400))
    counter = MissCounter(window)
    for each in missed:
        counter.add(each)
    longest = max(sum(group) for _, group in groupby(missed))
    worst = max(sum(missed[start : start + window]) for start in range(300))
    assert counter.summary() == Misses(300, sum(missed), longest, worst, window)


def test_percentiles_are_within_a_quarter_percent_of_the_exact_ones():
    steps = np.random.default_rng(0).lognormal(-8, 2, 5000)
    monitor = DeadlineMonitor()
    for step in steps:
        monitor.answered(0.0, step, 1 - step, False)
    timing = monitor.summary()
    exact = np.percentile(steps, [50, 99], method="inverted_cdf")
    assert [timing.step_seconds.median, timing.step_seconds.p99] == pytest.approx(exact, rel=0.0026)
    assert (timing.step_seconds.max, timing.least_slack_seconds) == (steps.max(), 1 - steps.max())
    assert timing.latency_seconds.median == 0


def test_a_run_without_answers_has_no_step_time():
    monitor = DeadlineMonitor()
    monitor.unanswered()
    assert math.isnan(monitor.summary().step_seconds.median)
    assert monitor.summary().misses.count == 1


def test_a_criterion_may_be_reached_but_not_passed():
    criteria = Criteria(max_consecutive_misses=2, max_window_misses=3, max_cost=1.0, max_excess=0.0)
    assert criteria.judge_misses(Misses(50, 9, 2, 3, 10)) + criteria.judge_plant(1.0, {"a": 0.0}) == []
    assert len(criteria.judge_misses(Misses(50, 9, 3, 4, 10))) == 2
    assert len(criteria.judge_plant(math.nan, {"a": 1e-9, "b": -1.0})) == 2
    with pytest.raises(InputError, match="window"):
        Criteria(window=0)
