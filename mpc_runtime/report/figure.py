"""One or two runs as a matplotlib figure: states, inputs, modes and step times over one time axis."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from ..loop.run import Run
from .panels import MISSED, Chart, Lane, arrange, run_names

COLOURS, ALARM, FAULT = ("#1769aa", "#d9730d"), "#c62828", "#7e57c2"  # as in report.css
NEAR = 0.5  # a bound is drawn if it is within this share of the data's range
_STYLES: dict[str, dict[str, Any]] = {
    "actual": {"linewidth": 1.3},
    "measured": {"linewidth": 0.6, "alpha": 0.4},
}


def plot_runs(runs: Sequence[Run]) -> Figure:
    style = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    with mpl.rc_context(style):  # type: ignore[arg-type]
        return _draw(runs)


def _draw(runs: Sequence[Run]) -> Figure:
    panels = arrange(runs)
    charts, lanes = [*panels.states, *panels.inputs], [each for each in panels.modes if each.plan is None]
    modes = list(dict.fromkeys(lane.label for lane in lanes))
    heights = [*[1.0] * len(charts), 0.1 + 0.2 * len(modes), 1.0]
    figure = Figure(figsize=(9, 0.9 + sum(heights)), layout="constrained")
    *chart_axes, mode_axis, step_axis = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    step_axis.set_yscale("log")
    step_axis.yaxis.set_major_formatter("{x:,.10g}")
    step_axis.yaxis.set_major_locator(LogLocator(numticks=4))
    step_axis.minorticks_off()
    for axis, chart in zip([*chart_axes, step_axis], [*charts, panels.steps], strict=True):
        _chart(axis, chart)
        for lane in panels.faults:
            _shade(axis, lane, FAULT, 0.12)
    for lane in (each for each in panels.incidents if each.label == MISSED):
        _shade(step_axis, lane, ALARM, 0.35)
    height = 0.8 / len(runs)
    for lane in lanes:
        spells, top = lane.spells, modes.index(lane.label) - 0.4 + lane.run * height
        bars = list(zip(spells.starts, spells.ends - spells.starts, strict=True))
        mode_axis.broken_barh(
            bars, (top, height), facecolor=COLOURS[lane.run], alpha=0.25 + 0.75 * spells.shares
        )
    mode_axis.set_yticks(range(len(modes)), modes)
    mode_axis.set(ylim=(max(len(modes), 1) - 0.5, -0.5), ylabel="mode")
    step_axis.set(xlabel="model time", xlim=(panels.view.start, panels.view.end))
    labels = [f"{name}: cost {run.cost:.5g}" for name, run in zip(run_names(runs), runs, strict=True)]
    handles = [Line2D([], [], color=colour) for colour in COLOURS[: len(runs)]]
    figure.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    figure.suptitle(runs[0].info.name, x=0.01, ha="left", fontweight="bold")
    figure.align_ylabels()
    return figure


def _chart(axis: Any, chart: Chart) -> None:
    axis.set_ylabel(chart.title)
    axis.grid(alpha=0.25)
    for trace in (each for each in chart.traces if each.role in _STYLES):
        style = {"drawstyle": "steps-post" if chart.stepped else "default", **_STYLES[trace.role]}
        axis.plot(trace.line.times, trace.line.values, color=COLOURS[trace.run], **style)
    low, high = axis.get_ylim()
    reach = np.inf if axis.get_yscale() == "log" else NEAR * (high - low)
    for bound in (each for each in chart.bounds if low - reach <= each.value <= high + reach):
        axis.axhline(bound.value, color=ALARM, linestyle="--", linewidth=0.8)
        place = {"xycoords": ("axes fraction", "data"), "xytext": (3, 0), "textcoords": "offset points"}
        axis.annotate(bound.label, (1, bound.value), color=ALARM, va="center", fontsize=8, **place)


def _shade(axis: Any, lane: Lane, colour: str, alpha: float) -> None:
    bars = list(zip(lane.spells.starts, lane.spells.ends - lane.spells.starts, strict=True))
    axis.broken_barh(bars, (0, 1), color=colour, alpha=alpha, transform=axis.get_xaxis_transform())
