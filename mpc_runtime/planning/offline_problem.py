"""The wider problem class of Sager, Bock and Reinelt (2009), equation (1), and of De Marchi (2019).

Each model stage becomes a plain `Problem` whose last parameters are the decisions. Algebraic states are
replaced by the root of their equations, as index one allows. So one reader and one integrator serve all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import casadi as ca

from .. import _checks as check
from ..errors import InputError
from ..expressions import column, require_known_symbols, substitute
from ..mode import Expression, Mode
from ..model import Model
from ..problem import Problem
from ..signals import Parameter
from .features import Algebraic, Decision, Stage
from .roots import root_of


@dataclass(frozen=True, eq=False, kw_only=True)
class OfflineProblem(Problem):
    """A `Problem` with what only offline planners can honour.

    Attributes:
        stages: Model stages, in order.
        decisions: Numbers to choose. Any expression may use their symbols.
        algebraic: Algebraic states. Dynamics, running costs and path constraints may use their symbols.
        start: The state at time 0 as an expression of decisions, in place of `initial_state`.
        min_horizon: Frees the end time, between this and `horizon`.
    """

    initial_state: Any = None
    stages: Sequence[Stage] = ()
    decisions: Sequence[Decision] = ()
    algebraic: Sequence[Algebraic] = ()
    start: Expression = None
    min_horizon: float | None = None

    @classmethod
    def of(cls, problem: Problem) -> "OfflineProblem":
        return problem if isinstance(problem, cls) else cls(**_plain_fields(problem))

    def __post_init__(self) -> None:
        for key, kind in (("stages", Stage), ("decisions", Decision), ("algebraic", Algebraic)):
            given = getattr(self, key)
            if not isinstance(given, list | tuple) or not all(isinstance(each, kind) for each in given):
                raise InputError(f"{key} must be a list of {kind.__name__} objects.")
            self._set(key, tuple(given))
            check.distinct(f"entries of {key}", tuple(each.name for each in given))
        if not isinstance(self.state, ca.SX | ca.MX):
            raise InputError("state must be a column of CasADi symbols, such as SX.sym('x', 2).")
        if self.start is not None:
            self._set("initial_state", self.start_state([each.first_guess for each in self.decisions]))
        elif self.initial_state is None:
            raise InputError("Give initial_state, or start if the planner is to choose it.")
        super().__post_init__()
        if self.min_horizon is not None:
            check.number("min_horizon", self.min_horizon, least=0)
        least = max(self.shortest, sum(stage.min_duration for stage in self.all_stages))
        most = min(self.horizon, sum(stage.max_duration for stage in self.all_stages))
        if least > most * (1 + 1e-12):
            raise InputError(
                f"The plan has to last at least {least:g} and at most {most:g}. "
                "Change horizon, min_horizon or the stages' durations."
            )
        if self.all_stages[-1].transition is not None:
            raise InputError(f"Stage {self.all_stages[-1].name!r} is the last, so it takes no transition.")
        _ = self.transitions, self.stage_modes

    @property
    def offline_features(self) -> tuple[str, ...]:
        used = {
            "model stages": bool(self.stages),
            "decisions": bool(self.decisions),
            "algebraic states": bool(self.algebraic),
            "a free end time": self.shortest < self.horizon,
        }
        return tuple(name for name, in_use in used.items() if in_use)

    @property
    def shortest(self) -> float:
        return self.horizon if self.min_horizon is None else self.min_horizon

    @cached_property
    def all_stages(self) -> tuple[Stage, ...]:
        return tuple(self.stages) or (Stage("whole horizon"),)

    @cached_property
    def stage_modes(self) -> tuple[tuple[int, ...], ...]:
        """The indices of the modes that may be on in each stage."""
        return tuple(
            tuple(sorted({self.rules.index(name) for name in stage.modes or self.rules.names}))
            for stage in self.all_stages
        )

    @cached_property
    def model(self) -> Model:
        return self.parts[-1].model

    @cached_property
    def parts(self) -> tuple[Problem, ...]:
        """Each stage as a plain problem."""
        return tuple(self._part(stage) for stage in self.all_stages)

    @cached_property
    def start_state(self) -> Any:
        """decisions -> the state at time 0."""
        kind = type(self.state)
        chosen = column(kind, "decisions", [each.symbol for each in self.decisions])
        given = self.initial_state.tolist() if self.start is None else self.start
        state = column(kind, "start", given, self.state.numel())
        require_known_symbols("start", state, [chosen], "which is not one of the decisions")
        return ca.Function("start", [chosen], [state])

    @cached_property
    def transitions(self) -> tuple[Any, ...]:
        """For each stage, (x, t, p) -> the state after it."""
        state, _, time, parameters = self._symbols
        functions = []
        for stage in self.all_stages:
            what = f"The transition of stage {stage.name!r}"
            given = state if stage.transition is None else stage.transition
            after = column(type(state), what, given, state.numel())
            hint = "which is not the state, the time, a parameter or a decision"
            require_known_symbols(what, after, [state, time, parameters], hint)
            functions.append(ca.Function("transition", [state, time, parameters], [after]))
        return tuple(functions)

    @cached_property
    def roots(self) -> tuple[Any, ...]:
        """For each mode, (x, u, t, p) -> the algebraic states."""
        return tuple(self._root(mode) for mode in self.modes)

    @cached_property
    def _symbols(self) -> list[Expression]:
        kind = type(self.state)
        chosen: list[Parameter | Decision] = [*self.parameters, *self.decisions]
        return [
            self.state,
            column(kind, "inputs", [each.symbol for each in self.inputs]),
            kind.sym("t") if self.time is None else self.time,
            column(kind, "parameters", [each.symbol for each in chosen]),
        ]

    def _root(self, mode: Mode) -> Any:
        kind, rows = type(self.state), []
        for each in self.algebraic:
            what = f"The residual of algebraic state {each.name!r}"
            if isinstance(each.residual, Mapping) and set(each.residual) != set(self.rules.names):
                raise InputError(f"{what} must have one entry for each mode.")
            given = each.residual[mode.name] if isinstance(each.residual, Mapping) else each.residual
            row = column(kind, what, given, 1)
            if row.is_op(ca.OP_EQ):
                row = row.dep(0) - row.dep(1)
            rows.append(row)
        unknown = column(kind, "algebraic", [each.symbol for each in self.algebraic])
        known, residual = ca.vertcat(*self._symbols), ca.vertcat(*rows)
        require_known_symbols("A residual", residual, [unknown, known], "which the problem does not list")
        if ca.sprank(ca.jacobian_sparsity(residual, unknown)) < len(rows):
            raise InputError(
                f"In mode {mode.name!r} the residuals do not determine the algebraic states. "
                "Reduce the index of the equations to one."
            )
        root = root_of(residual, unknown, known, [each.guess for each in self.algebraic])
        return ca.Function("algebraic", self._symbols, [root])

    def _part(self, stage: Stage) -> Problem:
        for name in (*stage.dynamics, *stage.running_cost):
            self.rules.index(name)
        path = [*_listed(self.constraints), *_listed(stage.constraints)]
        at_end, end_cost = _listed(stage.end_constraints), stage.end_cost
        kind = type(self.state)
        if stage is self.all_stages[-1]:
            at_end += _listed(self.terminal_constraints)
            end_cost = column(kind, "end_cost", end_cost, 1) + column(
                kind, "terminal_cost", self.terminal_cost, 1
            )
        modes = [
            replace(
                mode,
                dynamics=stage.dynamics.get(mode.name, mode.dynamics),
                running_cost=stage.running_cost.get(mode.name, mode.running_cost),
            )
            for mode in self.modes
        ]
        changes = {
            "modes": modes,
            "constraints": path,
            "terminal_constraints": at_end,
            "terminal_cost": end_cost,
            "parameters": [*self.parameters, *(Parameter(d.symbol, d.first_guess) for d in self.decisions)],
        }
        if self.algebraic:
            changes |= self._without_algebraic(modes, path)
        return Problem(**(_plain_fields(self) | changes))

    def _without_algebraic(self, modes: list[Mode], path: list[Any]) -> dict[str, Any]:
        """The root differs by mode, so what is shared and uses it moves into each mode."""
        kind, symbols = type(self.state), [each.symbol for each in self.algebraic]
        unknown = column(kind, "algebraic", symbols)

        def uses_root(limit: Any) -> bool:
            return bool(ca.depends_on(column(kind, "A limit", getattr(limit, "inequality", limit)), unknown))

        moved = [each for each in path if uses_root(each)]
        solved = []
        for mode, root in zip(modes, self.roots, strict=True):
            if mode.dynamics is None:
                raise InputError(f"Mode {mode.name!r} has no dynamics.")
            values = ca.vertsplit(root(*self._symbols))
            cost = sum(
                column(kind, "running_cost", each, 1) for each in (self.running_cost, mode.running_cost)
            )
            limits = [substitute(each, symbols, values) for each in (*_listed(mode.constraints), *moved)]
            dynamics, cost = (substitute(each, symbols, values) for each in (mode.dynamics, cost))
            solved.append(replace(mode, dynamics=dynamics, running_cost=cost, constraints=limits))
        kept = [each for each in path if not uses_root(each)]
        return {"modes": solved, "constraints": kept, "running_cost": 0.0, "time": self._symbols[2]}


def _plain_fields(problem: Problem) -> dict[str, Any]:
    return {each.name: getattr(problem, each.name) for each in fields(Problem)}


def _listed(constraints: Any) -> list[Any]:
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]
