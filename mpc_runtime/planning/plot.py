"""Draws plans over each other: a panel for each state and input, then a band of modes for each plan."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from .result import Plan

MOST_PANELS = 6  # beyond this many states or inputs, they share one panel
LINES = ("-", "--", "-.", ":")


def plot_plans(plans: Sequence[Plan]) -> Figure:
    plans = [plan for plan in plans if plan.found]
    if not plans:
        raise InputError("There is nothing to plot, because no plan was found.")
    with mpl.rc_context({"text.parse_math": False}):  # names are text, whatever they hold
        return _draw(plans)


def _draw(plans: list[Plan]) -> Figure:
    first = max(plans, key=lambda plan: len(plan.state_names))
    panels = [*_panels("states", first.state_names), *_panels("inputs", first.input_names)]
    heights = [1.5] * len(panels) + [0.4] * len(plans)
    figure = Figure(figsize=(9, 1.6 + sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axis, (kind, label, columns) in zip(axes, panels, strict=False):
        axis.set_ylabel(label)
        axis.grid(alpha=0.3)
        axis.margins(x=0)
        for index, plan in enumerate(plans):
            style = {"color": f"C{index}", "linestyle": LINES[index % len(LINES)], "linewidth": 1.2}
            if kind == "states" and columns.stop <= plan.states.shape[1]:
                axis.plot(plan.times, plan.states[:, columns], **style)[0].set_label(plan.method)
            elif kind == "inputs" and plan.schedule:
                held = plan.schedule.inputs[:, columns]
                axis.step(plan.schedule.instants, np.vstack([held, held[-1]]), where="post", **style)
    if len(plans) > 1:
        axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=8, fontsize="small", frameon=False)
    palette = mpl.colormaps["Set2" if len(first.mode_names) <= 8 else "tab20"]
    colours = {name: palette(index % palette.N) for index, name in enumerate(first.mode_names)}
    for axis, plan in zip(axes[len(panels) :], plans, strict=True):
        _band(axis, plan, colours)
    axes[-1].set_xlabel("time")
    patches = [Patch(color=colour) for colour in colours.values()]
    figure.legend(patches, list(colours), loc="outside lower center", ncols=5, frameon=False)
    cost = f": cost {first.cost:.7g}" if len(plans) == 1 else ""
    figure.suptitle(first.problem_name + cost)
    return figure


def _panels(kind: str, names: tuple[str, ...]) -> list[tuple[str, str, slice]]:
    if len(names) > MOST_PANELS:
        return [(kind, kind, slice(0, len(names)))]
    return [(kind, name, slice(index, index + 1)) for index, name in enumerate(names)]


def _band(axis: Any, plan: Plan, colours: dict[str, Any]) -> None:
    if plan.schedule:
        runs = plan.schedule.runs()
        edges = runs.instants
        weights = np.array([[mode == name for name in colours] for mode in runs.modes], dtype=float)
    else:
        assert plan.relaxation is not None
        edges, weights = plan.relaxation.instants, plan.relaxation.weights
    layers = np.vstack([weights, weights[-1]]).T
    axis.stackplot(edges, layers, step="post", colors=list(colours.values()), linewidth=0)
    axis.margins(x=0)
    axis.set(ylim=(0, 1), yticks=[])
    axis.set_ylabel(plan.method, rotation=0, ha="right", va="center")
