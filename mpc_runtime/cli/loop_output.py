"""How a closed loop is shown: its progress, and its summary or JSON."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from ..loop.run import PlantRun, Run
from .output import print_json, print_summary, printable, progress, seconds

MOST_HELD_LIMITS = 4  # that are listed one by one


@contextmanager
def loop_progress(label: str, end: float = math.inf) -> Iterator[Callable[[float], None] | None]:
    """Yields the `on_cycle` of a run that ends at the model time `end`."""
    with progress(label, end if math.isfinite(end) else None) as update:
        yield (lambda time: update(time, f"time {time:.6g}")) if sys.stderr.isatty() else None


@contextmanager
def summary_on_abort(as_json: bool) -> Iterator[Callable[[Run | PlantRun], None]]:
    """Yields an `on_abort`, since an endless run is only ever ended that way. SIGTERM counts as Ctrl-C."""
    runs: list[Run | PlantRun] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        try:
            yield runs.append
        finally:
            for run in runs:
                _show(run.to_json(), as_json)


def show_run(result: dict[str, Any], as_json: bool) -> int:
    """Shows the `to_json()` of either end's run, and returns the exit code."""
    _show(result, as_json)
    for failure in result["failures"]:
        print(f"Failed: {printable(failure)}", file=sys.stderr)
    return 1 if result["failures"] else 0


def _show(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print_summary((label, text) for label, text in _rows(result) if text)


def _rows(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "status", result["status"]
    yield "method", result.get("settings", {}).get("method", "")
    if "switching_cost" in result:
        parts = ", ".join(
            f"{part} {result[f'{part}_cost']:.6g}" for part in ("running", "terminal", "switching")
        )
        yield "cost", f"{result['cost']:.6g} ({parts})"
        yield "switches", f"{result['switches']}, with {result['rule_violations']} rules broken"
    elif math.isfinite(result["cost"]):
        yield "cost", f"{result['cost']:.6g}"
    yield from _limit_rows(result.get("excess", {}))
    yield "cycles", str(result["cycles"])
    window, misses = result["worst_window"], result["deadline_misses"]
    worst = (
        f", at most {result['longest_miss_run']} in a row and {window['misses']} in {window['cycles']} cycles"
    )
    yield "deadline misses", f"{misses}{worst if misses else ''}"
    if "step_seconds" in result:
        deadline, slack = seconds(result["deadline_seconds"]), seconds(result["least_slack_seconds"])
        yield "deadline", f"{deadline}, least slack {slack}"
        yield "step", _spread(result["step_seconds"])
        yield "latency", _spread(result["latency_seconds"])
        yield "first plan", seconds(result["prepare_seconds"])
        yield "steps", _counts(result["statuses"])
        yield "commands", _counts(result["origins"])
    names = {
        "late": "late_commands",
        "rejected": "rejected_commands",
        "cycles in fallback": "fallback_cycles",
    }
    yield "at the plant", _counts({label: result.get(key, 0) for label, key in names.items()})
    yield "injected", _counts(result.get("injected", {}))
    for end, counts in result["dropped"].items():
        yield f"{end} dropped", _counts(counts)
    yield from result.get("scheduling", {}).items()


def _limit_rows(excess: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    held = {name: abs(value) for name, value in excess.items() if -math.inf < value <= 0}
    yield from (("limit", f"{name}: exceeded by {value:.3g}") for name, value in excess.items() if value > 0)
    if len(held) > MOST_HELD_LIMITS:
        yield "limits held", str(len(held))
    else:
        yield from (("limit", f"{name}: held by {room:.3g}") for name, room in held.items())


def _spread(spread: Mapping[str, float]) -> str:
    return (
        ", ".join(f"{name} {seconds(value)}" for name, value in spread.items()) if spread["max"] > 0 else ""
    )


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)
