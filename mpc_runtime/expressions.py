"""Reads users' CasADi expressions: their sizes, their symbols, and the two sides of an inequality."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi as ca

from .constraint import Constraint
from .errors import InputError
from .mode import Expression


def column(kind: Any, what: str, value: Expression, size: int | None = None) -> Expression:
    """`value` as a dense column of `kind`, which is casadi.SX or casadi.MX."""
    parts = list(value) if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, ca.SX | ca.MX) and not isinstance(part, kind) for part in parts):
        raise InputError(f"{what} mixes SX and MX. The state is {kind.__name__}, so use that throughout.")
    try:
        result = kind(ca.vertcat(*parts))
    except (NotImplementedError, RuntimeError, TypeError):
        raise InputError(f"{what} must be a CasADi expression or a number, not {value!r}.") from None
    if not result.is_vector() and not result.is_empty():
        raise InputError(f"{what} must be a vector, not a {result.size1()} by {result.size2()} matrix.")
    if size is not None and result.numel() != size:
        raise InputError(f"{what} has {result.numel()} entries, but needs {size}.")
    return ca.densify(ca.vec(result))


def expanded(function: Any) -> Any:
    try:
        return function.expand()
    except RuntimeError:  # lookup tables and the like exist only as MX
        return function


def require_known_symbols(what: str, expression: Expression, known: Sequence[Expression], hint: str) -> None:
    probe = ca.Function("probe", list(known), [expression], {"allow_free": True})
    if probe.has_free():
        raise InputError(f"{what} uses the symbol {', '.join(map(repr, probe.get_free()))}, {hint}.")


def substitute(value: Any, symbols: Sequence[Expression], numbers: Sequence[float]) -> Any:
    if isinstance(value, Constraint):
        return replace(value, inequality=substitute(value.inequality, symbols, numbers))
    kind = type(symbols[0])
    if not all(isinstance(symbol, ca.SX | ca.MX) and symbol.is_symbolic() for symbol in symbols):
        raise InputError("A switch must be a CasADi symbol, such as SX.sym('valve').")
    return ca.substitute([column(kind, "An expression", value)], list(symbols), [kind(n) for n in numbers])[0]


def excesses(kind: Any, what: str, inequality: Expression) -> list[tuple[str, Expression]]:
    """For each row of an inequality, its text and by how much it is exceeded (at most 0 where it holds)."""
    if isinstance(inequality, bool):
        raise InputError(f"{what} is the constant {inequality}. It must compare CasADi expressions.")
    whole = column(kind, what, inequality)
    parts = ca.vertsplit(whole) if kind is ca.SX else [whole]
    return [row for part in parts for row in _sides(what, part)]


def _sides(what: str, part: Expression) -> list[tuple[str, Expression]]:
    if part.is_op(ca.OP_LE) or part.is_op(ca.OP_LT):
        small, large = part.dep(0), part.dep(1)
        if any(side.is_op(ca.OP_LE) or side.is_op(ca.OP_LT) for side in (small, large)):
            raise InputError(f"{what} chains two comparisons. Write them as two constraints.")
        rows = ca.vertsplit(ca.vec(small - large))
        text = f"{large} >= {small}" if small.is_constant() else f"{small} <= {large}"
        return [(text if len(rows) == 1 else f"{text} [{i}]", row) for i, row in enumerate(rows)]
    if part.is_op(ca.OP_AND) or (isinstance(part, ca.MX) and part.is_op(ca.OP_VERTCAT)):
        return [row for i in range(part.n_dep()) for row in _sides(what, part.dep(i))]
    if part.is_op(ca.OP_EQ):
        left, right = part.dep(0), part.dep(1)
        return _sides(what, left <= right) + _sides(what, right <= left)
    if part.is_constant():
        if ca.evalf(part).full().all():
            return []
        raise InputError(f"{what} is false whatever the state.")
    raise InputError(f"{what} must be an inequality such as x[0] >= 0.4, not {part}.")
