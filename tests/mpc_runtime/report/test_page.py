"""The report as Chromium shows it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import chromium
from loop_helpers import Thermostat, room, room_by_hand
from report_helpers import PERIOD, made_up_run

import hil
from mpc_runtime import read_log, write_report
from mpc_runtime.loop.run import Event

MARKUP = '</script><img src=x onerror="document.title=1"><!--{{ 7*7 }} $x$ é'


@pytest.fixture(scope="module")
def tab():
    with chromium() as opened:
        yield opened


@pytest.fixture
def show(tab, tmp_path):
    def shown(*runs, **options):
        write_report(tmp_path / "report.html", *runs, **options)
        tab.open(tmp_path / "report.html")
        return tab

    yield shown
    assert tab.reported("Runtime.exceptionThrown", "Log.entryAdded") == []
    assert [each["request"]["url"] for each in tab.reported("Network.requestWillBeSent")] == [
        (tmp_path / "report.html").as_uri()
    ]
    assert not [each for each in tab.each("svg", "node.outerHTML") if re.search("NaN|Infinity", each)]


@pytest.fixture(scope="module")
def run():
    problem = room()
    return hil.simulate(problem, Thermostat(problem), speed=1e-3, faults=hil.Faults(stall=[(0.95, 1.25)]))


def drawn(tab, figure, selector):
    """The points of a path in the units of the figure's own tick labels, which are numbers."""
    ticks = tab.each(f"{figure} > svg > text", "[node.textContent, node.getAttribute('text-anchor')]")
    grid = tab.each(f"{figure} > svg > line", "[node.x1.baseVal.value, node.y1.baseVal.value]")
    (path,) = tab.each(f"{figure} {selector}", "node.getAttribute('d')")
    pixels = np.array(re.findall(r"[ML](\S+) ([-\d.]+)", path), dtype=float)
    columns = []
    for axis, anchor in enumerate(("middle", "end")):
        marks = [(at[axis], float(text)) for at, (text, a) in zip(grid, ticks, strict=True) if a == anchor]
        columns.append(np.polyval(np.polyfit(*np.transpose(marks), 1), pixels[:, axis]))
    return columns


def test_the_state_is_drawn_where_the_closed_form_puts_it(show, run):
    times, values = drawn(show(run), "#states figure", ".actual")
    exact = [room_by_hand(run.schedule.between(0, time))[0][-1] for time in np.arange(21) / 10]
    assert times == pytest.approx(np.arange(21) / 10, abs=1e-3)
    assert values == pytest.approx(exact, abs=2e-3)


def test_limits_modes_misses_faults_and_the_summary_are_shown(show, run):
    tab = show(run)
    assert tab.each("#states text.bound") == ["hot"]
    assert tab.each("#modes text title") == ["off", "on"]
    assert tab.each("#incidents text title") == ["missed deadline", "stall"]
    assert len(tab.each("#states .fault")) == len(tab.each("#steps .miss")) == 1
    assert tab.each("#steps text.bound") == tab.each("#histogram text.bound") == ["deadline"]
    headlines = dict(zip(tab.each("dt"), tab.each("dd"), strict=True))
    # The stall swallows the cycles at 1.0, 1.1 and 1.2.
    assert (headlines["cycles"], headlines["missed deadlines"]) == ("20", "3")
    assert float(headlines["cost"]) == pytest.approx(run.cost, rel=1e-4)
    assert sum(int(text.split()[0]) for text in tab.each("#histogram .bar")) == 18


def test_one_plan_can_be_held_against_what_happened(show, run):
    tab = show(run)
    assert len(tab.each("#states .plan")) == len(run.predictions) > 1
    tab.value("plan.value = '0 0'; plan.dispatchEvent(new Event('change'))")
    times, values = drawn(tab, "#states figure", ".plan")
    assert values == pytest.approx(2 - 1.5 * np.exp(-times), abs=5e-3)  # the first plan heats throughout
    assert len(tab.each("#inputs .plan")) == len(tab.each("#modes .plan")) == 1


