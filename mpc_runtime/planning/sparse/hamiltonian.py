"""The lower level of De Marchi (2019), section 3: the exact least cost of given stages, and its gradient.

Departures:
- λ(0) = −C₀ᵀη. The paper's (9c) has the other sign, which is wrong when a condition links both ends.
- One exponential of the Hamiltonian matrix mixes growing and decaying parts, and loses all digits on a long
  stage. So a short piece is turned into a map from (x at its start, λ at its end) to the other two, and such
  maps are joined, which stays well conditioned.
- The value comes from the boundary terms and the gradient from the Hamiltonian's value on each stage.
  They equal (16) and (17), and need no sensitivities.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance

from ..._checks import Array
from .linear_quadratic import LinearMode, LinearQuadratic

GROWTH = 3.0  # e-foldings that one exponential may span


class _Span(NamedTuple):
    """x₁ = carry x₀ − reach λ₁, and λ₀ = price x₀ + carryᵀ λ₁."""

    carry: Array
    reach: Array
    price: Array


def _joined(first: _Span, second: _Span) -> tuple[_Span, Array, Array]:
    """Both spans as one, and (a, b) for which the state between them is a x₀ − b λ₂."""
    size = len(first.carry)
    sides = np.hstack([first.carry, first.reach @ second.carry.T])
    solved = np.linalg.solve(np.eye(size) + first.reach @ second.price, sides)
    a, b = solved[:, :size], solved[:, size:]
    price = first.price + first.carry.T @ second.price @ a
    return _Span(second.carry @ a, second.reach + second.carry @ b, price), a, b


def exponential(matrix: Array) -> Array:
    """Balanced first, because the entries carry the user's units."""
    balanced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
    return np.asarray(expm(balanced) * scale[:, None] / scale)


def halvings(rate: float, duration: float) -> int:
    return max(math.ceil(math.log2(rate * duration / GROWTH)), 0) if rate * duration > 0 else 0


def _hamiltonian(mode: LinearMode) -> Array:
    """Equation (10), with a mixed cost of state and input as in Remark 4."""
    size = len(mode.a)
    q, mixed, r = mode.weight[:size, :size], mode.weight[size:, :size], mode.weight[size:, size:]
    a = mode.a - mode.b @ np.linalg.solve(r, mixed)
    return np.block(
        [[a, -mode.b @ np.linalg.solve(r, mode.b.T)], [mixed.T @ np.linalg.solve(r, mixed) - q, -a.T]]
    )


class LowerLevel:
    def __init__(self, problem: LinearQuadratic) -> None:
        self._problem = problem
        self._matrices = [_hamiltonian(mode) for mode in problem.modes]
        self._rates = [float(np.abs(np.linalg.eigvals(matrix)).max()) for matrix in self._matrices]
        self._span = lru_cache(maxsize=256)(self._new_span)

    def cost(self, modes: Sequence[int], durations: Array) -> tuple[float, Array]:
        """L and its derivative by each duration. L is infinite if the boundary conditions cannot be met."""
        try:
            with np.errstate(all="ignore"):
                value, gradient = self._cost(modes, durations)
        except np.linalg.LinAlgError:
            return math.inf, np.zeros(len(modes))
        return (
            (value, gradient) if np.isfinite([value, *gradient]).all() else (math.inf, np.zeros(len(modes)))
        )

    def _cost(self, modes: Sequence[int], durations: Array) -> tuple[float, Array]:
        size = len(self._problem.end_weight)
        rest = _Span(np.eye(size), np.zeros((size, size)), self._problem.end_weight)
        sweep = []
        for mode, duration in zip(modes[::-1], durations[::-1].tolist(), strict=True):
            onward = None
            if duration > 0:
                rest, a, b = _joined(self._span(mode, duration), rest)
                onward = (a, b)
            sweep.append((mode, rest, onward))
        state, pull, value = self._boundary(rest)
        gradient = []
        for mode, rest, onward in reversed(sweep):
            adjoint = rest.price @ state + rest.carry.T @ pull
            rates = self._matrices[mode] @ np.append(state, adjoint)
            gradient.append((adjoint @ rates[:size] - state @ rates[size:]) / 2)
            if onward:
                state = onward[0] @ state - onward[1] @ pull
        return value, np.array(gradient)

    def _boundary(self, whole: _Span) -> tuple[Array, Array, float]:
        """Solves the paper's A_s s = b_s. Returns x(0), the part C_Tᵀη of λ(T), and L."""
        problem, size = self._problem, len(whole.carry)
        linked = problem.at_start + problem.at_end @ whole.carry
        matrix = np.block(
            [[whole.price, linked.T], [linked, -problem.at_end @ whole.reach @ problem.at_end.T]]
        )
        side = np.append(np.zeros(size), problem.target)
        solution = np.linalg.solve(matrix, side)
        solution += np.linalg.solve(matrix, side - matrix @ solution)
        state, eta = solution[:size], solution[size:]
        return state, problem.at_end.T @ eta, float(-eta @ problem.target / 2)

    def _new_span(self, mode: int, duration: float) -> _Span:
        times = halvings(self._rates[mode], duration)
        whole = exponential(self._matrices[mode] * (duration / 2**times))
        size = len(whole) // 2
        back = np.asarray(np.linalg.inv(whole[size:, size:]), dtype=np.float64)
        span = _Span(back.T, -whole[:size, size:] @ back, -back @ whole[size:, :size])
        for _ in range(times):
            span = _joined(span, span)[0]
        return span
