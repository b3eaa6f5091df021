"""The grid that all contenders share, and how long each takes to build with nothing cached."""

import os
import tempfile
import time
from collections.abc import Callable, Sequence
from unittest.mock import patch

from codegen import build_controller, cache

from ..pages import figure, table
from .case import Case
from .floor import Floor
from .peer_ipopt import RelaxAndRound
from .result import Result


def _ours(case: Case) -> None:
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, {cache.VARIABLE: empty}):
        build_controller(case.problem)


def _seconds(build: Callable[[Case], object], case: Case) -> str:
    began = time.perf_counter()
    build(case)
    return figure(time.perf_counter() - began)


def measure(cases: Sequence[Case]) -> Result:
    rows = [
        [
            f"`{case.problem.name}`",
            case.intervals,
            case.steps_in(case.problem.horizon),
            *(_seconds(build, case) for build in (_ours, Floor, RelaxAndRound)),
        ]
        for case in cases
    ]
    return Result(table(("problem", "intervals", "RK4 steps", "ours, s", "the floor, s", "IPOPT, s"), rows))
