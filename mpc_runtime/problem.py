"""The description of a switched plant and its goal, checked when it is made."""

import hashlib
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from . import _checks as check
from ._checks import Array
from .contradictions import refuse_contradictions
from .errors import InputError
from .mode import Expression, Mode, refuse_too_many_modes
from .model import Model, read_model
from .rules import History, Rules
from .signals import Forecast, Input, Parameter, checked_bounds

DEFAULT_STAGES = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A switched optimal control problem. It starts at time 0. `dataclasses.replace` makes variants.

    Attributes:
        state: A column of CasADi symbols, SX or MX.
        time: The symbol for model time, if any expression uses it.
        horizon: How far each plan looks ahead.
        period: The time between two samples.
        constraints: Inequalities or `Constraint` objects that hold along the whole path.
        terminal_constraints: The same, at the horizon's end.
        master_sequence: Mode names that ISTO starts from. By default the modes in turn, for ten stages.
        master_durations: A first guess of each master stage's length. By default they are equal.
        safe_mode: Where the plant goes when it has no command. By default the first mode.
        initial_mode: The mode in force at time 0, if there is one.
        initial_served: How long that mode has been on. By default, just its `min_dwell`.
        forbidden, max_switches, transition_costs: See `Rules`.
        state_names: For records and plots. By default, the names of the symbols.
    """

    name: str = "problem"
    state: Expression
    modes: Sequence[Mode]
    initial_state: Any
    horizon: float
    period: float
    time: Expression = None
    running_cost: Expression = 0.0
    terminal_cost: Expression = 0.0
    constraints: Sequence[Any] = ()
    terminal_constraints: Sequence[Any] = ()
    inputs: Sequence[Input] = ()
    parameters: Sequence[Parameter] = ()
    master_sequence: Sequence[str] | None = None
    master_durations: Sequence[float] | None = None
    safe_mode: str | None = None
    initial_mode: str | None = None
    initial_served: float | None = None
    forbidden: Sequence[tuple[str, str]] = ()
    max_switches: int | None = None
    transition_costs: Mapping[tuple[str, str], float] = field(default_factory=dict)
    state_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        check.name("The problem's name", self.name)
        self._set("horizon", check.positive("horizon", self.horizon))
        self._set("period", check.positive("period", self.period))
        if self.period > self.horizon:
            raise InputError(f"The period of {self.period:g} is longer than the horizon of {self.horizon:g}.")
        refuse_too_many_modes(len(self.modes) if isinstance(self.modes, Sequence) else 0)
        self._set("modes", self.rules.modes)
        for key, kind in (("inputs", Input), ("parameters", Parameter)):
            given = getattr(self, key)
            if not isinstance(given, list | tuple) or not all(isinstance(each, kind) for each in given):
                raise InputError(f"{key} must be a list of {kind.__name__} objects.")
            self._set(key, tuple(given))
            check.distinct(key, tuple(each.name for each in given))
        _ = self.model
        self._set("initial_state", check.vector("initial_state", self.initial_state, self.state.numel()))
        _ = self.state_labels, self.input_bounds, self.master_shares, self.safe, self.initial_history
        self._check_rules()

    def _set(self, key: str, value: Any) -> None:
        object.__setattr__(self, key, value)

    def _check_rules(self) -> None:
        for mode in self.modes:
            if mode.min_dwell > self.horizon:
                raise InputError(
                    f"The min_dwell of mode {mode.name!r}, {mode.min_dwell:g}, is longer than "
                    f"the horizon of {self.horizon:g}. Lengthen the horizon."
                )
        refuse_contradictions(self.rules, self.initial_history, self.horizon)

    @cached_property
    def rules(self) -> Rules:
        return Rules(
            self.modes,
            forbidden=self.forbidden,
            max_switches=self.max_switches,
            transition_costs=self.transition_costs,
        )

    @cached_property
    def model(self) -> Model:
        return read_model(self)

    @cached_property
    def master(self) -> tuple[str, ...]:
        """The master sequence, given or by default. The default holds each mode at least once."""
        names = self.rules.names
        if self.master_sequence is None:
            return tuple(names[i % len(names)] for i in range(max(DEFAULT_STAGES, len(names))))
        if not isinstance(self.master_sequence, list | tuple) or not self.master_sequence:
            raise InputError("master_sequence must be a list of at least one mode name.")
        return tuple(self.rules.mode(name).name for name in self.master_sequence)

    @cached_property
    def master_shares(self) -> Array:
        """The part of the horizon that each master stage takes in the first guess."""
        given = np.ones(len(self.master)) if self.master_durations is None else self.master_durations
        durations = check.vector("master_durations", given, len(self.master))
        if durations.min() < 0 or durations.sum() == 0:
            raise InputError("master_durations must not be negative, and not all zero.")
        return np.asarray(durations / durations.sum())

    @property
    def offline_features(self) -> tuple[str, ...]:
        """What this problem uses that only an offline planner can honour."""
        return ()

    @cached_property
    def safe(self) -> str:
        """The safe mode, given or by default."""
        return self.rules.names[0] if self.safe_mode is None else self.rules.mode(self.safe_mode).name

    @cached_property
    def initial_history(self) -> History:
        if self.initial_mode is None:
            if self.initial_served is not None:
                raise InputError("initial_served needs an initial_mode.")
            return History()
        mode = self.rules.mode(self.initial_mode)
        served = mode.min_dwell if self.initial_served is None else self.initial_served
        return History(mode.name, since=-check.number("initial_served", served, least=0))

    @cached_property
    def state_labels(self) -> tuple[str, ...]:
        """The states' names, given or by default."""
        size = self.state.numel()
        if self.state_names is not None:
            if not isinstance(self.state_names, list | tuple) or len(self.state_names) != size:
                raise InputError(f"state_names must be a list of {size} names, one for each state.")
            names = tuple(check.name("A state's name", name) for name in self.state_names)
            check.distinct("states", names)
            return names
        parts = ca.vertsplit(self.state) if isinstance(self.state, ca.SX) else self.state.primitives()
        names = tuple(
            part.name() if part.is_scalar() else f"{part.name()}_{i}"
            for part in parts
            for i in range(part.numel())
        )
        return names if len(set(names)) == size else tuple(f"x_{i}" for i in range(size))

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.inputs)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters)

    @cached_property
    def input_bounds(self) -> tuple[Array, Array]:
        """Lower and upper bounds, with a row for each mode and a column for each input."""
        bounds = np.empty((2, len(self.modes), len(self.inputs)))
        for row, mode in enumerate(self.modes):
            if not isinstance(mode.input_bounds, Mapping):
                raise InputError(f"input_bounds of mode {mode.name!r} must map input names to bounds.")
            for name in mode.input_bounds:
                if name not in self.input_names:
                    raise InputError(f"Mode {mode.name!r} bounds {name!r}, which is not among the inputs.")
            for index, each in enumerate(self.inputs):
                given = mode.input_bounds.get(each.name, (each.lower, each.upper))
                bounds[:, row, index] = checked_bounds(f"input {each.name!r} in mode {mode.name!r}", given)
        bounds.flags.writeable = False
        return bounds[0], bounds[1]

    def resting_inputs(self, mode: str) -> Array:
        """The inputs that go with `mode` when nothing commands them: as near to zero as its bounds allow."""
        lower, upper = self.input_bounds
        row = self.rules.index(mode)
        return np.asarray(np.clip(0.0, lower[row], upper[row]))

    def parameters_at(self, time: float) -> Array:
        return np.array([each.forecast.at(time) for each in self.parameters])

    def parameter_index(self, name: str) -> int:
        if name not in self.parameter_names:
            known = ", ".join(map(repr, self.parameter_names)) or "none"
            raise InputError(f"There is no parameter {name!r}. The problem's parameters are: {known}.")
        return self.parameter_names.index(name)

    def with_parameters(self, values: Mapping[str, float | Forecast]) -> "Problem":
        parameters = list(self.parameters)
        for name, value in values.items():
            index = self.parameter_index(name)
            parameters[index] = replace(parameters[index], value=value)
        return replace(self, parameters=parameters)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the equations, rules and numbers. It is the same in every process."""
        model = self.model
        functions = (*model.flows, model.path_excess, model.terminal_cost, model.terminal_excess)
        numbers = (
            "min_dwell",
            "max_dwell",
            "min_off",
            "max_total",
            "max_starts",
            "blocked",
            "on_cost",
            "off_cost",
        )
        forecasts = [each.forecast for each in self.parameters]
        parts = (
            [function.serialize() for function in functions],
            (model.path_limits, model.terminal_limits),
            [[getattr(mode, key) for key in numbers] for mode in self.modes],
            (self.rules.names, self.rules.cost_matrix.tolist(), self.max_switches),
            (self.state_labels, self.input_names, self.parameter_names),
            [bound.tolist() for bound in self.input_bounds],
            [(each.times.tolist(), each.values.tolist(), each.between) for each in forecasts],
            (self.name, self.initial_state.tolist(), self.initial_history, self.horizon, self.period),
            (self.master, self.master_shares.tolist(), self.safe),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        # Expressions share symbols, which CasADi keeps only within one pickling context.
        with ca.global_pickle_context():
            data = pickle.dumps({each.name: getattr(self, each.name) for each in fields(self)})
        return _unpickle, (type(self), data)


def _unpickle(kind: type[Problem], data: bytes) -> Problem:
    with ca.global_unpickle_context():
        arguments = pickle.loads(data)
    return kind(**arguments)
