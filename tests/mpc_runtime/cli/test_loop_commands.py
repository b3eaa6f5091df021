"""simulate, plant, run, replay, convert and keygen."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from loop_helpers import broken_rules, private_link, room_by_hand

import plants
from mpc_runtime import Schedule
from mpc_runtime.cli import main

ROOM = f"""
import os, signal, sys
sys.path.append({str(Path(__file__).parents[2])!r})
import hil
from loop_helpers import room

problem = room()

def conventional(state, parameters, mode):
    return "on" if state[0] < 1 else "off", [1.0]

class Steady(hil.Rig):
    def apply(self, time, mode, inputs):
        print("switched", mode)

    def read(self, time):
        if time == 5:
            os.kill(os.getpid(), signal.SIGTERM)
        return [3.0]

    def close(self):
        print("closed")

rig = Steady()
"""
THERMOSTAT = ["a room é.py", "--method", "conventional"]


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(THERMOSTAT[0]).write_text(ROOM)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def applied(result):
    segments = result["schedule"].get("segments", result["schedule"])
    return Schedule.from_durations(segments["modes"], segments["durations"], segments.get("inputs"))


def test_simulate_reports_what_the_plant_applied(call):
    code, out, err = call("simulate", *THERMOSTAT, "--plant-set", "gain=3", "--json")
    result = json.loads(out)
    schedule = applied(result)
    temperatures, integral = room_by_hand(schedule, gain=3)
    switching = 0.25 * schedule.modes.count("on") + 0.125 * schedule.modes[:-1].count("on")
    assert (code, err, result["status"], result["cycles"], result["dwell_violations"]) == (0, "", "ok", 20, 0)
    assert (result["cost"], result["switching_cost"]) == pytest.approx((integral + switching, switching))
    assert result["excess"] == {"hot": pytest.approx(temperatures.max() - 1.2)}
    assert result["step_seconds"].keys() == {"median", "p99", "max"}


def test_a_scenario_sets_the_exit_code_and_flags_override_it(call):
    Path("storm.toml").write_text(
        "speed = 0.001\n[faults]\nstall = [[0.45, 0.85]]\n[criteria]\nmax_consecutive_misses = 3"
    )
    code, out, err = call("simulate", *THERMOSTAT, "--scenario", "storm.toml", "--max-excess", "-1")
    assert (code, err.count("Failed:")) == (1, 2)
    assert "misses in a row is 4, but may be at most 3" in err
    assert "4, at most 4 in a row" in out
    assert call("simulate", *THERMOSTAT, "--scenario", "storm.toml", "--stall", "0.45:0.65")[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--duration", "0"], "duration must be positive"),
        (["--duration", "inf"], "finite duration"),
        (["--speed", "nan"], "speed must be finite"),
        (["--stall", "3"], "--stall takes START:END"),
        (["--noise", "loud"], "--noise needs a number"),
        (["--plant-set", "gain"], "--plant-set takes NAME=NUMBER"),
        (["--scenario", "none.toml"], "none.toml cannot be read"),
        (["--log", "no/folder.mcap"], "cannot be written"),
    ],
)
def test_a_wrong_flag_is_named(call, flags, message):
    code, out, err = call("simulate", *THERMOSTAT, *flags)
    assert (code, out) == (2, "")
    assert message in err


def test_the_two_ends_run_apart_with_keys_a_rig_and_a_log(call):
    assert (call("keygen", "plant")[0], call("keygen", "node")[0]) == (0, 0)
    with private_link() as link:
        command = [
            sys.executable,
            "-m",
            "mpc_runtime.cli",
            "plant",
            THERMOSTAT[0],
            "--rig",
            THERMOSTAT[0],
            "--json",
        ]
        command += ["--bind", link.endpoint, "--key", "plant.key_secret", "--peer", "node.key"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as plant:
            link_flags = ["--connect", link.endpoint, "--key", "node.key_secret", "--peer", "plant.key"]
            code, out, _ = call(
                "run", *THERMOSTAT, *link_flags, "--cpu", "65535", "--log", "run.mcap", "--json"
            )
            account = json.loads(plant.communicate(timeout=30)[0])
    result = json.loads(out)
    assert (code, plant.returncode, account["schedule"]["modes"]) == (0, 0, ["off"])
    assert result["cost"] == account["cost"] == pytest.approx(6.0)
    assert result["scheduling"]["cpu"].startswith("refused")

    assert call("convert", "run.mcap", "--out", "run.mcap")[0] == 2
    assert call("convert", "run.mcap", "--out", "run.csv") == (0, "", "")
    rows = csv.DictReader(Path("run.csv").read_text().splitlines())
    assert [row["state.temperature"] for row in rows] == ["3.0"] * 20

    assert call("replay", "run.mcap", THERMOSTAT[0])[0] == 0
    Path("warmer.py").write_text(ROOM.replace("< 1", "< 4"))
    code, out, _ = call("replay", "run.mcap", "warmer.py", "--json")
    assert (code, json.loads(out)["difference"]["cycle"]) == (1, 0)


def test_a_terminated_plant_closes_its_rig_and_both_ends_sum_up(call):
    with private_link() as link:
        flags = ["--rig", THERMOSTAT[0], "--bind", link.endpoint, "--duration", "inf", "--json"]
        command = [sys.executable, "-m", "mpc_runtime.cli", "plant", THERMOSTAT[0], *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as plant:
            code, out, err = call("run", *THERMOSTAT, "--connect", link.endpoint, "--json")
            account, said = plant.communicate(timeout=30)
    assert (code, plant.returncode, "closed" in said, "It was interrupted" in err) == (1, 130, True, True)
    assert json.loads(out)["cycles"] == json.loads(account)["cycles"] == 50
    assert json.loads(out)["status"] == json.loads(account)["status"] == "failed"


@pytest.mark.parametrize("method", ["isto", "scarp"])
def test_the_generated_controller_rides_out_faults_in_real_time_and_replays(call, method):
    faults = [
        "--loss",
        "0.1",
        "--nan-sensor",
        "2:2.5",
        "--controller-restart",
        "3:3.4",
        "--plant-restart",
        "7:7.5",
    ]
    flags = ["--method", method, "--realtime", "--speed", "10", "--log", "run.mcap", "--json"]
    code, out, _ = call("simulate", "lotka_volterra", *faults, *flags)
    result = json.loads(out)
    assert (code, result["schedule"]["modes"][:2]) == (0, ["rest", "fish"])
    assert not broken_rules(plants.load("lotka_volterra"), applied(result))
    code, out, _ = call("replay", "run.mcap", "lotka_volterra", "--json")
    assert (code, json.loads(out)["equal_cycles"]) == (0, sum(result["statuses"].values()))
