"""Where a sweep's runs go: to this machine, or to a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from mpc_runtime import InputError, MpcError

from .sweep_process import run_apart
from .sweep_result import Case, Outcome

Result = Future[tuple[Outcome, bytes]]
Submit = Callable[[bytes, Case, float | None], Result]


@contextmanager
def on_this_machine(workers: int | None, realtime: bool) -> Iterator[Submit]:
    """In lock-step a run's two processes take turns. In real time each needs a processor."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool, stop = ThreadPoolExecutor(workers or max(cpus // (1 + realtime), 1)), threading.Event()
    try:
        yield lambda job, case, time_limit: pool.submit(run_apart, job, case, time_limit, stop)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str) -> Iterator[Submit]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask: pip install 'mpc-runtime[cluster]'.") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"A cluster is given by its scheduler's address, as tcp://HOST:PORT, not {address!r}."
        )
    try:
        client = Client(address, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{address} is not a Dask scheduler's address, as tcp://HOST:PORT: {error}."
        ) from None
    except (OSError, TypeError) as error:
        raise MpcError(f"No Dask scheduler answers at {address}: {error}.") from None
    with client:  # closing it withdraws the runs that have not begun
        if not client.nthreads():
            raise MpcError(
                f"The cluster at {address} has no workers. Start one with `dask worker {address}`."
            )
        yield partial(client.get_executor(pure=False).submit, run_apart)
