"""Thinning against a plain loop over the buckets."""

from itertools import pairwise

import numpy as np
import pytest

from mpc_runtime.report.thinning import View


@pytest.mark.parametrize("seed", range(10))
def test_each_bucket_keeps_its_extremes_and_its_gap(seed):
    random = np.random.default_rng(seed)
    times, values = np.sort(random.random(3000) ** 3), random.standard_cauchy(3000)
    values[random.integers(3000, size=20)] = np.nan
    values[2000:2200] = np.nan
    line = View(0.0, 1.0, 50).line(times, values)
    assert len(line.times) <= 3 * 50 + 2
    assert (line.times[0], line.times[-1]) == (times[0], times[-1])
    np.testing.assert_array_equal(line.values, values[np.searchsorted(times, line.times)])
    for start, end in pairwise(np.linspace(0, 1, 51)):
        whole = values[(times >= start) & (times < end)]
        kept = line.values[(line.times >= start) & (line.times < end)]
        assert np.isnan(kept).any() == np.isnan(whole).any()
        if np.isfinite(whole).any():
            assert (np.nanmin(kept), np.nanmax(kept)) == (np.nanmin(whole), np.nanmax(whole))


def test_a_short_stretch_keeps_every_point_and_one_beyond_each_end():
    times = np.arange(10_000.0)
    assert View(10.5, 13.5, 50).line(times, 2 * times).values.tolist() == [20, 22, 24, 26, 28]


def test_spells_that_touch_or_overlap_are_joined():
    spells = View(0, 10, 50).spells(np.array([5.0, 0, 1, 5.5, 9, 20]), np.array([7.0, 1, 2, 6, 9, 21]))
    assert (spells.starts.tolist(), spells.ends.tolist()) == ([0, 5, 9], [2, 7, 9])


def test_many_spells_become_shares_and_a_lone_instant_stays():
    starts = np.append(np.arange(0, 5, 0.01), 8.5)
    spells = View(0, 10, 10).spells(starts, starts + np.append(np.full(500, 0.0025), 0))
    assert spells.starts.tolist() == [0, 1, 2, 3, 4, 8]
    assert spells.shares == pytest.approx([0.25] * 5 + [0])
