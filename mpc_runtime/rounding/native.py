"""The binding of core/round.h."""

import ctypes
import enum
import functools
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..errors import MpcError

METHODS = ("scarp", "cia", "sur", "nfr")
NO_LIMIT = 0x3FFFFFFF
MODE = np.dtype(
    [
        (name, np.intc if name == "starts_left" else np.float64)
        for name in (
            *("min_on", "max_on", "total_left", "starts_left", "min_off", "off_left"),
            *("start_cost", "final_cost", "deviation"),
        )
    ],
    align=True,
)


class Outcome(enum.IntEnum):
    OK = 0
    UNPROVEN = 1
    INFEASIBLE = 2
    NO_MEMORY = 3
    NOT_FOUND = 4


@dataclass(frozen=True, eq=False)
class Instance:
    """The data of `mpc_round_problem`, as arrays in C order."""

    weights: Array
    edges: Array
    allowed: NDArray[np.bool_] | None
    mode: NDArray[np.void]
    switch_cost: Array
    switches_left: int
    current: int
    min_left: float
    max_left: float
    cut_last: bool


@dataclass(frozen=True, eq=False)
class Answer:
    """`mpc_round_result`, with the status and the path."""

    outcome: Outcome
    path: NDArray[np.intc]
    cost: float = np.inf
    deviation: float = np.inf
    theta: float = np.inf
    widened: bool = False
    dead_end: int | None = None

    @property
    def found(self) -> bool:
        return self.outcome in (Outcome.OK, Outcome.UNPROVEN)


class _Problem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("method", "intervals", "modes")),
        *((name, ctypes.c_void_p) for name in ("weights", "allowed", "mode", "switch_cost")),
        ("switches_left", ctypes.c_int),
        ("current", ctypes.c_int),
        ("min_left", ctypes.c_double),
        ("max_left", ctypes.c_double),
        ("cut_last", ctypes.c_int),
        ("theta", ctypes.c_double),
        ("widen", ctypes.c_int),
        ("beam", ctypes.c_int),
        ("edges", ctypes.c_void_p),
    )


class _Result(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("cost", "deviation", "theta")),
        ("widened", ctypes.c_int),
        ("dead_end", ctypes.c_int),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(Path(__file__).with_name("libmpc_rounding.so")))
    except OSError as error:
        raise MpcError(f"The rounding library does not load ({error}). Install mpc-runtime again.") from None
    library.mpc_round.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_size_t] + [ctypes.c_void_p] * 2
    return library


def solve(instance: Instance, method: str, theta: float, *, widen: bool, beam: int, memory: int) -> Answer:
    """Uses at most `memory` bytes."""
    attempt = functools.partial(_attempt, instance, method, theta, widen, beam)
    # Most problems fit a block that is small enough to cost nothing, and the rest give up on it early.
    small = min(memory, 2**20 + 2**9 * len(instance.weights))
    answers = [attempt(small)]
    if answers[0].outcome == Outcome.NO_MEMORY and small < memory:
        # Ctrl-C reaches a thread that waits, but not one that is inside C.
        worker = threading.Thread(target=lambda: answers.append(attempt(memory)), daemon=True)
        worker.start()
        worker.join()
    return answers[-1]


def _attempt(instance: Instance, method: str, theta: float, widen: bool, beam: int, size: int) -> Answer:
    path, result = np.empty(len(instance.weights), np.intc), _Result()
    try:
        block = np.empty(size // 8)
    except (MemoryError, ValueError):
        return Answer(Outcome.NO_MEMORY, path)
    problem = _Problem(
        METHODS.index(method),
        *instance.weights.shape,
        instance.weights.ctypes.data,
        None if instance.allowed is None else instance.allowed.ctypes.data,
        instance.mode.ctypes.data,
        instance.switch_cost.ctypes.data,
        instance.switches_left,
        instance.current,
        instance.min_left,
        instance.max_left,
        instance.cut_last,
        theta,
        widen,
        beam,
        instance.edges.ctypes.data,
    )
    status = _library().mpc_round(
        ctypes.byref(problem), block.ctypes.data, block.nbytes, path.ctypes.data, ctypes.byref(result)
    )
    dead_end = result.dead_end if status == Outcome.INFEASIBLE else None
    return Answer(
        Outcome(status), path, result.cost, result.deviation, result.theta, bool(result.widened), dead_end
    )
