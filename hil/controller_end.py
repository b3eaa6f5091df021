"""The controller's end of the link: the handshake, the newest sample, and the plant's clock."""

import math
import time
from collections import Counter
from typing import Any

import zmq

from mpc_runtime import InputError, MpcError, Schedule
from mpc_runtime.loop.control import Ending, Request, Session
from mpc_runtime.loop.recorder import LARGEST_GAP

from . import protocol
from .link import BEAT, NOBLOCK, Link, Socket, discard_rest
from .protocol import Bye, Codec, Dropped, Interface, OtherVersion, Report

DRIFT = 2e-4  # how fast two machines' clocks may part
MOST_AT_ONCE = 10_000  # messages read in search of the newest, so that a flood cannot hold up a step


class ControllerEnd:
    def __init__(self, socket: Socket, link: Link, interface: Interface) -> None:
        self.dropped: Counter[str] = Counter()
        self._socket, self._link, self._codec = socket, link, Codec(interface)
        self._session: Session | None = None
        self._id = 0
        self._heard = self._echo = time.monotonic()
        self._greeted = -math.inf
        self._wanted = True  # the plant is to be greeted
        self._refusal = ""
        self._sequence = -1
        self._newest: Report | None = None
        self._ending: Ending | None = None
        self._shared_clock = False
        self._offset = self._offset_at = math.inf

    def receive(self) -> Request | Ending:
        started = time.monotonic()
        while self._newest is None and self._ending is None:
            if not self._read(0 if self._session and not self._wanted else self._greet()):
                self._endure(started)
            elif self._newest is None and time.monotonic() - self._heard > 2 * BEAT:
                self._endure(started)  # only rubbish arrives
        return self.newer() or self._ending or self.receive()

    def newer(self) -> Request | None:
        """The newest sample that has not been handed out, without waiting."""
        if self._newest is None or self._newest.clock is not None:
            for _ in range(MOST_AT_ONCE):
                if self._ending or not self._read(NOBLOCK):
                    break
        report, self._newest = self._newest, None
        if report is None or self._session is None or self._ending:
            return None
        release = None if report.clock is None else self._local(report.clock)
        return Request(self._session, report.sample, report.delay, release, report.acknowledged)

    def send(self, sequence: int, schedule: Schedule) -> None:
        self._send(self._codec.command(self._id, sequence, schedule))

    def leave(self, error: str | None = None) -> None:
        if self._session:
            self._send(self._codec.pack(protocol.BYE, self._id, *Bye(error=error)))

    def _send(self, frame: bytes) -> bool:
        try:
            self._socket.send(frame, NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _greet(self) -> int:
        """Returns the flags for the next read."""
        now = time.monotonic()
        if now - self._greeted >= BEAT:
            if not self._socket.poll(int(1000 * BEAT), zmq.POLLOUT):
                return NOBLOCK
            self._greeted = time.monotonic()
            self._send(self._codec.pack(protocol.HELLO, 0, self._greeted, *self._codec.interface))
        return 0

    def _endure(self, started: float) -> None:
        link, silence = self._link, time.monotonic() - max(self._heard, started)
        self._wanted |= silence >= 2 * BEAT
        if self._session is None and silence > link.wait:
            hint = "check both ends' keys" if link.key else "check whether it needs keys"
            raise MpcError(
                f"No plant answered at {link.endpoint} within {link.wait:g} s. "
                f"Start one with `mpc-runtime plant`, or {hint}."
            )
        if self._session and silence > link.timeout:
            reason = self._refusal or "It has died, or the link is cut."
            raise MpcError(f"The plant at {link.endpoint} has been gone for {link.timeout:g} s. {reason}")

    def _read(self, flags: int) -> bool:
        """Takes in one message, and tells whether there was one."""
        try:
            frame = self._socket.recv(flags)
        except zmq.Again:
            return False
        try:
            if discard_rest(self._socket):
                raise Dropped
            self._take(protocol.unpack(frame))
        except Dropped as error:
            if isinstance(error, OtherVersion) and error.message_type == protocol.WELCOME:
                self._refused(protocol.version_difference(error.version, protocol.VERSION))
            self.dropped[error.kind] += 1
        return True

    def _take(self, fields: list[Any]) -> None:
        message_type, current = fields[1], self._session is not None and fields[2] == self._id
        if message_type == protocol.SAMPLE and current:
            report = self._codec.read_sample(fields)
            self._require_ahead(report.sample.sequence + 1, self._sequence + 2)
            self._newest, self._sequence = report, report.sample.sequence
        elif message_type == protocol.BYE and current:
            bye = protocol.read_bye(fields)
            self._require_ahead(bye.cycles, 0)
            self._ending = Ending(
                bye.cycles, bye.acknowledged, math.nan if bye.cost is None else bye.cost, bye.error
            )
        elif message_type == protocol.WELCOME:
            self._welcomed(fields, current)
        elif message_type == protocol.REFUSE:
            return self._refused(protocol.read_refusal(fields))
        elif message_type == protocol.PING and not current:
            self._wanted, self._greeted = True, self._greeted if self._wanted else -math.inf
            return None
        elif message_type != protocol.PING:
            raise Dropped("stale" if message_type in (protocol.SAMPLE, protocol.BYE) else "malformed")
        self._heard = time.monotonic()
        return None

    def _require_ahead(self, cycles: int, least: int) -> None:
        if cycles < least:
            raise Dropped("stale")
        total = self._session.cycles if self._session else None
        if (total is not None and cycles > total) or 0 <= self._sequence < cycles - 1 - LARGEST_GAP:
            raise Dropped

    def _welcomed(self, fields: list[Any], current: bool) -> None:
        welcome, now = protocol.read_welcome(fields), time.monotonic()
        if not self._echo < welcome.echo <= now:
            raise Dropped("stale")
        if reason := protocol.difference(welcome.interface, self._codec.interface):
            self._refused(reason)
            raise Dropped
        self._echo, self._wanted, self._refusal = welcome.echo, False, ""
        if not current:
            self._id, self._sequence, self._newest = fields[2], -1, None
            self._session = Session(welcome.realtime, welcome.speed, welcome.cycles)
            self._shared_clock, self._offset = welcome.echo <= welcome.clock <= now, math.inf

    def _refused(self, reason: str) -> None:
        if self._session is None:
            raise InputError(f"The handshake with {self._link.endpoint} was refused. {reason}")
        self._refusal = reason

    def _local(self, clock: float) -> float:
        """The plant's clock on ours. Across machines, the quickest sample so far counts as instant."""
        if self._shared_clock:
            return clock
        self._offset = min(self._offset + DRIFT * abs(clock - self._offset_at), self._heard - clock)
        self._offset_at = clock
        return clock + self._offset
