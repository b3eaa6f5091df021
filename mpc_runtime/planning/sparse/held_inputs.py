"""The optimal input is a smooth curve, and a schedule holds its inputs. These are the best held ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._checks import Array
from .hamiltonian import exponential, halvings
from .linear_quadratic import LinearMode, LinearQuadratic

SEGMENTS = (100, 200, 400, 800, 1600, 3200)
LOSS = 1e-5  # of the cost, that holding the inputs may add


@dataclass(frozen=True, eq=False)
class Held:
    """`counts` are each run's segments, `inputs` has a row for each, and `start` is ξ(0)."""

    counts: list[int]
    inputs: Array
    start: Array
    cost: float


def held_inputs(problem: LinearQuadratic, modes: Sequence[int], durations: Array, exact: float) -> Held:
    """Takes more segments until the cost is next to the `exact` one."""
    has_inputs = problem.modes[0].b.shape[1] > 0
    for total in SEGMENTS if has_inputs else (1,):
        held = _solve(problem, modes, durations, [math.ceil(total * d / durations.sum()) for d in durations])
        if held.cost - exact <= LOSS * abs(exact):
            break
    return held


def _discrete(mode: LinearMode, length: float) -> tuple[Array, Array]:
    """What a segment does to (ξ, u), and its cost's weight, by Van Loan's exponential and doubling."""
    size = len(mode.weight)
    system = np.zeros((size, size))
    system[: len(mode.a)] = np.hstack([mode.a, mode.b])
    times = halvings(float(np.abs(np.linalg.eigvals(mode.a)).max()), length)
    both = exponential(np.block([[-system.T, mode.weight], [0 * system, system]]) * (length / 2**times))
    carry = both[size:, size:]
    weight = carry.T @ both[:size, size:]
    for _ in range(times):
        carry, weight = carry @ carry, weight + carry.T @ weight @ carry
    return carry[: len(mode.a)], weight


def _solve(problem: LinearQuadratic, modes: Sequence[int], durations: Array, counts: list[int]) -> Held:
    """One sparse system of optimality conditions, in (ξ₀, u₀, ξ₁, u₁, ..., ξ_N) and the multipliers."""
    size, width, total = len(problem.end_weight), len(problem.modes[0].weight), sum(counts)
    runs = [_discrete(problem.modes[m], d / n) for m, d, n in zip(modes, durations, counts, strict=True)]
    segments = [run for run, count in zip(runs, counts, strict=True) for _ in range(count)]
    hessian = sparse.block_diag([*(weight for _, weight in segments), problem.end_weight], format="csr")
    carried = sparse.block_diag([*(carry for carry, _ in segments), np.zeros((0, size))])
    states = (width * np.arange(total + 1)[:, None] + np.arange(size)).ravel()
    pick = sparse.identity(hessian.shape[0], format="csr")[states]
    ends = (
        sparse.csr_matrix(problem.at_start) @ pick[:size] + sparse.csr_matrix(problem.at_end) @ pick[-size:]
    )
    rows = sparse.vstack([carried - pick[size:], ends])
    matrix = sparse.bmat([[hessian, rows.T], [rows, None]], format="csc")
    side = np.append(np.zeros(matrix.shape[0] - len(problem.target)), problem.target)
    try:
        factors = splu(matrix)
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    solution = factors.solve(side)
    point = (solution + factors.solve(side - matrix @ solution))[: hessian.shape[0]]
    inputs = point[:-size].reshape(total, width)[:, size:]
    return Held(counts, inputs, point[:size], float(point @ (hessian @ point)) / 2)
