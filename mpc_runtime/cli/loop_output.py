"""How a closed loop is shown: its progress, and its summary or JSON."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .output import print_json, print_summary, printable, progress, seconds


@contextmanager
def loop_progress(label: str, end: float = math.inf) -> Iterator[Callable[[float], None] | None]:
    """Yields the `on_cycle` of a run that ends at the model time `end`."""
    with progress(label, end if math.isfinite(end) else None) as update:
        yield (lambda time: update(time, f"time {time:.6g}")) if sys.stderr.isatty() else None


def show_run(result: dict[str, Any], as_json: bool) -> int:
    """Shows the `to_json()` of either end's run, and returns the exit code."""
    if as_json:
        print_json(result)
    else:
        print_summary((label, text) for label, text in _rows(result) if text)
    for failure in result["failures"]:
        print(f"Failed: {printable(failure)}", file=sys.stderr)
    return 1 if result["failures"] else 0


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
    for name, excess in result.get("excess", {}).items():
        if math.isfinite(excess):
            yield (
                "limit",
                f"{name}: " + (f"exceeded by {excess:.3g}" if excess > 0 else f"held by {abs(excess):.3g}"),
            )
    yield "cycles", str(result["cycles"])
    window, misses = result["worst_window"], result["deadline_misses"]
    worst = (
        f", at most {result['longest_miss_run']} in a row and {window['misses']} in {window['cycles']} cycles"
    )
    yield "deadline misses", f"{misses}{worst if misses else ''}"
    if "step_seconds" in result:
        yield (
            "deadline",
            f"{seconds(result['deadline_seconds'])}, least slack {seconds(result['least_slack_seconds'])}",
        )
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


def _spread(spread: Mapping[str, float]) -> str:
    return (
        ", ".join(f"{name} {seconds(value)}" for name, value in spread.items()) if spread["max"] > 0 else ""
    )


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)
