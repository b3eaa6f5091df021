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


def python_micros(case: Case) -> tuple[float, float]:
    """The median of a `step` call less the C step: between the plant's turns, and in calls back to back."""
    controller = build_controller(case.problem, Settings(method="isto"))
    samples, added = [], []

    def answer(sample: Sample) -> Command:
        began = time.perf_counter()
        command = controller.step(sample.state)
        added.append(1e6 * (time.perf_counter() - began - command.step_seconds))
        samples.append(sample)
        return command

    controller.prepare(Sample(0.0, case.problem.initial_state))
    close_loop(case, answer)
    controller.prepare(samples[0])
    for sample in samples[: case.cycles]:
        answer(sample)
    return statistics.median(added[: case.cycles]), statistics.median(added[case.cycles :])


def _at_most(what: str, against: str, most: float, unit: str, values: Sequence[float]) -> Target:
    met = statistics.geometric_mean(values) <= most
    return Target(what, against, f"at most {most:g} {unit}", spread(values), met)


def measure(cases: Sequence[Case]) -> Result:
    added, rows, ratios = [python_micros(case) for case in cases], [], []
    for case, python in zip(cases, added, strict=True):
        bare, rest = loop.round_trip(), loop.cycle_less_step(case.problem) - loop.integration(case.problem)
        ratios.append(rest / bare)
        rows.append([f"`{case.problem.name}`", *map(figure, python), micros(rest), micros(bare)])
    header = ("problem", "`step` in a loop, µs", "back to back, µs", "rest of a cycle, µs", "round trip, µs")
    in_loop, back_to_back = zip(*added, strict=True)
    cycle = "a lock-step cycle, less the step and the plant's integration"
    targets = [
        _at_most("a Python `step` call, back to back", "the C step in it", 20, "µs more", back_to_back),
        _at_most("a Python `step` call, in a loop", "the C step in it", 20, "µs more", in_loop),
        _at_most(cycle, "a bare ZeroMQ round trip", 3, "times", ratios),
    ]
    return Result(table(header, rows), targets)
