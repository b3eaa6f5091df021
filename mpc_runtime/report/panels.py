"""What is drawn of one or two runs, whichever way it is drawn."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..cycle import Origin, Status
from ..errors import InputError
from ..loop.run import Run
from ..schedule import Schedule
from .thinning import Line, Spells, View

MOST_BUCKETS, FEWEST_BUCKETS, ALL_BUCKETS = 2500, 1000, 50_000  # in one line, and in all lines together
MISSED = "missed deadline"
_UNREMARKABLE = (Status.CONVERGED, Status.BUDGET)


@dataclass(frozen=True)
class Trace:
    """`run` is the run's index. `role` is "actual", "measured" or "plan", and `plan` then its index."""

    run: int
    role: str
    line: Line
    plan: int | None = None


@dataclass(frozen=True)
class Bound:
    label: str
    value: float


@dataclass(frozen=True)
class Chart:
    """In a stepped chart, each value holds until the next."""

    title: str
    traces: list[Trace]
    bounds: list[Bound]
    stepped: bool = False


@dataclass(frozen=True)
class Lane:
    """A row of a timeline. With `plan`, it is what that plan of the run intended."""

    label: str
    run: int
    spells: Spells
    plan: int | None = None


@dataclass(frozen=True)
class Panels:
    """`faults` are the events that last, and `steps` is in milliseconds."""

    view: View
    states: list[Chart]
    inputs: list[Chart]
    modes: list[Lane]
    incidents: list[Lane]
    faults: list[Lane]
    steps: Chart


def method_name(run: Run) -> str:
    return str(run.info.settings.get("method", "Python policy"))


def run_names(runs: Sequence[Run]) -> list[str]:
    names = [method_name(run) for run in runs]
    return names if len(set(names)) == len(names) else [f"{name} ({i})" for i, name in enumerate(names, 1)]


def mode_codes(run: Run, schedule: Schedule) -> NDArray[np.intp]:
    indices = {name: index for index, name in enumerate(run.info.modes)}
    return np.fromiter(map(indices.__getitem__, schedule.modes), np.intp, len(schedule.modes))


def arrange(runs: Sequence[Run], between: tuple[float, float] | None = None) -> Panels:
    """States, inputs and modes of two runs are matched by name."""
    for run in runs:
        if not isinstance(run, Run):
            raise InputError(f"Only a Run can be drawn, not {run!r:.60}. mpc_runtime.read_log reads one.")
        if run.timing.misses.cycles and not len(run.cycles):
            raise InputError("The run has kept no cycles. Run it with record=True, or read its log.")
    if not set.intersection(*(set(run.info.states) for run in runs)):
        raise InputError("The two runs have no state in common, so they cannot be overlaid.")
    states = dict.fromkeys(name for run in runs for name in run.info.states)
    inputs = dict.fromkeys(name for run in runs for name in run.info.inputs)
    buckets = ALL_BUCKETS // (len(runs) * (len(states) + len(inputs)))
    view = View(*_extent(runs, between), min(max(buckets, FEWEST_BUCKETS), MOST_BUCKETS))
    steps = [
        Trace(index, "actual", view.line(run.cycles.time, 1e3 * run.cycles.step_seconds))
        for index, run in enumerate(runs)
    ]
    deadlines = [Bound("deadline", each) for each in sorted({1e3 * run.info.cycle_seconds for run in runs})]
    events = [lane for index, run in enumerate(runs) for lane in _events(index, run, view)]
    return Panels(
        view=view,
        states=[_state(name, runs, view) for name in states],
        inputs=[_input(name, runs, view) for name in inputs],
        modes=_modes(runs, view),
        incidents=[lane for index, run in enumerate(runs) for lane in _troubles(index, run, view)] + events,
        faults=[lane for lane in events if (lane.spells.ends > lane.spells.starts).any()],
        steps=Chart("step time, ms", steps, deadlines),
    )


def _extent(runs: Sequence[Run], between: tuple[float, float] | None) -> tuple[float, float]:
    timed = [run for run in runs if len(run.cycles)]
    start = min((float(run.cycles.time.min()) for run in timed), default=0.0)
    end = max((float(run.cycles.time.max()) + run.info.period for run in timed), default=runs[0].info.period)
    if between is None:
        return start, end
    if not max(between[0], start) < min(between[1], end):
        raise InputError(
            f"The run is from time {start:g} to {end:g}, with nothing from {between[0]:g} to {between[1]:g}."
        )
    return max(between[0], start), min(between[1], end)