def test_dragging_zooms_every_figure_and_the_pointer_reads_values(show, run):
    tab = show(run)
    (box,) = tab.each("#states .frame", "node.getBoundingClientRect().toJSON()")
    early, late = ((box["x"] + box["width"] * time / 2, box["y"] + 20) for time in (0.2, 0.6))
    tab.mouse("Moved", *early)
    assert float(*tab.each("#states output")) == pytest.approx(2 - 1.5 * np.exp(-0.2), abs=1e-5)
    assert tab.each("#modes output") == ["on"]
    tab.mouse("Pressed", *early)
    tab.mouse("Released", *late)
    ticks = [float(each) for each in tab.each(".timed > svg > text[text-anchor=middle]")]
    assert 0.2 <= min(ticks) < max(ticks) <= 0.6
    tab.value("reset.click()")
    assert tab.each("#steps text[text-anchor=middle]")[-1] == "2"


def test_two_runs_are_overlaid_by_the_names_of_their_states(show):
    first, second = made_up_run(50, ("a", "b")), made_up_run(80, ("b", "c"))
    second.cycles.state[:, 0] = 0.25
    tab = show(first, second, names=["old", "new"])
    assert tab.each("#states b") == ["a", "b", "c"]
    assert tab.each("#states figure", "node.querySelectorAll('.actual').length") == [1, 2, 1]
    assert drawn(tab, "#states figure:nth-child(2)", ".run1.actual")[1] == pytest.approx(
        [0.25] * 80, abs=5e-3
    )
    assert tab.each("header b") == ["old", "new"]


def test_a_million_cycles_make_a_small_page_that_hides_no_peak(show, tmp_path):
    run = made_up_run(1_000_000, modes=("off", "on", "rare"))
    cycles = run.cycles
    cycles.state[123_457], cycles.state[123_458], cycles.mode[654_321] = 7, -5, 2
    cycles.step_seconds[777_777], cycles.missed[777_777] = 0.025, True
    tab = show(run)
    assert (tmp_path / "report.html").stat().st_size < 1e6
    times, values = drawn(tab, "#states figure", ".actual")
    assert (values.max(), values.min()) == pytest.approx((7, -5), abs=0.02)
    assert times[values.argmax()] == pytest.approx(123_457 * PERIOD, abs=0.1)
    assert tab.each("#steps figcaption .quiet") == ["min 0.1 · max 25"]
    assert tab.each("#modes text title") == ["off", "on", "rare"]
    assert min(tab.each("#modes .spell, #steps .miss", "node.getBBox().width")) >= 1
    assert [int(text.split()[0]) for text in tab.each("#histogram .bar")] == [999_999, 1]


def test_between_shows_each_cycle_of_a_long_run(show):
    run = made_up_run(100_000)
    times, _ = drawn(show(run, between=(50.0005, 50.1005)), "#states figure", ".actual")
    assert times == pytest.approx(np.arange(50_000, 50_102) * PERIOD, abs=2e-5)


def test_names_stay_text(show):
    run = made_up_run(10, (MARKUP,), (MARKUP, "__proto__"), MARKUP)
    info = replace(run.info, inputs=(MARKUP,), limits=(replace(run.info.limits[0], name=MARKUP),))
    tab = show(
        replace(run, info=info, failures=(MARKUP,), events=(Event(0, 1, MARKUP, MARKUP),)), names=[MARKUP]
    )
    for place in ("h1", "header b", "header .failure", "#states b", "#inputs b", "#states text.bound"):
        assert tab.each(place) == [MARKUP]
    assert tab.each("#modes text title") == [MARKUP, "__proto__"]
    assert MARKUP in tab.each("#events td") and MARKUP in tab.each("#summary th")
    assert (tab.each("img"), tab.value("document.title")) == ([], f"{MARKUP}: closed-loop report")


@pytest.mark.parametrize("count, value", [(0, 0), (1, 0), (5, 1e5), (5, np.nan), (5, np.inf)])
def test_runs_with_next_to_nothing_are_drawn(show, count, value):
    run = made_up_run(count)
    run.cycles.state[:], run.cycles.step_seconds[:] = value, 0
    assert len(show(run).each("figure")) == 5


def test_a_log_that_was_cut_short_is_drawn_and_says_so(show, tmp_path):
    whole = (Path(__file__).parents[1] / "loop" / "format_1.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: whole.index(b"statuses")])
    tab = show(read_log(tmp_path / "cut.mcap"))
    assert tab.each(".verdict") == ["failed"]
    assert "mid-run" in tab.each("header .failure")[0]
    assert len(drawn(tab, "#states figure", ".actual")[0]) > 1
