"""What Python adds to the C step, and what the lock-step loop adds to a bare ZeroMQ round trip."""

import statistics
import time
from collections.abc import Sequence

from codegen import build_controller
from mpc_runtime import Command, Sample, Settings

from .. import loop
from ..pages import figure, micros, table
from .case import Case
from .closed_loop import close_loop
from .result import Result, Target, spread

ROUNDS = 3


def python_seconds(case: Case) -> float:
    """The median of a `step` call's time less the C step inside it, in the closed loop."""
    controller, added = build_controller(case.problem, Settings(method="isto")), []

    def answer(sample: Sample) -> Command:
        began = time.perf_counter()
        command = controller.step(sample.state)
        added.append(time.perf_counter() - began - command.step_seconds)
        return command

    for _ in range(ROUNDS):
        controller.prepare(Sample(0.0, case.problem.initial_state))
        close_loop(case, answer)
    return statistics.median(added)


def measure(cases: Sequence[Case]) -> Result:
    added, rows, ratios = [1e6 * python_seconds(case) for case in cases], [], []
    for case, python in zip(cases, added, strict=True):
        bare, rest = loop.round_trip(), loop.cycle_less_step(case.problem) - loop.integration(case.problem)
        ratios.append(rest / bare)
        rows.append([f"`{case.problem.name}`", figure(python), micros(rest), micros(bare)])
    header = ("problem", "`step` less the C step, µs", "cycle less step and plant, µs", "round trip, µs")
    mean = statistics.geometric_mean
    cycle = "a lock-step cycle, less the step and the plant's integration"
    targets = [
        Target(
            "a Python `step` call", "the C step in it", "at most 20 µs more", spread(added), mean(added) <= 20
        ),
        Target(cycle, "a bare ZeroMQ round trip", "at most 3 times", spread(ratios), mean(ratios) <= 3),
    ]
    return Result(table(header, rows), targets)
