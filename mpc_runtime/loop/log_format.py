"""The messages of the run log, to and from bytes. docs/protocol.md describes them."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import msgpack
import numpy as np

from ..cycle import Command, Sample
from ..rules import History, Violation
from ..schedule import Schedule
from .cycles import Cycles
from .info import LimitInfo, RunInfo
from .monitor import Misses, Spread, Timing
from .run import Event, PlantRun, Prediction, Run

FORMAT = 1
PROFILE = "mpc-runtime"
MAGIC = b"\x89MCAP0\r\n"
INFO, CYCLES, EXCHANGES, SUMMARY = "/info", "/cycles", "/exchanges", "/summary"
_RECORDS = {
    kind.__name__: kind
    for kind in (Event, LimitInfo, Misses, PlantRun, Prediction, RunInfo, Schedule, Spread, Timing, Violation)
}


class Exchange(NamedTuple):
    """A sample and its answer. With no `plan`, the controller started over from this sample."""

    sample: Sample
    delay: float
    iterations: int
    plan: Schedule | None


def pack(value: Any) -> bytes:
    data: bytes = msgpack.packb(value, default=_plain)
    return data


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, object_hook=_revived, use_list=False, strict_map_key=False)


def _plain(value: Any) -> Any:
    # The key is the empty string, which no name of a user's can be.
    if isinstance(value, np.ndarray):
        return {"": "array", "shape": value.shape, "data": value.astype("<f8").tobytes()}
    if is_dataclass(value) and type(value).__name__ in _RECORDS:
        return {"": type(value).__name__, **{each.name: getattr(value, each.name) for each in fields(value)}}
    if isinstance(value, Mapping):
        return dict(value)
    return value.item() if isinstance(value, np.generic) else repr(value)


def _revived(table: dict[str, Any]) -> Any:
    kind = table.pop("", None)
    if kind == "array":
        return np.frombuffer(table["data"], "<f8").reshape(table["shape"])
    return table if kind is None else _RECORDS[kind](**table)


def pack_summary(run: Run) -> bytes:
    return pack(
        {each.name: getattr(run, each.name) for each in fields(run) if each.name not in ("info", "cycles")}
    )


def unpack_summary(data: bytes, info: RunInfo, cycles: Cycles) -> Run:
    return Run(info=info, cycles=cycles, **unpack(data))


class ExchangeFormat:
    """Arrays of their own, not maps, because there is one in every cycle."""

    def __init__(self, info: RunInfo) -> None:
        self._info, self._pack = info, msgpack.Packer(default=_plain).pack
        self._indices = {name: index for index, name in enumerate(info.modes)}

    def pack(self, sample: Sample, delay: float, command: Command | None) -> bytes:
        h, answer = sample.history, None
        history = h and (h.mode, h.since, h.last_off, h.total_on, h.starts, h.switches)
        if command is not None:
            plan = command.schedule
            modes = [self._indices[name] for name in plan.modes]
            answer = (command.iterations, modes, plan.instants.tolist(), plan.inputs.ravel().tolist())
        asked = (sample.sequence, sample.time, delay, sample.state.tolist(), sample.in_force, history)
        data: bytes = self._pack((*asked, answer))
        return data

    def revive(self, entry: Any) -> Exchange:
        sequence, time, delay, state, in_force, history, answer = entry
        state = np.array(state, dtype=np.float64).reshape(len(self._info.states))
        sample = Sample(float(time), state, int(sequence), history and History(*history), in_force)
        if answer is None:
            return Exchange(sample, delay, 0, None)
        iterations, modes, instants, inputs = answer
        rows = np.reshape(inputs, (len(modes), len(self._info.inputs)))
        return Exchange(
            sample, delay, iterations, Schedule([self._info.modes[i] for i in modes], instants, rows)
        )
