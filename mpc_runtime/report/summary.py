"""The report's figures and tables, with a column for each run."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..loop.run import Run
from .panels import mode_codes

Rows = Iterator[tuple[str, "Cell"]]


@dataclass(frozen=True)
class Cell:
    text: str
    alarming: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    rows: dict[str, list[Cell]]


def headlines(runs: Sequence[Run]) -> Table:
    return _table("", runs, _headlines)


def tables(runs: Sequence[Run]) -> list[Table]:
    parts = {
        "Cost": _costs,
        "Limits, at worst": _limits,
        "Modes: time on (starts)": _modes,
        "Timing, ms": _timing,
        "Cycles": _cycles,
        "Controller": lambda run: _settings({**run.info.settings, "problem hash": run.info.fingerprint[:12]}),
        "Scenario": _scenario,
    }
    return [table for title, rows in parts.items() if (table := _table(title, runs, rows)).rows]


def _table(title: str, runs: Sequence[Run], rows: Callable[[Run], Rows]) -> Table:
    columns = [{label: cell for label, cell in rows(run) if cell.text} for run in runs]
    labels = dict.fromkeys(label for column in columns for label in column)
    return Table(title, {label: [column.get(label, Cell("–")) for column in columns] for label in labels})


def _number(value: float, digits: int = 6, alarming: bool = False) -> Cell:
    if not math.isfinite(value):
        return Cell("")
    return Cell(f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}", alarming)


def _count(value: int, alarming: bool = False) -> Cell:
    return Cell(f"{value:,}", alarming and value > 0)


def _headlines(run: Run) -> Rows:
    longest = run.timing.step_seconds.max
    yield "cost", _number(run.cost, 5)
    yield "cycles", _count(run.timing.misses.cycles)
    yield "missed deadlines", _count(run.timing.misses.count, alarming=True)
    yield "longest step, ms", _number(1e3 * longest, 3, longest > run.info.cycle_seconds)
    if run.plant:
        yield "switches", _count(run.plant.switches)
        yield "switching rules broken", _count(sum(run.plant.violation_counts.values()), alarming=True)


def _costs(run: Run) -> Rows:
    if run.plant:
        yield "running", _number(run.plant.running_cost)
        yield "terminal", _number(run.plant.terminal_cost)
        yield "switching", _number(run.plant.switching_cost)
    yield "total", _number(run.cost)


def _limits(run: Run) -> Rows:
    soft = {limit.name for limit in run.info.limits if limit.soft}
    for name, excess in run.plant.excess.items() if run.plant else ():
        if math.isfinite(excess):
            text = f"{_number(abs(excess), 3).text} {'outside' if excess > 0 else 'inside'}"
            yield name + " (soft)" * (name in soft), Cell(text, excess > 0 and name not in soft)


def _modes(run: Run) -> Rows:
    schedule = run.schedule
    lasting = schedule.durations > 0
    codes, durations = mode_codes(run, schedule)[lasting], schedule.durations[lasting]
    starts = codes[np.diff(codes, prepend=-1) != 0]
    for code in np.unique(codes):
        share = durations[codes == code].sum() / durations.sum()
        yield run.info.modes[code], Cell(f"{100 * share:.1f} % ({np.count_nonzero(starts == code):,})")


def _timing(run: Run) -> Rows:
    timing = run.timing
    yield "deadline", _number(1e3 * run.info.cycle_seconds, 4)
    for name, spread in (("step", timing.step_seconds), ("latency", timing.latency_seconds)):
        for part, value in vars(spread).items():
            yield f"{name}, {part}", _number(1e3 * value, 3)
    yield "least slack", _number(1e3 * timing.least_slack_seconds, 4, timing.least_slack_seconds < 0)
    yield "first plan", _number(1e3 * run.prepare_seconds, 3)


def _cycles(run: Run) -> Rows:
    misses, plant = run.timing.misses, run.plant
    counts = {
        "most misses in a row": misses.longest_run,
        f"most misses in {misses.window}": misses.worst_window,
    }
    groups = {"step": run.statuses, "command": run.origins, "controller dropped": run.dropped}
    if plant:
        counts |= {"late commands": plant.late_commands, "rejected commands": plant.rejected_commands}
        counts["cycles in fallback"] = plant.fallback_cycles
        groups |= {"plant dropped": plant.dropped, "injected": plant.injected}
    for group, each in groups.items():
        counts |= {f"{group}: {name.replace('_', ' ')}": count for name, count in each.items()}
    return ((label, _count(count)) for label, count in counts.items() if count)


def _scenario(run: Run) -> Rows:
    info = run.info
    pace = {"pace": "real time" if info.realtime else "lock-step", "speed": info.speed}
    given = {key: value for key, value in info.scenario.items() if value and key != "realtime"}
    # A fault that is zero is off, but a criterion that is zero is strict.
    faults = {key: value for key, value in given.pop("faults", {}).items() if value}
    criteria = {key: value for key, value in given.pop("criteria", {}).items() if key != "window"}
    return _settings({"period": info.period, "horizon": info.horizon, **pace, **given, **faults, **criteria})


def _settings(values: Mapping[str, Any]) -> Rows:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}: {name}", Cell(_text(each))) for name, each in value.items())
        elif value is not None:
            yield key.replace("_", " "), Cell(_text(value))


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        nested = any(isinstance(each, list | tuple) for each in value)
        return (", " if nested else " to ").join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
