"""The one description of what a plant does over time, for every method, the plant, the log and the plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from .errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Schedule:
    """Segments, each with one mode and constant inputs. Neighbours with the same mode form one run.

    Attributes:
        modes: The mode's name in each segment.
        instants: The segments' boundaries, one more than there are segments.
        inputs: One row of continuous inputs for each segment.
    """

    modes: tuple[str, ...]
    instants: Array
    inputs: Array

    def __init__(self, modes: Sequence[str], instants: ArrayLike, inputs: ArrayLike | None = None) -> None:
        edges = check.vector("A schedule's instants", instants, len(modes) + 1)
        if (edges[1:] < edges[:-1]).any():
            raise InputError("A schedule's instants run backwards.")
        rows = np.zeros((len(modes), 0)) if inputs is None else np.array(inputs, dtype=np.float64)
        if rows.ndim != 2 or len(rows) != len(modes) or not np.isfinite(rows).all():
            raise InputError(f"A schedule needs one row of finite inputs for each of {len(modes)} segments.")
        rows.flags.writeable = False
        object.__setattr__(self, "modes", tuple(modes))
        object.__setattr__(self, "instants", edges)
        object.__setattr__(self, "inputs", rows)

    @classmethod
    def _unchecked(cls, modes: tuple[str, ...], instants: Array, inputs: Array) -> "Schedule":
        """For the control path, where the C core has made the read-only arrays and the checks."""
        schedule = object.__new__(cls)
        schedule.__dict__.update(modes=modes, instants=instants, inputs=inputs)
        return schedule

    @classmethod
    def from_durations(
        cls, modes: Sequence[str], durations: ArrayLike, inputs: ArrayLike | None = None, start: float = 0.0
    ) -> "Schedule":
        """No duration comes out shorter than it was given, so a dwell that held still holds exactly."""
        instants = [float(start)]
        for duration in check.vector("A schedule's durations", durations, len(modes)).tolist():
            end = instants[-1] + duration
            instants.append(end if end - instants[-1] >= duration else float(np.nextafter(end, np.inf)))
        return cls(modes, instants, inputs)

    @property
    def start(self) -> float:
        return float(self.instants[0])

    @property
    def end(self) -> float:
        return float(self.instants[-1])

    @property
    def durations(self) -> Array:
        return np.diff(self.instants)

    @property
    def switches(self) -> int:
        return max(len(self.runs().modes) - 1, 0)

    def segment_at(self, time: float) -> int:
        """The segment in force from `time` on. Outside the schedule, the nearest one."""
        index = int(np.searchsorted(self.instants, time, side="right")) - 1
        return min(max(index, 0), len(self.modes) - 1)

    def mode_at(self, time: float) -> str:
        return self.modes[self.segment_at(time)]

    def between(self, start: float, end: float) -> "Schedule":
        """The part from `start` to `end`, without empty segments."""
        edges = np.clip(self.instants, start, end)
        kept = np.flatnonzero(edges[1:] > edges[:-1])
        return Schedule([self.modes[i] for i in kept], np.append(edges[kept], edges[-1]), self.inputs[kept])

    def runs(self) -> "Schedule":
        """The modes alone, with empty segments dropped and equal neighbours merged."""
        modes: list[str] = []
        starts: list[float] = []
        edges = self.instants.tolist()
        for mode, start, end in zip(self.modes, edges, edges[1:], strict=False):
            if end > start and (not modes or modes[-1] != mode):
                modes.append(mode)
                starts.append(start)
        return Schedule(modes, [*starts, self.end])

    def to_json(self) -> dict[str, Any]:
        """The runs, and under "segments" the finer pieces if there are continuous inputs."""
        runs = self.runs()
        result = {"modes": list(runs.modes), "durations": runs.durations.tolist(), "start": self.start}
        if self.inputs.shape[1]:
            result["segments"] = {
                "modes": list(self.modes),
                "durations": self.durations.tolist(),
                "inputs": self.inputs.tolist(),
            }
        return result

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Schedule)
            and self.modes == other.modes
            and np.array_equal(self.instants, other.instants)
            and np.array_equal(self.inputs, other.inputs)
        )
