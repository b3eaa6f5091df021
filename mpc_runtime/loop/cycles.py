"""The record of each cycle: one packed row, which is the same in memory and in the log."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..cycle import Command, Sample
from .info import RunInfo

NONE = -1  # in the integer columns


@dataclass(frozen=True, eq=False)
class Cycles:
    """One entry for each cycle. One whose sample was never answered holds NaN and -1 but for its first two.

    Attributes:
        state: The sample, with one column for each state.
        mode, since: The index of the mode in force at the sample, and when it came on.
        inputs: The continuous inputs with which the command starts.
        latency_seconds: From the sample's release to the start of the step.
        slack_seconds: From the answer to the deadline.
        missed: The plant had no command for this cycle by its deadline, or the step overran.
        status, origin: The values of `Status` and `Origin`.
        limit: The index, in the run's limits, of the hard path limit that the plan exceeds most.
        cost, relaxed_cost, theta, theta_widened: As in `Command`.
    """

    sequence: NDArray[np.int64]
    time: Array
    state: Array
    mode: NDArray[np.int16]
    since: Array
    inputs: Array
    latency_seconds: NDArray[np.float32]
    step_seconds: NDArray[np.float32]
    slack_seconds: NDArray[np.float32]
    missed: NDArray[np.bool_]
    status: NDArray[np.int8]
    origin: NDArray[np.int8]
    iterations: NDArray[np.int32]
    limit: NDArray[np.int16]
    cost: Array
    relaxed_cost: Array
    theta: NDArray[np.float32]
    theta_widened: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.time)

    @property
    def answered(self) -> NDArray[np.bool_]:
        return np.asarray(self.status != NONE)


class RowFormat:
    def __init__(self, info: RunInfo) -> None:
        states, inputs = len(info.states), len(info.inputs)
        codes = ("q", "d", f"{states}d", "h", "d", f"{inputs}d", *"fff?bbihddf?")
        names = Cycles.__dataclass_fields__
        self._struct = struct.Struct("<" + "".join(codes))
        self.columns: list[tuple[Any, ...]] = [
            (name, np.dtype("<" + code[-1]).str, [int(code[:-1])] if code[:-1] else [])
            for name, code in zip(names, codes, strict=True)
        ]
        self._modes = {name: index for index, name in enumerate(info.modes)}
        self._limits = {limit.name: index for index, limit in enumerate(info.limits)}
        nan = math.nan
        self._no_inputs = [nan] * inputs
        self._blank = (*[nan] * states, NONE, *[nan] * (inputs + 4), True, *[NONE] * 4, nan, nan, nan, False)

    def answered(self, sample: Sample, command: Command, seconds: tuple[float, ...], missed: bool) -> bytes:
        history, plan = sample.history, command.schedule
        return self._struct.pack(
            sample.sequence,
            sample.time,
            *sample.state.tolist(),
            NONE if history is None or history.mode is None else self._modes[history.mode],
            math.nan if history is None else history.since,
            *(plan.inputs[plan.segment_at(plan.start)].tolist() if plan.inputs.size else self._no_inputs),
            *seconds,
            missed,
            command.status,
            command.origin,
            command.iterations,
            self._limits.get(command.violated_limit or "", NONE),
            command.cost,
            command.relaxed_cost,
            command.theta,
            command.theta_widened,
        )

    def unanswered(self, sequence: int, time: float) -> bytes:
        return self._struct.pack(sequence, time, *self._blank)

    def unpack(self, rows: bytes | bytearray) -> Cycles:
        table = np.frombuffer(
            rows, np.dtype([(name, kind, tuple(shape)) for name, kind, shape in self.columns])
        )
        return Cycles(*(table[name] for name, _, _ in self.columns))
