"""The report: one HTML file that holds its data, style and script, and may load nothing else."""

import base64
import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, MpcError
from ..loop.run import Run
from .panels import MISSED, arrange, method_name, run_names
from .summary import headlines, tables

FOLDER = Path(__file__).with_name("assets")
SCRIPTS = ("drawing.js", "charts.js", "page.js")
MARK = b"<!doctype html>\n<!-- mpc-runtime report -->"
BINS = 120  # across the histogram's axis, which reaches to the deadline
MOST_EVENTS = 200


def write_report(
    path: str | Path,
    run: Run,
    other: Run | None = None,
    *,
    names: Sequence[str] | None = None,
    between: tuple[float, float] | None = None,
) -> None:
    """Writes the page. It replaces an earlier report, but no other file.

    Args:
        other: A second run to overlay.
        names: What to call each run. By default, its method.
        between: The (start, end) of model time to draw, for the detail of a long run.
    """
    require_writable(path)
    runs = [run] if other is None else [run, other]
    page = _render(runs, names, between).encode(errors="replace")
    try:
        Path(path).write_bytes(page)
    except OSError as error:
        raise MpcError(f"The report {path} cannot be written: {error.strerror}.") from None


def require_writable(path: str | Path) -> None:
    target = Path(path)
    try:
        if target.is_file():
            with target.open("rb") as file:
                if file.read(len(MARK)) not in (b"", MARK):
                    raise InputError(
                        f"{path} exists and is not a report. Choose another name for the report."
                    )
        place = target if target.exists() else target.parent
        fits = target.parent.is_dir() and not target.is_dir() and os.access(place, os.W_OK)
    except OSError:
        fits = False
    if not fits:
        raise InputError(f"The report {path} cannot be written. Name a file in a folder that exists.")


def _render(runs: list[Run], names: Sequence[str] | None, between: tuple[float, float] | None) -> str:
    import jinja2

    panels = arrange(runs, between)
    names = run_names(runs) if names is None else names
    if isinstance(names, str) or len(names) != len(runs):
        raise InputError(f"names must be a list with a name for each run, not {names!r}.")
    view = panels.view
    data = {
        **_plain(panels),
        "names": list(names),
        "missed": MISSED,
        "plans": [[plan.schedule.start for plan in run.predictions] for run in runs],
        "histogram": _plain(_histogram(runs)),
    }
    events = [(name, event) for name, run in zip(names, runs, strict=True) for event in run.events]
    script = "\n".join((FOLDER / name).read_text(encoding="utf-8") for name in SCRIPTS)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("report.html.j2").render(
        title=" and ".join(dict.fromkeys(run.info.name for run in runs)),
        runs=list(zip(names, runs, strict=True)),
        methods=[method_name(run) for run in runs],
        dates=[f"{datetime.fromtimestamp(run.info.started, UTC):%Y-%m-%d %H:%M} UTC" for run in runs],
        headlines=headlines(runs),
        tables=tables(runs),
        events=events[:MOST_EVENTS],
        more_events=len(events[MOST_EVENTS:]),
        panels=panels,
        part=between is not None,
        thinned=any((view.end - view.start) / run.info.period > 2 * view.buckets for run in runs),
        data=data,
        style=(FOLDER / "report.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _histogram(runs: list[Run]) -> dict[str, Any]:
    """Of every step, in milliseconds and on logarithmic bins. A step of no time counts in the first."""
    steps = [
        1e3 * run.cycles.step_seconds[np.isfinite(run.cycles.step_seconds)].astype(float) for run in runs
    ]
    timed = np.concatenate([each[each > 0] for each in steps])
    low, high = (timed.min(), timed.max()) if timed.size else (1e-3, 1e-3)
    ends = np.log([low / 1.05, high * 1.05, *(1e3 * run.info.cycle_seconds for run in runs)])
    edges = np.exp(np.linspace(ends[0], ends[1], 1 + math.ceil(BINS * (ends[1] - ends[0]) / np.ptp(ends))))
    return {"edges": edges, "counts": [np.histogram(each.clip(low, high), edges)[0] for each in steps]}


def _plain(value: Any) -> Any:
    """Arrays travel as their bytes, which is exact, short, and has room for NaN."""
    if isinstance(value, np.ndarray):
        return {"float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list) else value
