"""The ISTO step in the closed loop, beside do-mpc's."""

from collections.abc import Sequence
from importlib import metadata, util

from mpc_runtime import MpcError, Settings

from ..pages import figure, table
from . import peer_do_mpc
from .case import Case
from .closed_loop import on_cpu_time, run_ours, typical
from .result import Result, faster
from .steps import REPEATS, TIME_HEADER, times


def measure(cases: Sequence[Case]) -> Result:
    if util.find_spec("do_mpc") is None:
        raise MpcError("do-mpc is not installed. Install the extra: pip install '.[bench]'")
    rows, ratios, bound = [], [], False
    for case in cases:
        controller = on_cpu_time(case, Settings(method="isto"))
        ours, peer = typical([run_ours(case, controller) for _ in range(REPEATS)]), peer_do_mpc.run(case)
        ratios.append(peer.loop.median / ours.median)
        bound |= 2 * peer.stopped >= peer.loop.seconds.size
        cost = f"{peer.loop.cost:.5f}"
        counts = [peer.loop.seconds.size, peer.stopped, figure(peer.build_seconds)]
        rows.append([f"`{case.problem.name}`", *times(peer.loop), cost, *counts, figure(ratios[-1])])
    header = ("problem", *TIME_HEADER, "cost", "steps", "stopped", "build, s", "median / ISTO's")
    limits = (
        f"This is do-mpc {metadata.version('do-mpc')}. A step is stopped after {peer_do_mpc.STEP_LIMIT:g} s "
        "and applies its best answer so far, so that its time is a lower bound."
    )
    target = faster("median ISTO step", "do-mpc's median step", ratios, 1000, bound=bound)
    return Result(f"{table(header, rows)}\n\n{limits}", [target])
