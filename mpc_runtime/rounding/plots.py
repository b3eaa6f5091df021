"""Figures of a rounding and of the trade-off. They need no display."""

import numpy as np
from matplotlib.figure import Figure

from .result import Rounding, TradeOff


def plot_rounding(rounding: Rounding) -> Figure:
    times, binary, modes = rounding.times, rounding.binary, len(rounding.names)
    figure = Figure(figsize=(9, min(2.6 + 0.9 * modes, 40)), layout="constrained")
    *rows, below = figure.subplots(modes + 1, sharex=True, height_ratios=[1] * modes + [2])
    deviations = np.cumsum((rounding.weights - binary) * np.diff(times)[:, None], axis=0)
    for index, (axes, name) in enumerate(zip(rows, rounding.names, strict=True)):
        colour, schedule = f"C{index}", rounding.schedule
        on = [float(mode == name) for mode in schedule.modes]
        axes.fill_between(schedule.instants, [*on, 0], step="post", color=colour, alpha=0.35, linewidth=0)
        weight = rounding.weights[:, index]
        axes.step(times, np.append(weight, weight[-1]), where="post", color=colour, linewidth=1.2)
        axes.set_ylabel(name, parse_math=False, rotation=0, ha="right", va="center")
        axes.set(ylim=(-0.05, 1.05), yticks=(0, 1))
        below.plot(times, np.append(0, deviations[:, index]), color=colour, linewidth=1)
    for sign in (-1, 1):
        below.axhline(
            sign * rounding.theta * np.diff(times).max(), color="0.4", linestyle="--", linewidth=0.8
        )
    below.set(xlabel="time", ylabel="deviation", xlim=(times[0], times[-1]))
    rows[0].set_title(
        f"{rounding.method}: weights (lines) and time on (shaded). {rounding.schedule.switches} switches, "
        f"cost {rounding.switching_cost:.6g}, θ = {rounding.theta:.4g}",
        fontsize="medium",
    )
    return figure


def plot_trade_off(trade_off: TradeOff) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    found = [each for each in trade_off.roundings if each is not None]
    deviations, costs = [each.max_deviation for each in found], [each.switching_cost for each in found]
    axes.step(deviations, costs, where="post", color="C0", linewidth=1)
    for status, face in (("optimal", "C0"), ("unproven", "white")):
        points = [(each.max_deviation, each.switching_cost) for each in found if each.status == status]
        if points:
            axes.plot(*zip(*points, strict=True), "o", color="C0", markerfacecolor=face, label=status)
    interval = float(np.diff(found[0].times).max())
    above = axes.secondary_xaxis(
        "top", functions=(lambda x: np.divide(x, interval), lambda x: np.multiply(x, interval))
    )
    above.set_xlabel("θ, in intervals")
    axes.set(xlabel="largest deviation, in time units", ylabel="switching cost")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
