"""Asks the operating system for what keeps a loop punctual, and reports what it grants."""

import ctypes
import os
from collections.abc import Callable
from contextlib import suppress

_MCL_CURRENT_AND_FUTURE = 3


def request_realtime(
    *, priority: int | None = None, lock_memory: bool = False, cpu: int | None = None
) -> dict[str, str]:
    """For each thing asked, "granted" or "refused" with the reason. A refusal is no error.

    The priority (SCHED_FIFO) and the CPU hold for this thread and for those that it starts, as ZeroMQ's.
    """
    outcome = {}
    if priority is not None:
        outcome["priority"] = _try(lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)))
    if lock_memory:
        outcome["lock_memory"] = _try(_lock_memory)
    if cpu is not None:
        outcome["cpu"] = _try(lambda: os.sched_setaffinity(0, {cpu}))
    return outcome


def yield_to_the_loop() -> None:
    """Drops a real-time priority that this thread has inherited."""
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def _lock_memory() -> None:
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_AND_FUTURE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _try(ask: Callable[[], None]) -> str:
    try:
        ask()
    except AttributeError:
        return "refused: this system does not offer it"
    except OSError as error:
        return f"refused: {error.strerror}"
    return "granted"
