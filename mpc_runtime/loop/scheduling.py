"""Asks the operating system for what keeps a loop punctual, and reports what it grants."""

import atexit
import ctypes
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

_MCL_CURRENT_AND_FUTURE = 3
# It ends with its parent, however that ends. A thread would compete for the interpreter's lock.
_SPIN = "import os\nparent = int(input())\nwhile os.getppid() == parent: pass"
_spinners: dict[int, subprocess.Popen[bytes]] = {}


def request_realtime(
    *,
    priority: int | None = None,
    lock_memory: bool = False,
    cpu: int | None = None,
    keep_awake: bool = False,
) -> dict[str, str]:
    """For each thing asked, "granted" or "refused" with the reason. A refusal is no error.

    The priority (SCHED_FIFO) and the CPU hold for this thread and for those that it starts, as ZeroMQ's.
    A CPU that sleeps wakes late. `keep_awake` spins at the idle priority on each CPU that this thread may
    use, until the program ends.
    """
    outcome = {}
    if priority is not None:
        outcome["priority"] = _try(lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)))
    if lock_memory:
        outcome["lock_memory"] = _try(_lock_memory)
    if cpu is not None:
        outcome["cpu"] = _try(lambda: os.sched_setaffinity(0, {cpu}))
    if keep_awake:
        outcome["keep_awake"] = _try(_keep_awake)
    return outcome


def yield_to_the_loop() -> None:
    """Drops a real-time priority that this thread has inherited."""
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def _lock_memory() -> None:
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_AND_FUTURE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _keep_awake() -> None:
    command, quiet = [sys.executable, "-I", "-S", "-c", _SPIN], subprocess.DEVNULL
    for cpu in os.sched_getaffinity(0) - _spinners.keys():
        spinner = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        atexit.register(_stop, spinner)
        assert spinner.stdin
        with spinner.stdin as go:  # until now it has the loop's priority, and must not spin
            os.sched_setscheduler(spinner.pid, os.SCHED_IDLE, os.sched_param(0))
            os.sched_setaffinity(spinner.pid, {cpu})
            go.write(b"%d" % os.getpid())
        _spinners[cpu] = spinner


def _stop(spinner: subprocess.Popen[bytes]) -> None:
    spinner.kill()
    spinner.wait()


def _try(ask: Callable[[], None]) -> str:
    try:
        ask()
    except AttributeError:
        return "refused: this system does not offer it"
    except OSError as error:
        return f"refused: {error.strerror}"
    return "granted"
