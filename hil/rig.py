"""What the plant's end drives: a user's own hardware or simulator, scored from its readings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpc_runtime import InputError, MpcError, Problem
from mpc_runtime._checks import Array

Applied = tuple[float, str, Array]  # the time, the mode and the inputs


class Rig(ABC):
    """Connects a plant of your own. It is given only what obeys the switching rules and the input bounds.

    In real time each call comes when its model time is due. Times never fall.
    """

    @abstractmethod
    def apply(self, time: float, mode: str, inputs: Array) -> None:
        """Sets the switches and the continuous inputs. It is called when either changes."""

    @abstractmethod
    def read(self, time: float) -> ArrayLike:
        """The state, in the problem's order. NaN marks a failed sensor."""

    def close(self) -> None:  # noqa: B027 (most rigs have nothing to release)
        """Called once, however the run ends."""


class Physics(Protocol):
    """A rig that also keeps the score."""

    @property
    def is_timed(self) -> bool:
        """Whether `apply` has to wait until its time is due."""

    def apply(self, time: float, mode: str, inputs: Array) -> None: ...

    def read(self, time: float) -> Array: ...

    def get_ready(self, time: float) -> None:
        """Does, while the plant is idle, what would hold up the reading at `time`."""

    def score(self, time: float) -> tuple[float, float, dict[str, float]]:
        """The running cost, the terminal cost and the limits' largest excess, up to the last reading."""


@contextmanager
def _blaming_rig(time: float) -> Iterator[None]:
    try:
        yield
    except MpcError:
        raise
    except Exception as error:
        raise MpcError(f"The rig failed at time {time:g}. {type(error).__name__}: {error}") from error


class ScoredRig:
    """Scores a rig by the trapezoidal rule, with the state on a straight line between two readings."""

    is_timed = True

    def __init__(self, problem: Problem, rig: Rig) -> None:
        self._problem, self._rig = problem, rig
        self._time, self._state = 0.0, np.full(len(problem.state_labels), math.nan)
        self._applied: list[Applied] = []
        self._cost = 0.0
        self._unscored: tuple[float, Array, list[Applied]] | None = None
        self._excess = {limit.name: -math.inf for limit in problem.model.path_limits}

    def apply(self, time: float, mode: str, inputs: Array) -> None:
        with _blaming_rig(time):
            self._rig.apply(time, mode, inputs)
        self._applied.append((time, mode, inputs))

    def read(self, time: float) -> Array:
        self.get_ready(time)
        with _blaming_rig(time):
            reading = self._rig.read(time)
        try:
            state = np.array(reading, dtype=np.float64).reshape(self._state.shape)
        except (TypeError, ValueError):
            raise InputError(f"The rig must read {self._state.size} numbers, not {reading!r}.") from None
        self._unscored = time, state.copy(), self._applied
        self._applied = self._applied[-1:]
        return state

    def get_ready(self, time: float) -> None:
        if self._unscored:
            reading, self._unscored = self._unscored, None
            self._score_until(*reading)

    def _score_until(self, time: float, state: Array, applied: list[Applied]) -> None:
        known = np.where(np.isfinite(state), state, self._state)
        if time > self._time:
            slope = (known - self._state) / (time - self._time)
            edges = [self._time, *(start for start, _, _ in applied[1:]), time]
            for (_, mode, inputs), start, end in zip(applied, edges, edges[1:], strict=False):
                if end > start:
                    rates = (
                        self._visit(at, known - slope * (time - at), mode, inputs) for at in (start, end)
                    )
                    self._cost += (end - start) * sum(rates) / 2
        self._time, self._state = time, known

    def _visit(self, time: float, state: Array, mode: str, inputs: Array) -> float:
        """Notes the limits' excess at one point, and returns the running cost there."""
        problem, model = self._problem, self._problem.model
        if not np.isfinite(state).all():  # before the first good reading
            return 0.0
        point = (state, inputs, time, problem.parameters_at(time))
        if model.path_limits:
            for limit, value in zip(model.path_limits, model.path_excess(*point).nonzeros(), strict=True):
                if limit.mode in (None, mode):
                    self._excess[limit.name] = max(self._excess[limit.name], value)
        return float(model.flows[problem.rules.index(mode)](*point)[1])

    def score(self, time: float) -> tuple[float, float, dict[str, float]]:
        self.get_ready(time)
        model, point = self._problem.model, (self._state, time, self._problem.parameters_at(time))
        excess = dict(self._excess)
        for limit, value in zip(model.terminal_limits, model.terminal_excess(*point).nonzeros(), strict=True):
            excess[limit.name] = max(excess.get(limit.name, -math.inf), value)
        return self._cost, float(model.terminal_cost(*point)), excess
