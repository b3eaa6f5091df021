"""Runs a policy against a plant, with the record and the log around it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpc_runtime import InputError, MpcError, Policy, Problem
from mpc_runtime.loop.control import Ending, control
from mpc_runtime.loop.criteria import Criteria
from mpc_runtime.loop.info import describe
from mpc_runtime.loop.recorder import Recorder
from mpc_runtime.loop.run import PlantRun, Run

from .controller_end import ControllerEnd
from .link import Link, open_socket
from .protocol import Interface, why_stopped


def run_controller(
    problem: Problem,
    policy: Policy,
    link: Link | None = None,
    *,
    criteria: Criteria | None = None,
    log: str | Path | None = None,
    record: bool = True,
    on_cycle: Callable[[float], None] | None = None,
    on_abort: Callable[[Run], None] | None = None,
) -> Run:
    """Answers a plant until it ends the run. A run that breaks off raises `MpcError`.

    Args:
        log: Where to write the run log.
        record: Keeps every cycle in the result. Without it, memory stays flat.
        on_cycle: Is given the model time after each command has left.
        on_abort: Is given the run so far, if it breaks off or is interrupted after its first cycle.
    """
    criteria = criteria or Criteria()
    if criteria.max_excess is not None:
        raise InputError("Only the plant's end knows the limits' excess, so give max_excess there.")
    with driving(problem, policy, criteria, {}, log, record, on_cycle, on_abort) as driver:
        driver.drive(link or Link())
    return driver.result()


class Driver:
    """
    Attributes:
        plant: The plant's own account, for a caller that has it to add.
    """

    def __init__(self, problem: Problem, policy: Policy, criteria: Criteria, recorder: Recorder) -> None:
        self.plant: PlantRun | None = None
        self._problem, self._policy, self._criteria, self._recorder = problem, policy, criteria, recorder
        self._dropped: Mapping[str, int] = {}
        self._ending: Ending | None = None
        self._run: Run | None = None

    def drive(self, link: Link) -> None:
        with open_socket(link, plant=False) as socket:
            end = ControllerEnd(socket, link, Interface.of(self._problem))
            self._dropped = end.dropped
            try:
                self._ending = control(self._policy, end, self._recorder)
            except BaseException as error:
                end.leave(why_stopped(error))
                raise
            end.leave()
        if self._ending.error is not None:
            raise MpcError(f"The plant broke off the run. {self._ending.error}")

    def result(self, failure: str | None = None) -> Run:
        """The run as it stands, with `failure` added to those that it has."""
        if self._run is None:
            run, plant = self._recorder.result(self._problem, self._ending), self.plant
            failures = self._criteria.judge_misses(run.timing.misses)
            failures += plant.failures if plant else self._criteria.judge_plant(run.cost, {})
            events = plant.events if plant else run.events
            self._run = replace(
                run, plant=plant, events=events, dropped=dict(self._dropped), failures=tuple(failures)
            )
        if failure:
            self._run = replace(self._run, failures=(*self._run.failures, failure))
        return self._run


@contextmanager
def driving(
    problem: Problem,
    policy: Policy,
    criteria: Criteria,
    scenario: Mapping[str, Any],
    log: str | Path | None,
    record: bool,
    on_cycle: Callable[[float], None] | None,
    on_abort: Callable[[Run], None] | None = None,
) -> Iterator[Driver]:
    """Closes the log with what is known, however the run ends."""
    if not all(callable(getattr(policy, name, None)) for name in ("prepare", "answer")):
        raise InputError(f"A policy needs the methods `prepare` and `answer`, which {policy!r} lacks.")
    info, writer = describe(problem, policy, criteria.window, scenario), None
    if log is not None:
        from mpc_runtime.loop.log_writer import LogWriter  # mcap is slow to import

        writer = LogWriter(log)
    driver = Driver(problem, policy, criteria, Recorder(info, keep=record, log=writer, on_cycle=on_cycle))
    try:
        yield driver
    except BaseException as error:
        run = driver.result(f"The run broke off. {why_stopped(error)}")
        if writer:
            writer.close(run)
        if on_abort and run.timing.misses.cycles:
            on_abort(run)
        raise
    if writer:
        driver.result(writer.close(driver.result()))
