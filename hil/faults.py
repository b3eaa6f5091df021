"""Seeded faults of the link and the sensors. All times are model times."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields

from mpc_runtime import InputError
from mpc_runtime import _checks as check
from mpc_runtime.loop.run import Event

Windows = Sequence[tuple[float, float]]
CHANCES = ("loss", "duplicate", "reorder")
WINDOWS = ("frozen_sensor", "nan_sensor", "stall", "controller_restart", "plant_restart")
OVERTAKEN_AFTER = 1.5  # periods that a reordered message is held back


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The first five strike each sample and each command. The others last for (start, end) windows.

    Attributes:
        delay: The time that a message takes, each way.
        jitter: A further delay, uniform from zero to this.
        loss, duplicate, reorder: The chance that a message is lost, comes twice, or is overtaken.
        frozen_sensor: Samples repeat the last reading from before the window.
        nan_sensor: Samples hold NaN.
        stall: The controller hangs in a step, and answers when the window ends.
        controller_restart: The controller is away, and then starts over with a handshake.
        plant_restart: The same, but the plant also loses its plan. Its physics and its dwell go on.
    """

    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    frozen_sensor: Windows = ()
    nan_sensor: Windows = ()
    stall: Windows = ()
    controller_restart: Windows = ()
    plant_restart: Windows = ()

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            given = getattr(self, name)
            value = _windows(name, given) if name in WINDOWS else check.number(name, given, least=0)
            object.__setattr__(self, name, value)
            if name in CHANCES and given > 1:
                raise InputError(f"{name} is a chance, so it must lie between 0 and 1, not {given}.")

    def events(self) -> list[Event]:
        return [
            Event(start, end, name, f"Injected fault: {name.replace('_', ' ')}.")
            for name in WINDOWS
            for start, end in getattr(self, name)
        ]


def _windows(name: str, given: Windows) -> Windows:
    try:
        pairs = [(start, end) for start, end in given]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of (start, end) pairs, not {given!r}.") from None
    windows = tuple((check.number(name, start), check.number(name, end)) for start, end in pairs)
    for start, end in windows:
        if end <= start:
            raise InputError(f"{name} has a window that ends at {end:g}, not after its start at {start:g}.")
    return windows


def window_end(windows: Windows, time: float) -> float | None:
    """When the windows that hold `time` end, if any does."""
    return max((end for start, end in windows if start <= time < end), default=None) if windows else None


class Mischief:
    """Decides when, and how often, each message arrives.

    Attributes:
        injected: How many messages each fault has struck.
    """

    def __init__(self, faults: Faults, period: float, seed: int) -> None:
        self.injected: Counter[str] = Counter()
        self._faults, self._period, self._random = faults, period, random.Random(seed)
        self._stalled_until = 0.0

    def sample_arrivals(self, time: float) -> list[float]:
        # A stalled controller skips to the newest sample afterwards, so it never sees these.
        return [] if time < self._stalled_until else self._arrivals(time)

    def command_arrivals(self, time: float) -> list[float]:
        if (end := window_end(self._faults.stall, time)) is not None:
            self._stalled_until = time = end
        return self._arrivals(time)

    def _arrivals(self, time: float) -> list[float]:
        if self._strikes("loss"):
            return []
        faults = self._faults
        if self._strikes("reorder"):
            time += OVERTAKEN_AFTER * self._period
        copies = 2 if self._strikes("duplicate") else 1
        return [time + faults.delay + faults.jitter * self._random.random() for _ in range(copies)]

    def _strikes(self, name: str) -> bool:
        struck: bool = self._random.random() < getattr(self._faults, name)
        if struck:
            self.injected[name] += 1
        return struck
