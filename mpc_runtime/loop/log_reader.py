"""Reads a run log, whole or cut short."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import msgpack
import numpy as np
from mcap.exceptions import EndOfFile, McapError, RecordLengthLimitExceeded
from mcap.records import Channel, Header, Message, Metadata
from mcap.stream_reader import StreamReader

from ..cycle import Origin, Status
from ..errors import InputError
from . import log_format as form
from .cycles import Cycles, RowFormat
from .info import RunInfo
from .monitor import DeadlineMonitor
from .run import Prediction, Run

_CUT_PREDICTIONS = 8
_RECORD_HEAD = struct.Struct("<BQ")  # opcode and length


def read_log(path: str | Path) -> Run:
    """The run in the log. That of a killed run ends at its last flushed cycle, and does not pass."""
    with _readable(path):
        messages = _messages(path)
        info, rows, summary = _info(messages), bytearray(), None
        batches, stride, seen = list[bytes](), 1, 0
        for topic, data in messages:
            if topic == form.CYCLES:
                rows += data
            elif topic == form.SUMMARY:
                summary = data
            elif topic == form.EXCHANGES:
                if len(batches) == 2 * _CUT_PREDICTIONS:
                    batches, stride = batches[::2], 2 * stride
                batches += [] if seen % stride else [data]
                seen += 1
        cycles = RowFormat(info).unpack(rows)
        _require_known_codes(cycles, info)
        return (
            _cut_short(info, cycles, batches)
            if summary is None
            else form.unpack_summary(summary, info, cycles)
        )


def read_info(path: str | Path) -> RunInfo:
    with _readable(path):
        return _info(_messages(path))


def read_exchanges(path: str | Path) -> Iterator[form.Exchange]:
    """Every sample that the controller saw, with its answer, one at a time."""
    with _readable(path):
        messages = _messages(path)
        exchanges = form.ExchangeFormat(_info(messages))
        for topic, data in messages:
            if topic == form.EXCHANGES:
                yield from map(exchanges.revive, msgpack.Unpacker(BytesIO(data)))


@contextmanager
def _readable(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except _NotOurs as error:
        raise InputError(f"{path} {error}") from None
    except (
        McapError,
        msgpack.UnpackException,
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        MemoryError,
    ):
        raise InputError(f"{path} is damaged, so it cannot be read as a run log.") from None


class _NotOurs(Exception):
    pass


def _info(messages: Iterator[tuple[str, bytes]]) -> RunInfo:
    topic, data = next(messages, ("", b""))
    if topic != form.INFO or not isinstance(info := form.unpack(data), RunInfo):
        raise _NotOurs("ends before its run began.")
    return info


def _messages(path: str | Path) -> Iterator[tuple[str, bytes]]:
    """Each whole message. A record that the end of the file cuts short is left out."""
    foreign = _NotOurs("is not a run log. `simulate --log` and `run --log` write those.")
    size, topics = Path(path).stat().st_size, {}
    with Path(path).open("rb") as file:
        if file.read(len(form.MAGIC)) != form.MAGIC:
            raise foreign
        position = file.seek(0) + len(form.MAGIC)
        try:
            for record in StreamReader(file, validate_crcs=True, record_size_limit=size).records:
                # The reader hands out what there is of a last, partial record.
                position += (
                    _RECORD_HEAD.size
                    + _RECORD_HEAD.unpack(os.pread(file.fileno(), _RECORD_HEAD.size, position))[1]
                )
                if file.tell() < position:
                    return
                if isinstance(record, Header) and record.profile != form.PROFILE:
                    raise foreign
                if isinstance(record, Metadata) and (found := record.metadata["format"]) != str(form.FORMAT):
                    raise _NotOurs(f"has format {found!r:.20}, but this version reads format {form.FORMAT}.")
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message):
                    yield topics[record.channel_id], record.data
        except (EndOfFile, RecordLengthLimitExceeded, struct.error):
            return


def _require_known_codes(cycles: Cycles, info: RunInfo) -> None:
    sizes = (len(info.modes), len(info.limits), len(Status), len(Origin))
    for name, size in zip(("mode", "limit", "status", "origin"), sizes, strict=True):
        column = getattr(cycles, name)
        if ((column < -1) | (column >= size)).any():
            raise ValueError


def _cut_short(info: RunInfo, cycles: Cycles, batches: list[bytes]) -> Run:
    monitor, exchanges = DeadlineMonitor(info.window), form.ExchangeFormat(info)
    columns = (
        cycles.answered,
        cycles.latency_seconds,
        cycles.step_seconds,
        cycles.slack_seconds,
        cycles.missed,
    )
    for answered, *entry in zip(*(column.tolist() for column in columns), strict=True):
        monitor.answered(*entry) if answered else monitor.unanswered()
    plans = (exchanges.revive(next(msgpack.Unpacker(BytesIO(batch)))).plan for batch in batches)
    no_states = np.zeros(0), np.zeros((0, len(info.states)))
    return Run(
        info=info,
        cycles=cycles,
        timing=monitor.summary(),
        statuses={each.label: n for each in Status if (n := int((cycles.status == each).sum()))},
        origins={each.label: n for each in Origin if (n := int((cycles.origin == each).sum()))},
        predictions=tuple(Prediction(plan, *no_states) for plan in plans if plan),
        failures=("The log ends in mid-run: the controller was killed, or is still running.",),
    )
