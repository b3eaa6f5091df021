"""Algebraic states of index one as expressions, so that their equations need no solver of their own."""

from typing import Any

import casadi as ca

from ..mode import Expression


def frozen(value: Any) -> Any:
    """The same numbers with a derivative of zero. CasADi has that only for MX."""
    return ca.floor(value * 2.0**200) * 2.0**-200


def root_of(residual: Expression, unknown: Expression, known: Expression, guess: list[float]) -> Expression:
    """The root as an expression of `known`, or NaN where Newton's method finds none.

    The search itself counts as constant. Two more Newton steps give exact first and second derivatives.
    """
    equations = ca.Function("residual", [unknown, known], [residual])
    options = {"error_on_fail": False, "abstol": 1e-300, "max_iter": 100, "show_eval_warnings": False}
    given = ca.MX.sym("known", known.numel())
    found = ca.rootfinder("newton", "fast_newton", equations, options)(guess, given)
    root = frozen(ca.Function("search", [given], [found], {"never_inline": True})(known))
    linearised = ca.Function("linearised", [unknown, known], [ca.jacobian(residual, unknown), residual])
    for _ in range(2):
        step = ca.solve(*linearised(root, known))
        root -= step
    return root * ca.sqrt(2 * (ca.fabs(step) <= 1e-8 * (1 + ca.fabs(root))) - 1)
