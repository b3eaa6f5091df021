"""The plant's end of the link: who holds the session, and whether they are still there."""

import secrets
import select
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import zmq

from mpc_runtime import Schedule

from . import protocol
from .link import BEAT, MORE_TO_SEND, NOBLOCK, Link, Socket, discard_rest
from .protocol import Bye, Codec, Dropped, Interface, OtherVersion, Report, Welcome
from .scenario import Scenario

LAST_WAIT = 2.0  # seconds for the controller to answer a `bye`


class PlantEnd:
    """`announce(kind, text)` hears of each controller that joins, leaves or is refused.

    Attributes:
        session: That of the newest controller, or 0 while a `hello` is awaited.
    """

    def __init__(
        self,
        socket: Socket,
        link: Link,
        interface: Interface,
        scenario: Scenario,
        cycles: int | None,
        announce: Callable[[str, str], None],
    ) -> None:
        self.session = 0
        self.dropped: Counter[str] = Counter()
        self._socket, self._link, self._codec, self._announce = socket, link, Codec(interface), announce
        self._terms = (interface, scenario.realtime, float(scenario.speed), cycles)
        self._cycle_seconds = interface.period / scenario.speed if scenario.realtime else 0.0
        self._descriptor = socket.fileno()
        self._peer: bytes | None = None
        self._last_session = 0
        self._strangers: deque[bytes] = deque(maxlen=16)
        self._sent = self._alone_since = time.monotonic()
        self._asked = self._answered = -1
        self._owed_since: float | None = None

    def send(self, report: Report) -> None:
        if self.session:
            self._to_controller(self._codec.sample(self.session, report))
            self._owed_since = self._owed_since or self._sent
            self._asked = max(self._asked, report.sample.sequence)

    def receive(self, until: float | None = None) -> tuple[int, Schedule] | None:
        """Waits for one message, until that clock or for a beat, and returns it if it is a command."""
        try:
            peer = self._socket.recv(0 if until is None else NOBLOCK)
        except zmq.Again:
            # A send can use up the descriptor's one signal of a new message, so there is no wait after it.
            if not self._keep_in_touch() and until is not None and (left := until - time.monotonic()) > 0:
                # ZeroMQ's own poll counts in whole milliseconds.
                select.select([self._descriptor], [], [], min(left, BEAT))
            return None
        frame = self._socket.recv(NOBLOCK)
        try:
            if discard_rest(self._socket):
                raise Dropped
            return self._take(peer, protocol.unpack(frame))
        except Dropped as error:
            if isinstance(error, OtherVersion) and error.message_type == protocol.HELLO:
                self._refuse(peer, protocol.version_difference(protocol.VERSION, error.version))
            else:
                self.dropped[error.kind] += 1
            self._keep_in_touch()
            return None

    def is_connected(self) -> bool:
        return self._peer is not None

    def is_silent(self) -> bool:
        """No answer has come for longer than the timeout."""
        since = self._owed_since
        return since is not None and time.monotonic() - since > self._link.timeout + self._cycle_seconds

    def failure(self) -> str | None:
        """Why it is no use waiting any longer, if that is so."""
        link, now = self._link, time.monotonic()
        if not self._last_session:
            if now - self._alone_since > link.wait:
                return (
                    f"No controller came to {link.endpoint} within {link.wait:g} s. "
                    "Start one with `mpc-runtime run`."
                )
        elif self._peer is None:
            if now - self._alone_since > link.timeout:
                return (
                    f"The controller has been gone for {link.timeout:g} s. It has died, or the link is cut."
                )
        elif self._owed_since is not None and now - self._owed_since > link.wait + self._cycle_seconds:
            return f"The controller is connected, but has not answered for {link.wait:g} s."
        return None

    def renew_session(self) -> None:
        """Has the controller start over, as after a restart of either end."""
        self.session, self._owed_since = 0, time.monotonic()
        self._ping()

    def leave(self, bye: Bye) -> None:
        """Stays until the controller has heard: ZeroMQ may lose the last messages of a closed socket."""
        frame, until = self._codec.pack(protocol.BYE, self._last_session, *bye), time.monotonic() + LAST_WAIT
        while self._peer is not None and time.monotonic() < until and self._send(self._peer, frame):
            again = time.monotonic() + BEAT
            while time.monotonic() < again:
                with suppress(zmq.Again, Dropped):
                    peer, *frames = self._socket.recv_multipart()
                    if peer == self._peer and protocol.unpack(frames[0])[1] == protocol.BYE:
                        return

    def _take(self, peer: bytes, fields: list[Any]) -> tuple[int, Schedule] | None:
        message_type = fields[1]
        if message_type == protocol.HELLO:
            self._greeted(peer, *protocol.read_hello(fields))
        elif message_type not in (protocol.COMMAND, protocol.BYE):
            raise Dropped
        elif peer != self._peer or fields[2] != self.session or not self.session:
            raise Dropped("stale")
        elif message_type == protocol.BYE:
            self._lose(f"The controller has left. {protocol.read_bye(fields).error or ''}".strip())
        else:
            command = self._codec.read_command(fields)
            if self._answered < command[0] <= self._asked:  # a repeated command is no sign of progress
                self._answered = command[0]
                self._owed_since = None if self._answered == self._asked else time.monotonic()
            return command
        return None

    def _greeted(self, peer: bytes, echo: float, theirs: Interface) -> None:
        if reason := protocol.difference(self._codec.interface, theirs):
            return self._refuse(peer, reason)
        if peer != self._peer:
            self._ping()
        if self._peer not in (None, peer):
            # A controller that has just restarted can be quicker than the news of its old connection's end.
            if peer in self._strangers:
                self._refuse(peer, "Another controller is running this plant. Stop that one first.")
            return self._strangers.append(peer)
        if self._peer is None or not self.session:
            self._peer, self._owed_since = peer, None
            self.session = self._last_session = 1 + secrets.randbelow(2**32 - 1)
            self._announce("connected", "A controller has joined.")
        return self._to_controller(
            self._codec.welcome(self.session, Welcome(echo, time.monotonic(), *self._terms))
        )

    def _refuse(self, peer: bytes, reason: str) -> None:
        self._send(peer, self._codec.pack(protocol.REFUSE, 0, reason))
        self._announce("refused", f"A controller was refused. {reason}")

    def _keep_in_touch(self) -> bool:
        is_due = time.monotonic() - self._sent >= 0.9 * BEAT
        if is_due:
            self._ping()
        return is_due

    def _ping(self) -> None:
        self._to_controller(self._codec.pack(protocol.PING, self.session))

    def _to_controller(self, frame: bytes) -> None:
        self._sent = time.monotonic()
        if self._peer is not None and not self._send(self._peer, frame):
            self._lose("The connection to the controller is lost.")

    def _send(self, peer: bytes, frame: bytes) -> bool:
        """False if the peer has gone. A message that finds the queue full is dropped."""
        try:
            self._socket.send(peer, MORE_TO_SEND)
            self._socket.send(frame, NOBLOCK)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return error.errno == zmq.EAGAIN
        return True

    def _lose(self, text: str) -> None:
        self._peer, self.session, self._alone_since = None, 0, time.monotonic()
        self._announce("disconnected", text)
