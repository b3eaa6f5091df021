"""A problem's expressions as CasADi functions of (state, inputs, time, parameters), for every consumer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import casadi as ca

from .constraint import Constraint
from .errors import InputError
from .expressions import column, excesses, expanded, require_known_symbols
from .mode import Expression

if TYPE_CHECKING:
    from .problem import Problem

LONGEST_LIMIT_NAME = 60


@dataclass(frozen=True)
class Limit:
    """One row of a constraint. `mode` is None if it holds in all modes, and `penalty` None if it is hard."""

    name: str
    mode: str | None
    penalty: float | None


@dataclass(frozen=True, eq=False)
class Model:
    """Soft limits are already part of the costs. An excess is at most 0 where its limit holds.

    Attributes:
        flows: For each mode, (x, u, t, p) -> (time derivative of x, running cost).
        path_excess: (x, u, t, p) -> one row for each of `path_limits`, whichever mode it belongs to.
        terminal_cost: (x, t, p) -> cost.
        terminal_excess: (x, t, p) -> one row for each of `terminal_limits`.
    """

    flows: tuple[Any, ...]
    path_excess: Any
    path_limits: tuple[Limit, ...]
    terminal_cost: Any
    terminal_excess: Any
    terminal_limits: tuple[Limit, ...]


class _Reader:
    def __init__(self, problem: "Problem") -> None:
        state = problem.state
        self.kind = kind = type(state)
        if (
            kind not in (ca.SX, ca.MX)
            or not state.is_valid_input()
            or not state.is_column()
            or state.is_empty()
        ):
            raise InputError("state must be a column of CasADi symbols, such as SX.sym('x', 2).")
        time = kind.sym("t") if problem.time is None else column(kind, "time", problem.time, 1)
        if not time.is_valid_input():
            raise InputError("time must be one CasADi symbol, such as SX.sym('t').")
        inputs = column(kind, "inputs", [each.symbol for each in problem.inputs])
        parameters = column(kind, "parameters", [each.symbol for each in problem.parameters])
        self.along_path = [state, inputs, time, parameters]
        self.at_end = [state, time, parameters]
        try:
            ca.Function("probe", self.along_path, [state])
        except RuntimeError:
            raise InputError("A symbol appears twice among state, time, inputs and parameters.") from None

    def read(self, what: str, value: Expression, size: int, *, terminal: bool = False) -> Expression:
        expression = column(self.kind, what, value, size)
        hint = "which is not the problem's state, time, or one of its inputs or parameters"
        require_known_symbols(what, expression, self.along_path, hint)
        if terminal:
            require_known_symbols(what, expression, self.at_end, "but no input acts at the horizon's end")
        return expression

    def limits(
        self, owner: str, constraints: Sequence[Any], mode: str | None = None, *, terminal: bool = False
    ) -> list[tuple[Limit, Expression]]:
        rows = []
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        for number, given in enumerate(listed, 1):
            constraint = given if isinstance(given, Constraint) else Constraint(given)
            what = f"Entry {number} of {owner}"
            parts = excesses(self.kind, what, constraint.inequality)
            for index, (text, excess) in enumerate(parts):
                readable = len(text) <= LONGEST_LIMIT_NAME and "@" not in text
                name = constraint.name or (text if readable else what.replace("Entry", "entry", 1))
                if len(parts) > 1 and name != text:
                    name += f" [{index}]"
                limit = Limit(name, mode, constraint.penalty)
                rows.append((limit, self.read(what, excess, 1, terminal=terminal)))
        return rows

    def function(self, name: str, outputs: list[Expression], *, terminal: bool = False) -> Any:
        return expanded(ca.Function(name, self.at_end if terminal else self.along_path, outputs))

    def stack(self, rows: list[tuple[Limit, Expression]]) -> Expression:
        return ca.vertcat(self.kind(0, 1), *(excess for _, excess in rows))


def _penalties(rows: list[tuple[Limit, Expression]], mode: str | None) -> Expression:
    return sum(
        limit.penalty * ca.fmax(excess, 0) ** 2
        for limit, excess in rows
        if limit.penalty is not None and limit.mode in (None, mode)
    )


def read_model(problem: "Problem") -> Model:
    reader = _Reader(problem)
    path = reader.limits("constraints", problem.constraints)
    for mode in problem.modes:
        path += reader.limits(f"the constraints of mode {mode.name!r}", mode.constraints, mode.name)
    terminal = reader.limits("terminal_constraints", problem.terminal_constraints, terminal=True)
    shared_cost = reader.read("running_cost", problem.running_cost, 1)
    flows = []
    for index, mode in enumerate(problem.modes):
        if mode.dynamics is None:
            raise InputError(f"Mode {mode.name!r} has no dynamics.")
        rate = reader.read(f"The dynamics of mode {mode.name!r}", mode.dynamics, problem.state.numel())
        cost = shared_cost + reader.read(f"The running_cost of mode {mode.name!r}", mode.running_cost, 1)
        flows.append(reader.function(f"flow_{index}", [rate, cost + _penalties(path, mode.name)]))
    final = reader.read("terminal_cost", problem.terminal_cost, 1, terminal=True) + _penalties(terminal, None)
    return Model(
        flows=tuple(flows),
        path_excess=reader.function("path_excess", [reader.stack(path)]),
        path_limits=tuple(limit for limit, _ in path),
        terminal_cost=reader.function("terminal_cost", [final], terminal=True),
        terminal_excess=reader.function("terminal_excess", [reader.stack(terminal)], terminal=True),
        terminal_limits=tuple(limit for limit, _ in terminal),
    )
