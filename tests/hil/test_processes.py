"""The loop across real processes: starting, dying, restarting and being interrupted."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import casadi as ca
import pytest
from loop_helpers import Scripted, Thermostat, broken_rules, in_thread, private_link, room

import hil
from mpc_runtime import InputError, Mode, MpcError, read_log

ROOM = room()
PRELUDE = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import hil
from loop_helpers import Thermostat, room

def tell(time, told=[]):
    if time >= 2 and not told:
        told.append(time)
        print(open("/proc/thread-self/children").read() or 0, flush=True)
"""
needs_proc = pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="reads Linux's /proc")


@contextmanager
def script(code, **settings):
    command = [sys.executable, "-c", PRELUDE + code]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def has_ended(pid):
    for _ in range(200):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rsplit(")")[1].split()[0] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.05)
    return False


def test_a_plain_script_simulates_in_a_folder_that_shadows_a_module_and_leaves_nothing(tmp_path):
    folder, scratch = tmp_path / "a folder é", tmp_path / ("long" * 30)
    folder.mkdir(), scratch.mkdir()
    (folder / "zmq.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "plain.py").write_text(PRELUDE + "print(hil.simulate(room(), Thermostat(room())).cost)")
    environment = {**os.environ, "TMPDIR": str(scratch)}
    done = subprocess.run(
        [sys.executable, tmp_path / "plain.py"], cwd=folder, env=environment, capture_output=True
    )
    assert (float(done.stdout), done.stderr) == (hil.simulate(ROOM, Thermostat(ROOM)).cost, b"")
    assert [path.name for path in (*folder.iterdir(), *scratch.iterdir())] == ["zmq.py"]


def test_a_plant_that_outruns_its_controller_misses_many_deadlines_and_breaks_no_rule():
    criteria = hil.Criteria(max_consecutive_misses=3)
    run = hil.simulate(ROOM, Thermostat(ROOM), duration=100, realtime=True, speed=1e6, criteria=criteria)
    assert run.timing.misses.count == len(run.cycles) == 1000
    assert not broken_rules(ROOM, run.schedule)
    assert [text[:29] for text in run.failures] == ["The number of misses in a row"]


def test_what_goes_wrong_in_the_plant_is_raised_here(tmp_path):
    with pytest.raises(InputError, match="noise names 'x'"):
        hil.simulate(ROOM, Thermostat(ROOM), noise={"x": 1})
    with pytest.raises(InputError, match="no setting 'real_time'"):
        hil.simulate(ROOM, Thermostat(ROOM), real_time=True)
    tank = replace(
        ROOM, modes=[Mode(name, -1) for name in ("off", "on")], running_cost=ca.sqrt(ROOM.state + 0.05)
    )
    with pytest.raises(MpcError, match=r"plant broke off.*cannot be integrated in mode 'on' from time 0\.5"):
        hil.simulate(tank, Thermostat(tank), log=tmp_path / "run.mcap")
    assert len(read_log(tmp_path / "run.mcap").cycles) == 6


@needs_proc
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_simulation_leaves_no_process_and_a_log_that_opens(how, tmp_path):
    settings = "duration=1e4, realtime=True, speed=2, log='a', on_cycle=tell"
    code = f"hil.simulate(room(), Thermostat(room()), {settings})"
    with script(code, cwd=tmp_path, start_new_session=True) as process:
        plant = int(process.stdout.readline())
        os.killpg(process.pid, how)
        process.wait(20)
    assert has_ended(plant)
    run = read_log(tmp_path / "a")
    assert run.cycles.sequence[:3].tolist() == [0, 1, 2]
    assert ("interrupted" if how == signal.SIGINT else "killed") in run.failures[0]


@needs_proc
def test_a_killed_controller_is_replaced_and_dwell_holds():
    with private_link(timeout=20) as link:
        scenario = hil.Scenario(duration=12, realtime=True, speed=4)
        code = f"hil.run_controller(room(), Thermostat(room()), hil.Link({link.endpoint!r}), on_cycle=tell)"
        with in_thread(hil.run_plant, ROOM, scenario, link) as plant, script(code) as first:
            first.stdout.readline()
            first.kill()
            first.wait()
            second = hil.run_controller(ROOM, Thermostat(ROOM), link)
    assert second.cycles.time[0] > 2
    assert plant.result().schedule.between(second.cycles.time[0], 12).switches > 2
    assert not broken_rules(ROOM, plant.result().schedule)


@needs_proc
@pytest.mark.parametrize("returns", [True, False])
def test_a_killed_plant_is_rejoined_if_it_returns_and_named_if_not(returns):
    policy = Thermostat(ROOM)
    with private_link(timeout=20 if returns else 1) as link:
        code = (
            f"hil.run_plant(room(), hil.Scenario(duration=1e6), hil.Link({link.endpoint!r}), on_cycle=tell)"
        )
        with in_thread(hil.run_controller, ROOM, policy, link) as controller, script(code) as first:
            first.stdout.readline()
            first.kill()
            first.wait()
            if returns:
                assert hil.run_plant(ROOM, None, link).misses.count == 0
                assert (policy.prepared, controller.result().events[0].kind) == ([0, 0], "restart")
            else:
                with pytest.raises(MpcError, match="has been gone for 1 s"):
                    controller.result()


def test_a_policy_that_raises_ends_both_ends():
    with private_link(timeout=1) as link, in_thread(hil.run_plant, ROOM, None, link) as plant:
        with pytest.raises(ZeroDivisionError):
            hil.run_controller(ROOM, Scripted(lambda *_: 1 / 0), link)
        with pytest.raises(MpcError, match="controller has been gone for 1 s"):
            plant.result()
