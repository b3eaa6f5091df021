"""A co-simulation FMU (FMI 2 or 3) as the plant, through FMPy. Variables are matched by name."""

import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from mpc_runtime import Forecast, InputError, MpcError, Problem
from mpc_runtime._checks import Array

from .rig import Rig

MODE = "mode"
_NUMERIC = ("Real", "Float", "Int", "UInt", "Boolean", "Enumeration")


class FmuRig(Rig):
    """The FMU has a variable for each state, an input for each continuous input, and the input `mode`.

    `mode` is given the mode's index. An input or tunable parameter of the FMU that is named like a parameter
    of the problem follows that. `parameters` come on top, and may name any parameter of the FMU.
    """

    def __init__(
        self, path: str | Path, problem: Problem, parameters: Mapping[str, float | Forecast]
    ) -> None:
        try:
            import fmpy
        except ImportError:
            raise MpcError("An FMU needs FMPy. Install it with: pip install 'mpc-runtime[fmu]'") from None
        self._path, self._problem, self._time = path, problem, 0.0
        self._fmu: Any = None
        try:
            description = fmpy.read_model_description(str(path))
        except Exception as error:  # FMPy raises plain exceptions
            raise InputError(f"{path} cannot be read as an FMU: {error}") from None
        if description.coSimulation is None or description.fmiVersion.startswith("1"):
            raise InputError(f"{path} is not a co-simulation FMU of FMI 2 or 3. Export it as one.")
        if not description.coSimulation.canHandleVariableCommunicationStepSize:
            raise InputError(f"{path} takes only steps of one size, but a switch can come at any instant.")
        self._variables = {each.name: each for each in description.modelVariables}
        self._states = [self._variable(name, "a state") for name in problem.state_labels]
        self._mode = self._variable(MODE, "the index of the mode", "input")
        self._inputs = [self._variable(name, "an input", "input") for name in problem.input_names]
        self._signals = self._match(parameters)
        self._is_fmi3 = description.fmiVersion.startswith("3")
        self._folder = fmpy.extract(str(path))
        try:
            with self._calling(InputError):
                self._fmu = fmpy.instantiate_fmu(self._folder, description, "CoSimulation")
                self._initialise()
        except BaseException:
            self.close()
            raise

    def _variable(self, name: str, role: str, *causalities: str) -> Any:
        found = self._variables.get(name)
        if found is None or not found.type.startswith(_NUMERIC) or found.dimensions:
            known = ", ".join(list(self._variables)[:30])
            raise InputError(
                f"{self._path} needs a scalar number {name!r} for {role}. Its variables: {known}."
            )
        if causalities and found.causality not in causalities:
            raise InputError(
                f"{name!r} in {self._path} must be an {causalities[0]}, but is {found.causality}."
            )
        return found

    def _match(self, parameters: Mapping[str, float | Forecast]) -> list[tuple[Any, Forecast]]:
        signals = {
            each.name: (found, each.forecast)
            for each in self._problem.parameters
            if (found := self._variables.get(each.name)) and _is_adjustable(found)
        }
        for name, value in parameters.items():
            signals[name] = (self._variable(name, "a parameter", "input", "parameter"), Forecast.of(value))
            if isinstance(value, Forecast) and not _is_adjustable(signals[name][0]):
                raise InputError(f"{name!r} in {self._path} is fixed, so it cannot follow a forecast.")
        return list(signals.values())

    def _initialise(self) -> None:
        if not self._is_fmi3:
            self._fmu.setupExperiment(startTime=0.0)
        for variable, forecast in self._signals:
            self._set(variable, forecast.at(0.0))
        self._signals = [(variable, each) for variable, each in self._signals if each.times.size > 1]
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()

    def apply(self, time: float, mode: str, inputs: Array) -> None:
        with self._calling(MpcError):
            self._advance(time)
            self._set(self._mode, self._problem.rules.index(mode))
            for variable, value in zip(self._inputs, inputs.tolist(), strict=True):
                self._set(variable, value)

    def read(self, time: float) -> list[float]:
        with self._calling(MpcError):
            self._advance(time)
            return [self._access("get", each)([each.valueReference])[0] for each in self._states]

    def close(self) -> None:
        if self._fmu is not None:
            with suppress(Exception):  # an FMU that has failed refuses this
                self._fmu.terminate()
            self._fmu.freeInstance()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _advance(self, time: float) -> None:
        if time > self._time:
            for variable, forecast in self._signals:
                self._set(variable, forecast.at((self._time + time) / 2))
            outcome = self._fmu.doStep(self._time, time - self._time)
            if self._is_fmi3 and outcome[1]:
                raise MpcError("It asks to end the simulation.")
            self._time = time

    def _set(self, variable: Any, value: float) -> None:
        is_real = variable.type.startswith(("Real", "Float"))
        self._access("set", variable)([variable.valueReference], [value if is_real else round(value)])

    def _access(self, verb: str, variable: Any) -> Any:
        kind = ("Int64" if self._is_fmi3 else "Integer") if variable.type == "Enumeration" else variable.type
        return getattr(self._fmu, verb + kind)

    @contextmanager
    def _calling(self, failure: type[MpcError]) -> Iterator[None]:
        try:
            with redirect_stdout(sys.stderr):  # FMPy prints the FMU's messages
                yield
        except Exception as error:
            raise failure(f"The FMU {self._path} failed at time {self._time:g}. {error}") from None


def _is_adjustable(variable: Any) -> bool:
    return bool(
        variable.causality == "input"
        or (variable.causality, variable.variability) == ("parameter", "tunable")
    )
