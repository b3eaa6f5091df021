"""The C node in the loop. Most of these run it under the sanitizers."""

import os
import signal
import socket
import time
from dataclasses import replace
from pathlib import Path

import pytest
from export_helpers import (
    AWKWARD,
    FISH,
    FISH_SETTINGS,
    ROOM,
    ROOM_SETTINGS,
    node_at,
    run,
    sample,
    scripted_plant,
    welcome,
)
from loop_helpers import broken_rules, close_loop, in_thread, private_link

import codegen
import hil

ROUGH = hil.Faults(
    jitter=0.08,
    loss=0.1,
    duplicate=0.2,
    reorder=0.1,
    nan_sensor=[(0.5, 0.8)],
    controller_restart=[(1.2, 1.5)],
    plant_restart=[(2.4, 2.6)],
)


def with_plant(export, problem, *options, **scenario):
    with private_link() as link, node_at(export, link.endpoint, *options) as node:
        plant = hil.run_plant(problem, hil.Scenario(**scenario), link)
        return node.finish()[0], plant


@pytest.mark.parametrize(
    ("which", "scenario"),
    [
        ("room_export", {"duration": 6}),
        ("room_export", {"duration": 4, "delayed": True, "noise": 0.05}),
        *(("sanitized", {"duration": 4, "faults": ROUGH, "seed": seed}) for seed in range(3)),
        ("fish_export", {}),
    ],
)
def test_the_node_gives_the_python_loops_schedule_bit_for_bit(which, scenario, request):
    problem, settings = (FISH, FISH_SETTINGS) if which == "fish_export" else (ROOM, ROOM_SETTINGS)
    scenario = {**scenario, "speed": 1e-3}  # so slow that no step is late
    result, plant = with_plant(request.getfixturevalue(which), problem, **scenario)
    python, python_plant = close_loop(problem, codegen.build_controller(problem, settings), **scenario)
    assert plant.schedule == python_plant.schedule
    assert plant.switches > 1
    assert not broken_rules(problem, plant.schedule)
    expected = python.to_json()
    for key in (
        "cost",
        "cycles",
        "deadline_misses",
        "longest_miss_run",
        "worst_window",
        "statuses",
        "origins",
        "dropped",
    ):
        assert result[key] == expected[key], key
    assert result.keys() == expected.keys() - {"settings"} | {"scheduling"}


def test_parameters_and_the_budget_can_be_set_at_the_start(room_export):
    _, plant = with_plant(room_export, ROOM, "--set", "gain=3.5", "--iterations=2")
    controller = codegen.build_controller(ROOM, replace(ROOM_SETTINGS, iterations=2))
    controller.set_parameter("gain", 3.5)
    assert plant.schedule == close_loop(ROOM, controller)[1].schedule


def test_a_new_node_takes_over_from_a_killed_one_in_real_time(room_export):
    scenario, times = hil.Scenario(realtime=True, speed=2, duration=6), []
    with (
        private_link() as link,
        in_thread(hil.run_plant, ROOM, scenario, link, on_cycle=times.append) as plant,
    ):
        with node_at(room_export, link.endpoint):
            while len(times) < 10 and not plant.done():
                time.sleep(0.01)
        with node_at(room_export, link.endpoint) as second:
            result = second.finish()[0]
    assert result["cycles"] > result["deadline_misses"]
    assert [event.kind for event in plant.result().events].count("connected") == 2
    assert not broken_rules(ROOM, plant.result().schedule)


def test_bad_messages_are_dropped_and_counted(sanitized):
    with scripted_plant(sanitized) as plant:
        greeting = plant.greet(cycles=10)
        plant.ask(sample(0))
        for stale in (
            sample(0),
            sample(1, session=78),
            greeting,
            welcome(time.monotonic() + 99),
            [1, 6, 5, 1, 0, None, None],
        ):
            plant.send(stale)
        for malformed in (
            b"",
            b"\xc1",
            sample(1, state=[]),
            sample(1, mode=2),
            sample(10),
            [2, *sample(1)[1:]],
        ):
            plant.send(malformed)
        plant.send(sample(1), b"a second frame")
        plant.send(bytes(2**18 + 1))
        plant.send(sample(1, time=1e300))  # only the core knows that it cannot use this
        plant.ask(sample(2))
        assert plant.end(3)["dropped"] == {"controller": {"stale": 5, "malformed": 8, "oversized": 1}}