def _state(name: str, runs: Sequence[Run], view: View) -> Chart:
    traces, bounds = [], dict[Bound, None]()
    for index, run in enumerate(runs):
        if name not in run.info.states:
            continue
        column = run.info.states.index(name)
        if _sensor_errs(run, column):
            traces.append(Trace(index, "measured", view.line(run.cycles.time, run.cycles.state[:, column])))
        traces += [
            Trace(index, "plan", Line(plan.times, plan.states[:, column]), number)
            for number, plan in enumerate(run.predictions)
        ]
        traces.append(Trace(index, "actual", view.line(run.times, run.states[:, column])))
        for limit in (each for each in run.info.limits if each.state == name):
            label = limit.name + " (soft)" * limit.soft + (f" in {limit.mode}" if limit.mode else "")
            bounds[Bound(label, limit.lower if math.isfinite(limit.lower) else limit.upper)] = None
    return Chart(name, traces, list(bounds))


def _sensor_errs(run: Run, column: int) -> bool:
    if run.plant is None or not run.times.size:
        return False
    true = run.states[:, column]
    errors = np.abs(np.interp(run.cycles.time, run.times, true) - run.cycles.state[:, column])
    return bool((errors > 1e-6 * np.ptp(true)).any())


def _input(name: str, runs: Sequence[Run], view: View) -> Chart:
    traces, bounds = [], dict[Bound, None]()
    for index, run in enumerate(runs):
        if name not in run.info.inputs:
            continue
        column = run.info.inputs.index(name)
        traces += [
            Trace(index, "plan", Line(*_held(plan.schedule, column)), number)
            for number, plan in enumerate(run.predictions)
        ]
        held = _held(run.schedule, column) if run.plant else (run.cycles.time, run.cycles.inputs[:, column])
        traces.append(Trace(index, "actual", view.line(*held)))
        for label, value in zip(("lower bound", "upper bound"), run.info.input_bounds[column], strict=True):
            if math.isfinite(value):
                bounds[Bound(label, value)] = None
    return Chart(name, traces, list(bounds), stepped=True)


def _held(schedule: Schedule, column: int) -> tuple[Array, Array]:
    if not schedule.modes:
        return np.zeros(0), np.zeros(0)
    return schedule.instants, np.append(schedule.inputs[:, column], schedule.inputs[-1, column])


def _modes(runs: Sequence[Run], view: View) -> list[Lane]:
    lanes: dict[str, list[Lane]] = {name: [] for run in runs for name in run.info.modes}
    for index, run in enumerate(runs):
        plans = [(number, plan.schedule) for number, plan in enumerate(run.predictions)]
        for number, schedule in [(None, run.schedule), *plans]:
            codes, edges = mode_codes(run, schedule), schedule.instants
            for code in np.unique(codes):
                own, name = (codes == code) & (schedule.durations > 0), run.info.modes[code]
                lanes[name].append(Lane(name, index, view.spells(edges[:-1][own], edges[1:][own]), number))
    return [lane for each in lanes.values() for lane in each if lane.spells.starts.size]


def _troubles(index: int, run: Run, view: View) -> Iterator[Lane]:
    cycles = run.cycles
    marks = {MISSED: cycles.missed, "fallback": cycles.origin == Origin.FALLBACK}
    marks |= {each.label: cycles.status == each for each in Status if each not in _UNREMARKABLE}
    for label, marked in marks.items():
        spells = view.spells(cycles.time[marked], cycles.time[marked] + run.info.period)
        if spells.starts.size:
            yield Lane(label.replace("_", " "), index, spells)


def _events(index: int, run: Run, view: View) -> Iterator[Lane]:
    times = defaultdict(list)
    for event in run.events:
        if event.kind not in ("listening", "connected"):
            times[event.kind].append((event.start, event.end))
    for kind, pairs in times.items():
        spells = view.spells(*np.array(pairs, dtype=np.float64).T)
        if spells.starts.size:
            yield Lane(kind.replace("_", " "), index, spells)
