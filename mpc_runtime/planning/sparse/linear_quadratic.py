"""Recognises a switched linear-quadratic problem and reads its matrices, or says why it is not one."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ..._checks import Array
from ...errors import InputError
from ..offline_problem import OfflineProblem

SAMPLES = 64


@dataclass(frozen=True, eq=False)
class LinearMode:
    """ξ' = a ξ + b u, with the running cost ½ (ξ, u)ᵀ weight (ξ, u)."""

    a: Array
    b: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class LinearQuadratic:
    """The end cost is ½ ξᵀ end_weight ξ, and at_start ξ(0) + at_end ξ(T) = target, which is equation (3).

    ξ is the state, then the decisions, then a constant 1 that carries affine and linear terms.
    """

    modes: tuple[LinearMode, ...]
    end_weight: Array
    at_start: Array
    at_end: Array
    target: Array


def _refuse(reason: str) -> InputError:
    return InputError(f"sparse needs a linear-quadratic problem, but {reason}. Use mintoc or minlp.")


def read_linear_quadratic(problem: OfflineProblem) -> LinearQuadratic:
    model, states = problem.model, problem.state.numel()
    size = states + len(problem.decisions) + 1
    for each in problem.parameters:
        if np.ptp(each.forecast.values):
            raise _refuse(f"the parameter {each.name!r} changes over time")
    x, chosen, u, t = (ca.MX.sym("v", n) for n in (states, size - states - 1, len(problem.inputs), 1))
    p = ca.vertcat(problem.parameters_at(0), chosen)
    # The constant's place in (ξ, u) is held by a symbol that nothing uses.
    xi = ca.vertcat(x, chosen, ca.MX.sym("one"))
    both = _Fit(ca.vertcat(xi, u), size - 1, t, problem.horizon)
    if model.path_limits:
        raise _refuse(f"it has the path constraint {model.path_limits[0].name}")
    modes = []
    for name, flow in zip(problem.rules.names, model.flows, strict=True):
        rate, cost = flow(x, u, t, p)
        matrix = both.linear(f"the dynamics of mode {name!r}", ca.vertcat(rate, ca.MX(size - states, 1)))
        weight = both.quadratic(f"the running cost of mode {name!r}", cost)
        modes.append(LinearMode(matrix[:, :size], matrix[:, size:], weight))
    _check_free(problem)
    alone = _Fit(xi, size - 1, t, problem.horizon)
    end = t if problem.shortest < problem.horizon else problem.horizon
    end_weight = alone.quadratic("the terminal cost", model.terminal_cost(x, end, p))
    at_end = _equalities(problem, alone.linear("the terminal constraints", model.terminal_excess(x, end, p)))
    start = np.vstack([alone.linear("start", x - problem.start_state(chosen)), np.eye(size)[-1]])
    if problem.inputs or problem.decisions:
        _check_convex(problem, modes, end_weight)
    elif len(at_end):
        raise _refuse("it has terminal constraints, and no continuous input or decision to meet them with")
    return LinearQuadratic(
        modes=tuple(modes),
        end_weight=end_weight,
        at_start=np.vstack([start, np.zeros_like(at_end)]),
        at_end=np.vstack([np.zeros_like(start), at_end]),
        target=np.eye(len(start) + len(at_end))[states],
    )


class _Fit:
    """Expands around zero, and compares at points of every magnitude, which also exposes kinks and jumps."""

    def __init__(self, variables: Any, constant: int, time: Any, horizon: float) -> None:
        self._variables, self._constant, self._time = variables, constant, time
        generator = np.random.default_rng(0)
        self._points = generator.normal(size=(variables.numel(), SAMPLES)) * np.logspace(-9, 9, SAMPLES)
        self._points[constant] = 1
        self._times = generator.uniform(0, horizon, (1, SAMPLES))

    def _at(self, expression: Any, points: Any, times: Any) -> Array:
        function = ca.Function("fit", [self._variables, self._time], [ca.densify(expression)])
        return np.asarray(function(points, times).full())

    def linear(self, what: str, expression: Any) -> Array:
        if not expression.numel():
            return np.zeros((0, len(self._points)))
        matrix = self._at(ca.jacobian(expression, self._variables), 0, 0)
        matrix[:, self._constant] = self._at(expression, 0, 0).ravel()
        fitted, size = matrix @ self._points, np.abs(matrix) @ np.abs(self._points)
        self._compare(expression, fitted, size, what, "linear")
        return matrix

    def quadratic(self, what: str, expression: Any) -> Array:
        hessian, gradient = (self._at(each, 0, 0) for each in ca.hessian(expression, self._variables))
        hessian[self._constant] = hessian[:, self._constant] = gradient.ravel()
        hessian[self._constant, self._constant] = 2 * self._at(expression, 0, 0).item()
        fitted, size = (
            np.einsum("is,ij,js->s", form(self._points), form(hessian), form(self._points)) / 2
            for form in (np.positive, np.abs)
        )
        self._compare(expression, fitted, size, what, "quadratic")
        return hessian

    def _compare(self, expression: Any, fitted: Array, size: Array, what: str, kind: str) -> None:
        for times, fault in ((0, f"something that is not {kind}"), (self._times, "a dependence on time")):
            with np.errstate(invalid="ignore"):
                if not (np.abs(self._at(expression, self._points, times) - fitted) <= 1e-8 * size).all():
                    raise _refuse(f"there is {fault} in {what}")


def _check_free(problem: OfflineProblem) -> None:
    for index, name in enumerate(problem.input_names):
        if np.isfinite(problem.input_bounds)[:, :, index].any():
            raise _refuse(f"the input {name!r} has bounds")
    for each in problem.decisions:
        if np.isfinite(each.bounds).any():
            raise _refuse(f"the decision {each.name!r} is binary or has bounds")


def _equalities(problem: OfflineProblem, rows: Array) -> Array:
    """One of each pair of opposite rows."""
    hard = [i for i, limit in enumerate(problem.model.terminal_limits) if limit.penalty is None]
    kept: list[Array] = []
    for index in hard:
        if not any(np.array_equal(rows[index], -rows[other]) for other in hard):
            raise _refuse(
                f"the terminal constraint {problem.model.terminal_limits[index].name} is no equality"
            )
        if not any(np.array_equal(sign * rows[index], row) for row in kept for sign in (1, -1)):
            kept.append(rows[index])
    return np.array(kept).reshape(-1, rows.shape[1])


def _check_convex(problem: OfflineProblem, modes: list[LinearMode], end_weight: Array) -> None:
    size = len(end_weight)
    for name, mode in zip(problem.rules.names, modes, strict=True):
        if _least_eigenvalue(mode.weight[size:, size:]) <= 1e-12:
            raise _refuse(f"in mode {name!r} not every input has a positive quadratic cost")
        if _least_eigenvalue(np.delete(np.delete(mode.weight, size - 1, 0), size - 1, 1)) < -1e-9:
            raise _refuse(f"the running cost of mode {name!r} is not convex")
    if _least_eigenvalue(end_weight[:-1, :-1]) < -1e-9:
        raise _refuse("the terminal cost is not convex")


def _least_eigenvalue(matrix: Array) -> float:
    """With a unit diagonal, so that units do not matter."""
    roots = np.sqrt(np.abs(np.diag(matrix)))
    roots[roots == 0] = 1
    return float(np.linalg.eigvalsh(matrix / np.outer(roots, roots)).min(initial=np.inf))