def test_only_the_newest_sample_is_answered_and_a_late_one_gets_no_work(sanitized):
    with scripted_plant(sanitized) as plant:
        plant.greet(realtime=True, speed=1.0)
        plant.ask(sample(0))
        plant.node.process.send_signal(signal.SIGSTOP)
        for sequence in range(1, 41):
            plant.send(sample(sequence, clock=time.monotonic() - 5, delay=0.1))
        plant.node.process.send_signal(signal.SIGCONT)
        while plant.expect(4)[3] < 40:
            pass
        result = plant.end(41)
    assert sum(result["statuses"].values()) < 30
    assert result["statuses"].get("converged", 0) <= 1
    assert result["deadline_misses"] >= 40
    assert result["least_slack_seconds"] < -4.9


def test_a_plant_on_another_clock_is_not_taken_for_late(sanitized):
    with scripted_plant(sanitized) as plant:
        plant.greet(realtime=True, clock=time.monotonic() - 5000)
        for sequence in range(3):
            plant.ask(sample(sequence, clock=time.monotonic() - 5000))
        assert plant.end(3)["deadline_misses"] == 0


def test_misses_are_counted_and_judged(sanitized):
    limits = ("--window", 5, "--max-window-misses", 3, "--max-consecutive-misses", 3, "--max-cost", 2)
    with scripted_plant(sanitized, *limits) as plant:
        plant.greet()
        # 1 is not acknowledged, 3 to 5 are never answered, and nor is 9.
        for sequence, acknowledged in ((0, -1), (1, 0), (2, 0), (6, 2), (7, 6), (8, 7)):
            plant.ask(sample(sequence, acknowledged=acknowledged))
        result = plant.end(10, acknowledged=8, code=1)
    assert (result["cycles"], result["deadline_misses"], result["longest_miss_run"]) == (10, 5, 3)
    assert result["failures"] == [
        "The number of misses in 5 cycles is 4, but may be at most 3.",
        "The cost is 2.5, but may be at most 2.",
    ]
    assert (
        0 < result["step_seconds"]["median"] <= result["step_seconds"]["p99"] <= result["step_seconds"]["max"]
    )


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (
            lambda echo: welcome(echo, modes=["on", "off"]),
            "modes are ['on', 'off'], but the controller's are ['off', 'on']",
        ),
        (lambda echo: welcome(echo, inputs=[]), "inputs are [], but the controller's are ['power']"),
        (lambda echo: welcome(echo, period=0.2), "period is 0.2, but the controller's is 0.1"),
        (lambda echo: [2, 2, 77, "anything"], "version 2 of the protocol, but the controller version 1"),
        (lambda echo: [9, 1, 0, "Taken \x1b[2J\x9b%s."], "refused. Taken ?[2J?%s."),
        (lambda echo: [1, 1, 0, "熱" * 9000], "熱熱熱"),
    ],
)
def test_a_failed_handshake_names_the_difference(sanitized, answer, words):
    with scripted_plant(sanitized) as plant:
        plant.send(answer(plant.expect(0)[3]))
        assert words in plant.node.finish(2)[1]


def test_every_wait_is_bounded(sanitized):
    with private_link() as link, node_at(sanitized, link.endpoint, "--wait", 0.3) as node:
        assert "No plant answered" in node.finish(1)[1]
    with scripted_plant(sanitized, "--timeout", 1) as plant:
        plant.greet()
        for _ in range(3000):  # rubbish is no sign of life
            if plant.node.process.poll() is None:
                plant.send(b"\xc1")
                time.sleep(0.01)
        assert plant.node.process.poll() is not None
        assert "has been gone for 1 s" in plant.node.finish(1)[1]


def test_either_end_says_why_it_stops(sanitized):
    with scripted_plant(sanitized) as plant:
        plant.greet()
        plant.ask(sample(0))
        plant.node.process.terminate()
        assert plant.expect(6)[6] == "It was interrupted."
        result = plant.node.finish(130)[0]
        assert (result["cycles"], result["failures"]) == (1, ["The run broke off. It was interrupted."])
    with scripted_plant(sanitized) as plant:
        plant.greet()
        plant.ask(sample(0))
        plant.send([1, 6, 77, 1, 0, None, f"The sensor {AWKWARD} is on fire."])
        result, error = plant.node.finish(1)
        for text in (error, result["failures"][0]):
            assert f"The plant broke off the run. The sensor {AWKWARD} is on fire." in text


