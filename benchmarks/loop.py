"""The loop's own cost: a lock-step cycle against a bare ZeroMQ round trip, and memory over a long run.

Usage: python benchmarks/loop.py [overhead] [memory]
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zmq

import hil
import plants
from mpc_runtime import Command, Problem, Sample, Schedule
from mpc_runtime.integration import Integrator

CYCLES, ROUNDS, LONG_RUN = 4000, 5, 1_000_000
ECHO = """
import sys, zmq
socket = zmq.Context().socket(zmq.ROUTER)
socket.rcvtimeo = 30_000
socket.bind(sys.argv[1])
for _ in range(int(sys.argv[2])):
    peer, frame = socket.recv(), socket.recv()
    socket.send(peer, 2)
    socket.send(frame)
socket.close(1000)
socket.context.term()
"""


class Alternating:
    """Plans of six runs whose instants move a little in every cycle, as an optimiser's do."""

    def __init__(self, problem: Problem) -> None:
        self._names, self._length = problem.rules.names, problem.horizon / 6

    def prepare(self, sample: Sample, *, delay: float = 0.0) -> None:
        pass

    def answer(
        self,
        sample: Sample,
        *,
        delay: float = 0.0,
        seconds: float | None = None,
        iterations: int | None = None,
    ) -> Command:
        run = math.floor(sample.time / self._length + 1e-6)
        instants = (run + np.arange(7.0)) * self._length + 1e-3 * (sample.sequence % 7)
        instants[0] = sample.time
        modes = [self._names[(run + index) % 2] for index in range(6)]
        return Command(sample.sequence, Schedule(modes, instants))


def round_trip() -> float:
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context:
        endpoint, stamps = f"ipc://{folder}/echo", []
        with (
            subprocess.Popen([sys.executable, "-c", ECHO, endpoint, str(CYCLES)]),
            context.socket(zmq.DEALER) as socket,
        ):
            socket.linger, socket.rcvtimeo = 0, 30_000
            socket.connect(endpoint)
            for _ in range(CYCLES):
                socket.send(bytes(100))
                socket.recv()
                stamps.append(time.perf_counter())
    return float(np.median(np.diff(stamps)))


def integration(problem: Problem) -> float:
    integrator, stamps = Integrator(problem), []
    for cycle in range(CYCLES):
        integrator.advance(0, (), cycle * problem.period, (cycle + 1) * problem.period)
        stamps.append(time.perf_counter())
    return float(np.median(np.diff(stamps)))


def cycle_less_step(problem: Problem) -> float:
    stamps: list[float] = []
    run = hil.simulate(
        problem,
        Alternating(problem),
        duration=CYCLES * problem.period,
        on_cycle=lambda _: stamps.append(time.perf_counter()),
    )
    assert run.plant and not run.plant.rejected_commands
    return float(np.median(np.diff(stamps) - run.cycles.step_seconds[1:]))


def overhead() -> None:
    problem, ratios = plants.load("lotka_volterra"), []
    for _ in range(ROUNDS):
        bare, rest = round_trip(), cycle_less_step(problem) - integration(problem)
        ratios.append(rest / bare)
        print(f"round trip {1e6 * bare:.0f} µs, cycle less step and integration {1e6 * rest:.0f} µs")
    print(f"median ratio {statistics.median(ratios):.2f} (target: at most 3)")


def memory() -> None:
    problem, sizes = plants.load("lotka_volterra"), []
    marks = iter(np.linspace(0.1, 0.999, 4) * LONG_RUN * problem.period)
    mark = next(marks)

    def resident(process: str) -> float:
        return int(Path(f"/proc/{process}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024

    def watch(now: float) -> None:
        nonlocal mark
        if now >= mark:
            plant = Path("/proc/thread-self/children").read_text().split()[0]
            sizes.append((round(now / problem.period), resident("self"), resident(plant)))
            mark = next(marks, math.inf)

    with tempfile.TemporaryDirectory() as folder:
        log, duration = Path(folder, "run.mcap"), LONG_RUN * problem.period
        hil.simulate(problem, Alternating(problem), duration=duration, log=log, record=False, on_cycle=watch)
        print(f"log: {log.stat().st_size / LONG_RUN:.0f} bytes a cycle")
    for cycle, controller, plant in sizes:
        print(f"cycle {cycle}: controller {controller:.1f} MiB, plant {plant:.1f} MiB")


if __name__ == "__main__":
    for part in (overhead, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
