"""The benchmark's contenders solve the right problem, and its page is renewed. No time is asserted."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import plants
from benchmarks import pages
from benchmarks.speed import peer_do_mpc
from benchmarks.speed.__main__ import PARTS, write_part
from benchmarks.speed.case import Case
from benchmarks.speed.closed_loop import close_loop
from benchmarks.speed.floor import Floor, least_squares
from benchmarks.speed.peer_ipopt import RelaxAndRound
from benchmarks.speed.result import Result, faster
from mpc_runtime import Command, MpcError, Schedule

RELAXED_OPTIMUM = 4.731306  # of double_tank, in the open loop
TANK = Case(plants.load("double_tank"), step=0.25, intervals=40, round_intervals=100, cycles=100)


@pytest.mark.parametrize("peer", [Floor, RelaxAndRound])
def test_a_peer_comes_near_the_relaxed_optimum(peer):
    assert peer(TANK).run(0.0).cost == pytest.approx(RELAXED_OPTIMUM, rel=1e-3)


def test_do_mpc_opens_the_valve_of_an_empty_tank():
    pytest.importorskip("do_mpc")
    short = replace(TANK, problem=replace(TANK.problem, horizon=2.0), cycles=10)
    wide_open = close_loop(short, lambda sample: Command(0, Schedule(["inflow=2"], [0, 2])))
    assert peer_do_mpc.run(short).loop.cost == pytest.approx(wide_open.cost)


def test_the_floors_residual_is_the_tracking_error():
    matrix, reference = least_squares(replace(TANK, problem=plants.load("tracking")))
    residual = matrix @ [0.3, 7.0] - reference(2.0).full().ravel()
    assert residual @ residual / 2 == pytest.approx((0.3 - 0.5 * np.sin(2.0) - 1) ** 2)


def test_a_contender_that_breaks_a_dwell_gets_no_result():
    def chatter(sample):
        return Command(0, Schedule([TANK.problem.rules.names[sample.sequence % 2]], [0, 20]))

    with pytest.raises(MpcError, match="broke a rule"):
        close_loop(TANK, chatter)


def test_a_target_takes_the_geometric_mean_and_the_least():
    assert faster("a", "b", [60, 240], 100, each=50).row[3:] == ("120 (60 to 240)", "met")
    assert not faster("a", "b", [40, 1000], 100, each=50).met
    assert not faster("a", "b", [50, 190], 100).met


def test_writing_one_part_keeps_the_prose_and_the_other_parts(tmp_path):
    page = tmp_path / "page.md"
    shutil.copy(pages.DOCS / "benchmarks.md", page)
    for part in PARTS:
        write_part(page, part, Result(f"Figures of {part}.", [faster(part, "a peer", [7], 2)]))
    write_part(page, "cold", Result("New figures.", [faster("cold", "a peer", [1], 2)]))
    text = page.read_text()
    assert text.startswith("# Speed") and "Figures of steps." in text and "Figures of cold." not in text
    assert "| steps | a peer | 2 times faster | 7 (7 to 7) | met |" in text
    assert text.count("| cold | a peer |") == text.count("1 (1 to 1) | **missed**") == 1