def test_the_node_reports_what_the_system_really_granted(room_export):
    cpu = max(os.sched_getaffinity(0))
    with scripted_plant(room_export, "--cpu", cpu, "--priority", 7, "--lock-memory") as plant:
        plant.greet()
        process = plant.node.process.pid
        affinity, policy = os.sched_getaffinity(process), os.sched_getscheduler(process)
        locked = int(run("grep", "VmLck", f"/proc/{process}/status").split()[1])
        granted = {key: answer == "granted" for key, answer in plant.end(0)["scheduling"].items()}
    assert affinity == {cpu}
    assert granted == {"cpu": True, "priority": policy == os.SCHED_FIFO, "lock_memory": locked > 0}
    with scripted_plant(room_export, "--cpu", 60_000) as plant:
        plant.greet()
        assert plant.end(0)["scheduling"] == {"cpu": "refused: Invalid argument"}


def test_a_node_with_a_priority_keeps_each_cpu_awake_at_the_idle_priority(room_export):
    with scripted_plant(room_export, "--priority", 7, "--keep-awake") as plant:
        plant.greet()
        threads = [int(each.name) for each in Path(f"/proc/{plant.node.process.pid}/task").iterdir()]
        idle = [each for each in threads if os.sched_getscheduler(each) == os.SCHED_IDLE]
        cpus = sorted(cpu for each in idle for cpu in os.sched_getaffinity(each))
        assert plant.end(0)["scheduling"]["keep_awake"] == "granted"
    assert cpus == sorted(os.sched_getaffinity(0))


def test_only_a_node_with_an_allowed_key_gets_in(sanitized, tmp_path):
    plant_keys, ours, strangers = (hil.make_keys(tmp_path / each) for each in ("plant", "ours", "strangers"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        endpoint = f"tcp://localhost:{free.getsockname()[1]}"
    link = hil.Link(endpoint, key=plant_keys[1], peers=[ours[0]], wait=30)
    with in_thread(hil.run_plant, ROOM, hil.Scenario(duration=0.3), link) as plant:
        for keys in ((), ("--key", strangers[1], "--peer", plant_keys[0])):
            with node_at(sanitized, endpoint, "--wait", 0.7, *keys) as node:
                assert "No plant answered" in node.finish(1)[1]
        with node_at(sanitized, endpoint, "--key", ours[0], "--peer", plant_keys[0]) as node:
            assert "holds no secret key" in node.finish(2)[1]
        with node_at(sanitized, endpoint, "--key", ours[1], "--peer", plant_keys[0]) as node:
            assert node.finish()[0]["cost"] == plant.result().cost


def test_an_endpoint_that_is_not_loopback_needs_keys_or_the_flag(sanitized):
    # 0.0.0.0 is no loopback address, but a connection to it comes to this listener.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        listener.setblocking(False)
        for endpoint in (f"tcp://0.0.0.0:{port}", f"tcp://127.0.0.1:0;0.0.0.0:{port}"):
            with node_at(sanitized, endpoint) as node:
                assert endpoint in node.finish(2)[1]
        with pytest.raises(BlockingIOError):
            listener.accept()
        listener.settimeout(30)
        with node_at(sanitized, f"tcp://0.0.0.0:{port}", "--insecure"):
            listener.accept()[0].close()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--bogus"], "no option '--bogus'"),
        (["--wait"], "--wait needs a value"),
        (["--json=1"], "takes no value"),
        (["--timeout", "nan"], "--timeout takes a number from 1"),
        (["--window", "1.5"], "whole number"),
        (["--set", "loss=1"], "parameters are: 'gain'."),
        (["--set", "gain=1,5"], "NAME=NUMBER"),
        (["--key", "alone"], "CURVE needs both"),
        (["--key", __file__, "--peer", __file__], "not a readable key file"),
        (["--connect", "plant"], "An endpoint is"),
    ],
)
def test_bad_options_are_named(sanitized, options, words):
    with private_link() as link, node_at(sanitized, link.endpoint, *options) as node:
        assert words in node.finish(2)[1]
