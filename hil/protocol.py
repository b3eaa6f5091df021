"""The messages of docs/protocol.md, to and from bytes. Nothing that is read is trusted."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgpack
import numpy as np

from mpc_runtime import History, InputError, MpcError, Problem, Sample, Schedule

VERSION = 1
LARGEST_MESSAGE = 2**18
HELLO, REFUSE, WELCOME, SAMPLE, COMMAND, PING, BYE = range(7)
_LENGTHS = {HELLO: 8, REFUSE: 4, WELCOME: 12, SAMPLE: 13, COMMAND: 7, PING: 3, BYE: 7}
_NUMBERS = {float, int}


class Dropped(Exception):
    """A message that is to be counted and ignored. `kind` is "malformed", "oversized" or "stale"."""

    def __init__(self, kind: str = "malformed") -> None:
        self.kind = kind


class OtherVersion(Dropped):
    def __init__(self, version: int, message_type: int) -> None:
        super().__init__()
        self.version, self.message_type = version, message_type


class Interface(NamedTuple):
    """What both ends must agree on."""

    states: tuple[str, ...]
    modes: tuple[str, ...]
    inputs: tuple[str, ...]
    period: float

    @classmethod
    def of(cls, problem: Problem) -> "Interface":
        return cls(problem.state_labels, problem.rules.names, problem.input_names, problem.period)

    @classmethod
    def read(cls, fields: list[Any]) -> "Interface":
        states, modes, inputs = (tuple(_array(names, {str})) for names in fields[:3])
        return cls(states, modes, inputs, _number(fields[3]))


def difference(plant: Interface, controller: Interface) -> str | None:
    for what in ("states", "modes", "inputs"):
        here, there = (list(getattr(each, what)) for each in (plant, controller))
        if here != there:
            return f"The plant's {what} are {here!s:.2000}, but the controller's are {there!s:.2000}."
    if not math.isclose(plant.period, controller.period, rel_tol=1e-9):
        return f"The plant's period is {plant.period:.12g}, but the controller's is {controller.period:.12g}."
    return None


def version_difference(plant: int, controller: int) -> str:
    return f"The plant speaks version {plant} of the protocol, but the controller version {controller}."


@dataclass(frozen=True)
class Welcome:
    echo: float
    clock: float
    interface: Interface
    realtime: bool
    speed: float
    cycles: int | None


class Report(NamedTuple):
    """A `sample` message."""

    sample: Sample
    delay: float
    clock: float | None
    acknowledged: int


class Bye(NamedTuple):
    cycles: int = 0
    acknowledged: int = -1
    cost: float | None = None
    error: str | None = None


def why_stopped(error: BaseException) -> str:
    """The `error` of a `bye`."""
    if isinstance(error, KeyboardInterrupt):
        return "It was interrupted."
    return str(error) if isinstance(error, MpcError) else f"It was stopped by {type(error).__name__}."


def unpack(frame: bytes) -> list[Any]:
    """The message's fields, of which the first three and the number are checked."""
    if len(frame) > LARGEST_MESSAGE:
        raise Dropped("oversized")
    try:
        fields = msgpack.unpackb(frame, max_array_len=LARGEST_MESSAGE // 8, max_map_len=0)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Dropped from None
    if (
        type(fields) is not list
        or len(fields) < 3
        or not type(fields[0]) is type(fields[1]) is type(fields[2]) is int
    ):
        raise Dropped
    if fields[0] != VERSION and fields[1] != REFUSE:
        raise OtherVersion(fields[0], fields[1])
    if len(fields) != _LENGTHS.get(fields[1]):
        raise Dropped
    return fields


def read_hello(fields: list[Any]) -> tuple[float, Interface]:
    return _number(fields[3]), Interface.read(fields[4:])


def read_refusal(fields: list[Any]) -> str:
    return _text(fields[3])


def read_welcome(fields: list[Any]) -> Welcome:
    realtime, speed, cycles = fields[9:]
    if type(realtime) is not bool or _number(speed) <= 0 or not 0 < fields[2] < 2**32:
        raise Dropped
    cycles = None if cycles is None else _integer(cycles, 0)
    return Welcome(
        _number(fields[3]), _number(fields[4]), Interface.read(fields[5:9]), realtime, speed, cycles
    )


def read_bye(fields: list[Any]) -> Bye:
    cycles, acknowledged, cost, error = fields[3:]
    cost = None if cost is None else _number(cost)
    return Bye(_integer(cycles, 0), _integer(acknowledged, -1), cost, None if error is None else _text(error))


class Codec:
    """Writes every message, and reads those that depend on the interface. One serves one thread."""

    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        self._indices = {name: index for index, name in enumerate(interface.modes)}
        self._names = dict(enumerate(interface.modes))
        self._pack = msgpack.Packer().pack
        # A history changes only at a switch, so the last one is kept in both its forms.
        self._history: History | None = None
        self._history_fields: list[Any] = []

    def pack(self, message_type: int, session: int, *fields: Any) -> bytes:
        frame: bytes = self._pack((VERSION, message_type, session, *fields))
        return frame

    def welcome(self, session: int, m: Welcome) -> bytes:
        return self.pack(WELCOME, session, m.echo, m.clock, *m.interface, m.realtime, m.speed, m.cycles)

    def sample(self, session: int, report: Report) -> bytes:
        sample, delay, clock, acknowledged = report
        if sample.history is not self._history:
            self._history, self._history_fields = sample.history, self._flatten(sample.history or History())
        timing = (sample.sequence, sample.time, delay, clock)
        state = sample.state.tolist()
        return self.pack(
            SAMPLE, session, *timing, state, sample.in_force, acknowledged, *self._history_fields
        )

    def _flatten(self, history: History) -> list[Any]:
        names = self.interface.modes
        memory = [
            [history.last_off.get(name) for name in names],
            [history.total_on.get(name, 0.0) for name in names],
            [history.starts.get(name, 0) for name in names],
            history.switches,
        ]
        return [-1 if history.mode is None else self._indices[history.mode], history.since, memory]

    def read_sample(self, fields: list[Any]) -> Report:
        sequence, time, delay, clock, state, in_force, acknowledged = fields[3:10]
        if fields[10:] != self._history_fields:
            self._history, self._history_fields = self._read_history(*fields[10:]), fields[10:]
        state = np.array(_array(state, _NUMBERS, len(self.interface.states)), dtype=np.float64)
        sample = Sample(_number(time), state, _integer(sequence, 0), self._history, _integer(in_force, -1))
        latest = self.interface.period * (1 + 1e-6)
        if not 0 <= _number(delay) <= latest or (fields[10] >= 0 and fields[11] > time):
            raise Dropped
        return Report(
            sample, float(delay), None if clock is None else _number(clock), _integer(acknowledged, -1)
        )

    def _read_history(self, mode: Any, since: Any, memory: Any) -> History:
        names = self.interface.modes
        if _integer(mode, -1) >= len(names):
            raise Dropped
        name = self._names.get(mode)
        if memory is None:
            return History(name, _number(since))
        last_off, total_on, starts, switches = _array(memory, {list, int}, 4)
        last_off, total_on, starts = (
            zip(names, _array(each, {float, int, type(None)}, len(names)), strict=True)
            for each in (last_off, total_on, starts)
        )
        return History(
            name,
            _number(since),
            last_off={key: _number(value) for key, value in last_off if value is not None},
            total_on={key: float(value) for key, value in total_on if _number(value, 0.0)},
            starts={key: value for key, value in starts if _integer(value, 0, 2**31)},
            switches=_integer(switches, 0, 2**31),
        )

    def command(self, session: int, sequence: int, schedule: Schedule) -> bytes:
        try:
            modes = [self._indices[name] for name in schedule.modes]
        except KeyError as error:
            raise InputError(f"The policy commands the mode {error}, which the problem lacks.") from None
        if modes and schedule.inputs.shape[1] != len(self.interface.inputs):
            raise InputError(f"A command needs {len(self.interface.inputs)} inputs in each segment.")
        inputs = schedule.inputs.ravel().tolist()
        frame = self.pack(COMMAND, session, sequence, modes, schedule.instants.tolist(), inputs)
        if len(frame) > LARGEST_MESSAGE:
            raise InputError(
                f"A plan of {len(modes)} segments takes {len(frame)} bytes, but a message may have only "
                f"{LARGEST_MESSAGE}. Shorten the horizon, or use fewer intervals."
            )
        return frame

    def read_command(self, fields: list[Any]) -> tuple[int, Schedule]:
        sequence, modes, instants, inputs = fields[3:]
        try:
            names = tuple([self._names[index] for index in _array(modes, {int})])
        except KeyError:
            raise Dropped from None
        # Checked as lists, because NumPy takes several times as long for so few numbers.
        count, width = len(names), len(self.interface.inputs)
        numbers = _array(instants, _NUMBERS, count + 1) + _array(inputs, _NUMBERS, count * width)
        if not all(map(math.isfinite, numbers)) or instants != sorted(instants):
            raise Dropped
        values = np.array(numbers, dtype=np.float64)
        values.setflags(write=False)
        rows = values[count + 1 :].reshape(count, width)
        return _integer(sequence, 0), Schedule._unchecked(names, values[: count + 1], rows)


def _array(value: Any, kinds: set[type], length: int | None = None) -> list[Any]:
    if type(value) is not list or length not in (None, len(value)) or not kinds.issuperset(map(type, value)):
        raise Dropped
    return value


def _number(value: Any, least: float = -math.inf) -> float:
    if type(value) not in _NUMBERS or not math.isfinite(value) or value < least:
        raise Dropped
    return float(value)


def _integer(value: Any, least: int, beyond: int = 2**63) -> int:
    if type(value) is not int or not least <= value < beyond:
        raise Dropped
    return value


def _text(value: Any) -> str:
    """A peer's words end up on a terminal, so they are kept short and free of control characters."""
    if type(value) is not str:
        raise Dropped
    return "".join(char if char.isprintable() else "?" for char in value[:5000])
