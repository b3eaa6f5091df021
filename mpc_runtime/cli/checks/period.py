"""Whether this machine holds the period, from short closed loops."""

import math
from collections.abc import Iterator

import hil

from ...cycle import Origin, Policy, Status
from ...loop.run import Run
from ...problem import Problem
from ..output import seconds
from . import Finding

TRIAL_SECONDS = 3.0  # that each loop should take
FEWEST_CYCLES, MOST_CYCLES = 10, 500
COMFORTABLE = 0.5  # of the deadline. The rest is for the link and the kernel.
MOST_MISSED, LEAST_IMPROVED = 0.01, 0.5  # shares of the cycles


def check_period(problem: Problem, policy: Policy, speed: float) -> Iterator[Finding]:
    """First in lock-step, with the whole budget. If that is tight, also in real time, where steps are cut."""
    first = _loop(problem, policy, math.inf, delayed=True)  # only to learn how many cycles there is time for
    run = _loop(problem, policy, float(first.cycles.step_seconds.mean()), speed=speed, delayed=True)
    yield from _outcomes(run)
    steps, deadline = run.timing.step_seconds, run.info.cycle_seconds
    unit = "the model's time unit as seconds; give --speed otherwise" if speed == 1 else f"--speed {speed:g}"
    yield Finding("deadline", "note", f"{seconds(deadline)}, taking {unit}")
    measured = f"In {len(run.cycles)} cycles, the median step took {seconds(steps.median)}"
    measured += f" and the longest {seconds(steps.max)}"
    # A step may be quick and the link still too slow, so short deadlines are always tried for real.
    if steps.max <= COMFORTABLE * deadline and FEWEST_CYCLES * deadline > TRIAL_SECONDS:
        yield Finding("period", "ok", f"Held. {measured}.")
    else:
        yield _in_real_time(_loop(problem, policy, deadline, speed=speed, realtime=True), steps.max, measured)


def _loop(problem: Problem, policy: Policy, cycle_seconds: float, **scenario: bool | float) -> Run:
    most = min(MOST_CYCLES, math.ceil(problem.horizon / problem.period))
    cycles = max(min(round(TRIAL_SECONDS / cycle_seconds), most), FEWEST_CYCLES)
    return hil.simulate(problem, policy, duration=cycles * problem.period, **scenario)  # type: ignore[arg-type]


def _outcomes(run: Run) -> Iterator[Finding]:
    for status in (each for each in Status if each not in (Status.CONVERGED, Status.BUDGET)):
        if count := run.statuses.get(status.label):
            yield Finding("closed loop", "warning", f"In {count} of {len(run.cycles)} steps: {status.advice}")
    for failure in run.failures:
        yield Finding("closed loop", "failed", failure)


def _in_real_time(run: Run, longest: float, measured: str) -> Finding:
    misses = run.timing.misses
    text = f"{measured}. In real time, {misses.count} of {misses.cycles} deadlines were missed"
    advice = "Lengthen the period, or lower --intervals, --stages or --steps."
    if misses.count > max(MOST_MISSED * misses.cycles, 1):
        return Finding("period", "failed", f"Not held. {text}. {advice}")
    if longest <= COMFORTABLE * run.info.cycle_seconds:
        return Finding("period", "warning" if misses.count else "ok", f"Held. {text}.")
    idle = int(((run.cycles.iterations == 0) & (run.cycles.origin == Origin.SHIFTED)).sum())
    if idle > (1 - LEAST_IMPROVED) * misses.cycles:
        return Finding(
            "period", "failed", f"Not held. {text}, and {idle} steps had no time to solve. {advice}"
        )
    return Finding("period", "warning", f"Held, but the clock may cut steps short. {text}.")
