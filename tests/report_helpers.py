"""Runs of any length with known contents, made without closing a loop."""

import numpy as np

from mpc_runtime import Run
from mpc_runtime.loop.cycles import RowFormat
from mpc_runtime.loop.info import LimitInfo, RunInfo
from mpc_runtime.loop.monitor import Misses, Spread, Timing

PERIOD = 0.001


def made_up_run(count, states=("level",), modes=("off", "on"), name="made up"):
    """A slow wave within ±1, steps of 0.1 ms and a switch in each cycle. Its columns may be written to."""
    limits = (LimitInfo("high", None, False, states[0], upper=1.5),)
    info = RunInfo(
        name, "0" * 64, {}, states, modes, ("valve",), ((0, 1),), limits, PERIOD, 1.0, {}, 100, 0.0
    )
    rows = RowFormat(info)
    cycles = rows.unpack(bytearray(len(rows.unanswered(0, 0.0)) * count))
    cycles.sequence[:] = np.arange(count)
    cycles.time[:] = cycles.since[:] = cycles.sequence * PERIOD
    cycles.state[:] = np.sin(np.linspace(0, 20, count))[:, None]
    cycles.mode[:] = cycles.sequence % 2
    cycles.step_seconds[:] = 1e-4
    spread = Spread(1e-4, 1e-4, 1e-4)
    timing = Timing(Misses(count, 0, 0, 0, 100), spread, spread, 9e-4)
    return Run(info=info, cycles=cycles, timing=timing, statuses={}, origins={})
