"""The simulated plant: a model, its disturbances, and the sensor that reads it."""

from collections.abc import Mapping

import numpy as np

from mpc_runtime import InputError, Problem
from mpc_runtime._checks import Array
from mpc_runtime.integration import Integrator

from .faults import window_end
from .scenario import Scenario

_DISTURBANCE_STREAM, _NOISE_STREAM = 0, 1  # apart, so that adding noise leaves the disturbances as they were


class Simulator:
    """Integrates the scenario's model. It is driven, and read, in the names of the controller's problem."""

    is_timed = False

    def __init__(self, problem: Problem, scenario: Scenario) -> None:
        model = scenario.model or problem
        model = model.with_parameters(scenario.parameters) if scenario.parameters else model
        self._seen = np.array(_places("state", problem.state_labels, model.state_labels), dtype=np.intp)
        self._modes = dict(
            zip(problem.rules.names, _places("mode", problem.rules.names, model.rules.names), strict=True)
        )
        _places("input", problem.input_names, model.input_names)
        if len(model.inputs) > len(problem.inputs):
            raise InputError(
                f"The plant's model has the inputs {model.input_names}, but needs {problem.input_names}."
            )
        self._input_order = np.array([problem.input_names.index(n) for n in model.input_names], dtype=np.intp)
        self._kicks = _deviations("disturbance", scenario.disturbance, model.state_labels)
        self._random = np.random.default_rng([scenario.seed, _DISTURBANCE_STREAM])
        self._integrator = Integrator(model)
        if scenario.realtime:
            self._integrator.prepare()
        self._time, self._mode, self._inputs = 0.0, 0, np.zeros(0)

    def apply(self, time: float, mode: str, inputs: Array) -> None:
        self._advance(time)
        self._mode, self._inputs = self._modes[mode], inputs[self._input_order]

    def read(self, time: float) -> Array:
        self._advance(time)
        if self._kicks is not None and time > 0:
            self._integrator.state += self._random.normal(0.0, self._kicks)
        return self._integrator.state[self._seen]

    def get_ready(self, time: float) -> None:
        self._advance(time)

    def score(self, time: float) -> tuple[float, float, dict[str, float]]:
        integrator = self._integrator
        return integrator.running_cost, integrator.terminal_cost(time), integrator.excess(time)

    def _advance(self, time: float) -> None:
        if time > self._time:
            self._integrator.advance(self._mode, self._inputs, self._time, time)
            self._time = time


class Sensor:
    """Adds the scenario's noise and sensor faults to any plant's state."""

    def __init__(self, problem: Problem, scenario: Scenario) -> None:
        self._noise = _deviations("noise", scenario.noise, problem.state_labels)
        self._random = np.random.default_rng([scenario.seed, _NOISE_STREAM])
        self._faults = scenario.faults
        self._last: Array | None = None

    def measure(self, time: float, state: Array) -> Array:
        if self._noise is not None:
            state = self._random.normal(state, self._noise)
        if self._last is None or window_end(self._faults.frozen_sensor, time) is None:
            self._last = state
        return (
            self._last if window_end(self._faults.nan_sensor, time) is None else np.full_like(state, np.nan)
        )


def _places(what: str, names: tuple[str, ...], among: tuple[str, ...]) -> list[int]:
    for name in names:
        if name not in among:
            raise InputError(
                f"The plant's model has no {what} {name!r}. It has: {', '.join(among) or 'none'}."
            )
    return [among.index(name) for name in names]


def _deviations(what: str, given: float | Mapping[str, float], states: tuple[str, ...]) -> Array | None:
    sizes = given if isinstance(given, Mapping) else dict.fromkeys(states, given)
    for name in sizes:
        if name not in states:
            raise InputError(f"The {what} names {name!r}, but the states are: {', '.join(states)}.")
    return np.array([sizes.get(name, 0.0) for name in states]) if any(sizes.values()) else None
