"""The controller's loop: wait for the newest sample, and answer it by its deadline."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ..cycle import Command, Policy, Sample
from ..errors import InputError
from ..schedule import Schedule

if TYPE_CHECKING:
    from .recorder import Recorder

# What the step leaves of a cycle for the command's way to the plant, and for the scheduler's whims.
MARGIN_SHARE, MARGIN_SECONDS, LARGEST_MARGIN_SHARE = 0.25, 200e-6, 0.5


@dataclass(frozen=True, eq=False)
class Session:
    """The terms of one handshake. A new object means that one end has restarted."""

    realtime: bool
    speed: float
    cycles: int | None


class Request(NamedTuple):
    """
    Attributes:
        release: When the sample was due, on the loop's clock. None if the plant waits for the answer.
        acknowledged: The newest command that the plant took in time.
    """

    session: Session
    sample: Sample
    delay: float
    release: float | None
    acknowledged: int


class Ending(NamedTuple):
    cycles: int
    acknowledged: int
    cost: float = math.nan
    error: str | None = None


class Port(Protocol):
    """The loop's view of the link."""

    def receive(self) -> Request | Ending:
        """Waits for a sample, and skips to the newest. So a late step never makes cycles pile up."""

    def newer(self) -> Request | None:
        """The same, without waiting."""

    def send(self, sequence: int, schedule: Schedule) -> None: ...


def control(
    policy: Policy, port: Port, recorder: "Recorder", clock: Callable[[], float] = time.monotonic
) -> Ending:
    """Answers samples until the plant ends the run."""
    session, cycle, margin = None, 0.0, 0.0
    request = port.receive()
    while not isinstance(request, Ending):
        started = clock()
        if request.session is not session:
            session, cycle = request.session, recorder.info.period / request.session.speed
            margin = min(MARGIN_SHARE * cycle + MARGIN_SECONDS, LARGEST_MARGIN_SHARE * cycle)
            policy.prepare(request.sample, delay=request.delay)
            recorder.prepared(request, clock() - started)
            request = port.newer() or request
            continue
        release = started if request.release is None else request.release
        deadline = release + cycle
        budget = max(deadline - margin - started, 0.0) if request.session.realtime else math.inf
        command = policy.answer(request.sample, delay=request.delay, seconds=budget)
        finished = clock()
        if not isinstance(command, Command):
            raise InputError(f"A policy's answer must be a Command, not {command!r}.")
        port.send(request.sample.sequence, command.schedule)
        recorder.answered(request, command, (started - release, finished - started, deadline - clock()))
        request = port.receive()
    return request
