"""The closed loop in one call, with the plant in a process of its own."""

import math
import os
import pickle
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mpc_runtime import InputError, MpcError, Policy, Problem
from mpc_runtime.loop.run import Run

from .controller import driving
from .link import Link
from .scenario import Scenario

PATIENCE = 60.0  # seconds for the plant's process to start, and to hand in its account
LAST_WORDS = 2.0  # seconds for it to end by itself


def simulate(
    problem: Problem,
    policy: Policy,
    scenario: Scenario | None = None,
    *,
    log: str | Path | None = None,
    record: bool = True,
    on_cycle: Callable[[float], None] | None = None,
    **changes: Any,
) -> Run:
    """Runs `policy` against a simulated plant, by default in lock-step for one horizon.

    A run that breaks off raises `MpcError`. One that fails its criteria says so in `Run.failures`.

    Args:
        log: Where to write the run log.
        record: Keeps every cycle and the applied schedule in the result. Without it, memory stays flat.
        on_cycle: Is given the model time after each command has left.
        changes: Fields of `Scenario`, such as `duration=5, realtime=True`.
    """
    for name in changes.keys() - {each.name for each in fields(Scenario)}:
        raise InputError(f"simulate has no setting {name!r}. See the fields of hil.Scenario.")
    scenario = replace(scenario or Scenario(), **changes)
    if not math.isfinite(scenario.end(problem)):
        raise InputError("A simulation needs a finite duration.")
    # The misses are judged once, at the controller's end.
    criteria = replace(scenario.criteria, max_consecutive_misses=None, max_window_misses=None)
    with (
        _plant_process(problem, replace(scenario, criteria=criteria), record) as next_word,
        driving(problem, policy, scenario.criteria, scenario.to_json(), log, record, on_cycle) as driver,
    ):
        driver.drive(Link(next_word()))
        driver.plant = next_word()
    return driver.result()


@contextmanager
def _plant_process(*arguments: Any) -> Iterator[Callable[[], Any]]:
    """Yields a reader of what the plant says: first its endpoint, and then its account.

    The process has a session of its own, so Ctrl-C reaches only us. It ends when its input closes,
    so it does not outlive us even if we are killed.
    """
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "hil._process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
    assert process.stdin and process.stdout
    orders, words = process.stdin, process.stdout

    def next_word() -> Any:
        poller = select.poll()
        poller.register(words, select.POLLIN)
        if not poller.poll(1000 * PATIENCE):
            raise MpcError(f"The plant's process has not answered for {PATIENCE:g} s.")
        try:
            word = pickle.load(words)
        except (EOFError, pickle.UnpicklingError):
            raise MpcError(
                f"The plant's process has died, with exit code {process.wait(PATIENCE)}."
            ) from None
        if isinstance(word, MpcError):
            raise word
        return word

    try:
        with suppress(BrokenPipeError):  # reading will say that it has died
            pickle.dump(arguments, orders)
            orders.flush()
        yield next_word
    finally:
        with suppress(BrokenPipeError):
            orders.close()
        words.close()
        try:
            process.wait(LAST_WORDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
