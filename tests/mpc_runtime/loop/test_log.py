import csv
import io
import json
import math
from dataclasses import fields, replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from loop_helpers import Scripted, Thermostat, close_loop, room
from mcap.reader import make_reader

import hil
from mpc_runtime import Command, InputError, Mode, Parameter, Problem, Schedule, read_log, replay
from mpc_runtime.loop import log_writer
from mpc_runtime.loop.csv_export import write_csv
from mpc_runtime.loop.info import describe

ROOM = room()
FAULTS = hil.Faults(loss=0.1, nan_sensor=[(0.25, 0.35)], controller_restart=[(1.05, 1.25)])


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs é") / "a run.mcap"
    return hil.simulate(ROOM, Thermostat(ROOM), faults=FAULTS, noise=0.01, duration=4, log=path), path


def test_the_log_holds_the_whole_run(logged):
    run, path = logged
    again = read_log(path)
    for column in fields(run.cycles):
        np.testing.assert_array_equal(getattr(again.cycles, column.name), getattr(run.cycles, column.name))
    assert json.dumps(again.to_json()) == json.dumps(run.to_json())
    assert (again.events, again.schedule, again.info.limits) == (run.events, run.schedule, run.info.limits)
    assert np.array_equal(again.predictions[3].states, run.predictions[3].states)
    assert again.info.scenario["faults"]["loss"] == 0.1


def test_any_mcap_reader_finds_the_hash_and_the_format(logged):
    with logged[1].open("rb") as file:
        (record,) = make_reader(file).iter_metadata()
    assert (record.metadata["fingerprint"], record.metadata["format"]) == (ROOM.fingerprint, "1")


def test_a_stored_log_of_format_1_keeps_opening():
    path = Path(__file__).with_name("format_1.mcap")
    run = read_log(path)
    assert (len(run.cycles), run.info.modes, run.schedule.durations[0]) == (10, ("off", "on"), 0.5)
    assert run.states[1, 0] == pytest.approx(2 - 1.5 * math.exp(-0.1))
    assert replay(path, ROOM, Thermostat(ROOM)).cycles == 10


def test_a_log_cut_anywhere_opens_up_to_its_last_whole_flush(tmp_path, monkeypatch):
    monkeypatch.setattr(log_writer, "FLUSH_SECONDS", 0.001)
    path, lengths = tmp_path / "run.mcap", []
    run, _ = close_loop(ROOM, Thermostat(ROOM), log=path, duration=5, faults=FAULTS)
    data = path.read_bytes()
    for size in range(1500, len(data), 211):
        path.write_bytes(data[:size])
        cut = read_log(path)
        lengths.append(len(cut.cycles))
        assert cut.cycles.time.tolist() == run.cycles.time[: lengths[-1]].tolist()
        assert cut.timing.misses.count == run.cycles.missed[: lengths[-1]].sum()
        assert math.isfinite(cut.cost) or "ends in mid-run" in cut.failures[0]
    assert lengths == sorted(lengths)
    assert (lengths[-1], len(set(lengths)) > 2) == (50, True)


def test_a_damaged_or_foreign_file_is_refused(logged, tmp_path):
    data, path = logged[1].read_bytes(), tmp_path / "bad.mcap"
    cases = {
        "not a run log": b"time,state\n",
        "before its run began": data[:30],
        "damaged": data[:3000] + bytes([data[3000] ^ 1]) + data[3001:],
        "has format '7'": data.replace(b"format\x01\x00\x00\x001", b"format\x01\x00\x00\x007"),
    }
    for message, content in cases.items():
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_log(path)


def test_a_run_that_never_begins_loses_no_file(logged, tmp_path):
    nowhere = hil.Link(f"ipc://{tmp_path.anchor}no/such/folder/plant", wait=0.01)
    (tmp_path / "old.mcap").write_bytes(logged[1].read_bytes())
    (tmp_path / "problem.py").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, message in (
        ("old.mcap", "No plant"),
        ("new.mcap", "No plant"),
        ("problem.py", "not a run log"),
    ):
        with pytest.raises(Exception, match=message):
            hil.run_controller(ROOM, Thermostat(ROOM), nowhere, log=tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_full_disk_fails_the_run_but_does_not_stop_it(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(log_writer.Writer, "add_message", full)
    run, _ = close_loop(ROOM, Thermostat(ROOM), log=tmp_path / "run.mcap")
    assert len(run.cycles) == 20
    assert "incomplete: No space left" in run.failures[0]


def test_replay_finds_the_first_cycle_that_differs(logged):
    run, path = logged
    same = replay(path, ROOM, Thermostat(ROOM))
    assert (same.cycles, same.difference, same.same_problem) == (run.cycles.answered.sum(), None, True)
    readings = run.cycles.state[:, 0]
    other = replay(path, room(name="other"), Thermostat(ROOM, level=0.9))
    assert other.difference.sequence == np.flatnonzero((readings >= 0.9) & (readings < 1))[0]
    assert (other.difference.text, other.same_problem) == (
        "segment 2 has mode 'off', but the log has 'on'",
        False,
    )
    longer = Thermostat(room(horizon=2 + 1e-9))
    assert "instant 3" in replay(path, ROOM, longer).difference.text
    assert replay(path, ROOM, longer, tolerance=1e-8).difference is None
    with pytest.raises(InputError, match="log's states"):
        replay(path, room(state_names=["x"]), longer)


def test_a_real_time_run_replays_by_its_iteration_counts(tmp_path):
    class Anytime(Scripted):
        def answer(self, sample, *, delay=0.0, seconds=None, iterations=None):
            count = round(seconds * 1e6) if iterations is None else iterations
            plan = Schedule(["off"], [sample.time + delay, 9 + count], [[0]])
            return Command(sample.sequence, plan, iterations=count)

    run, _ = close_loop(ROOM, Anytime(None), realtime=True, speed=10, log=tmp_path / "run.mcap")
    assert len(set(run.cycles.iterations)) > 1
    assert replay(tmp_path / "run.mcap", ROOM, Anytime(None)).cycles == run.cycles.answered.sum()


def test_the_csv_has_exact_numbers_names_for_codes_and_no_formulas(logged):
    run, file = logged[0], io.StringIO()
    write_csv(replace(run, info=replace(run.info, modes=("off", "=1+1"))), file)
    rows = list(csv.DictReader(io.StringIO(file.getvalue())))
    assert [float(row["state.temperature"] or "nan") for row in rows] == pytest.approx(
        run.cycles.state[:, 0], rel=0, abs=0, nan_ok=True
    )
    assert {row["mode"] for row in rows} == {"", "off", "'=1+1"}
    assert (rows[0]["status"], rows[0]["input.power"], rows[11]["missed"]) == ("converged", "1.0", "1")


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_only_a_constant_bound_on_one_state_counts_as_simple(kind):
    x, p = kind.sym("x", 2), kind.sym("p")
    limits = [2 * x[1] >= 3, x[0] <= 4, x[0] + x[1] <= 1, x[0] ** 2 <= 1, x[0] <= p, ca.fabs(x[0]) <= 1]
    problem = Problem(
        state=x,
        modes=[Mode("a", -x)],
        constraints=limits,
        parameters=[Parameter(p, 1)],
        initial_state=[0, 0],
        horizon=1,
        period=1,
    )
    found = [(each.state, each.lower, each.upper) for each in describe(problem, None, 1, {}).limits]
    assert found == [("x_1", 1.5, math.inf), ("x_0", -math.inf, 4), *[(None, -math.inf, math.inf)] * 4]
