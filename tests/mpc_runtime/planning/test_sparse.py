import itertools
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import plants
from mpc_runtime import Decision, Input, InputError, Mode, OfflineProblem, Problem, Sparse, plan
from mpc_runtime.planning.sparse.hamiltonian import LowerLevel
from mpc_runtime.planning.sparse.linear_quadratic import read_linear_quadratic
from mpc_runtime.planning.sparse.proximal import proximal_point
from plants import academic, ten_masses

x, u, t = ca.SX.sym("x"), ca.SX.sym("u"), ca.SX.sym("t")
A = ([[0, 1], [-1, -0.2]], [[0.3, 1], [0, -1]])
COUPLED = [
    ([[[0], [1]], [[1], [0.5]]], [0.5], 0.3028441296, [0.00508263, -0.06478508, 0.01715903]),
    ([[[1, 2], [0, 1]]] * 2, [0.5, 2], 0.1277978169, [0.01078762, -0.00052301, 0.00091046]),
]


def lower_level(problem):
    return LowerLevel(read_linear_quadratic(OfflineProblem.of(problem)))


def coupled(b, r):
    state, start, inputs = ca.SX.sym("x", 2), ca.SX.sym("start", 2), ca.SX.sym("u", len(r))
    return OfflineProblem(
        state=state,
        inputs=[Input(each) for each in ca.vertsplit(inputs)],
        modes=[Mode(str(i), ca.DM(A[i]) @ state + ca.DM(b[i]) @ inputs) for i in range(2)],
        running_cost=(ca.sumsqr(state) + ca.dot(ca.DM(r), inputs**2)) / 2,
        decisions=[Decision(each) for each in ca.vertsplit(start)],
        start=start,
        terminal_constraints=[start - state == ca.DM([1, 0])],
        master_sequence=["0", "1", "0"],
        horizon=2,
        period=0.1,
    )


def regulator(**changes):
    settings = {"state": x, "time": t, "inputs": [Input(u)], "modes": [Mode("only", u)], "initial_state": [1]}
    return OfflineProblem(
        **settings | {"running_cost": (x**2 + u**2) / 2, "horizon": 3, "period": 0.1} | changes
    )


@pytest.mark.parametrize(("b", "r", "value", "gradient"), COUPLED)
def test_coupled_boundary_conditions_give_the_reference_value_and_gradient(b, r, value, gradient):
    found = lower_level(coupled(b, r)).cost([0, 1, 0], np.array([0.7, 0.5, 0.8]))
    assert found[0] == pytest.approx(value, abs=1e-9)
    assert found[1] == pytest.approx(gradient, abs=1e-8)


def test_a_plan_with_coupled_ends_meets_them_in_simulation():
    result = plan(coupled(*COUPLED[0][:2]), Sparse())
    assert result.states[0] - result.states[-1] == pytest.approx([1, 0], abs=1e-7)
    assert result.cost < COUPLED[0][2]


def test_long_stages_stay_accurate():
    lower = lower_level(plants.load("ten_masses"))
    assert lower.cost([9], np.array([20.0]))[0] == pytest.approx(699.93832388, rel=1e-9)
    assert lower.cost(list(range(10)) * 3, np.full(30, 2 / 3))[0] == pytest.approx(718.42785344, rel=1e-9)
    value, gradient = lower_level(regulator()).cost([0], np.array([1e4]))
    assert (value, *gradient) == pytest.approx((0.5, 0), abs=1e-12)


@pytest.mark.parametrize(("least", "most"), [(1, 1), (0.3, 1), (0, np.inf)])
def test_the_proximal_map_matches_enumeration(least, most):
    generator = np.random.default_rng(1)
    for _ in range(100):
        point, weight = generator.normal(0.15, 0.4, 6), 10 ** generator.uniform(-4, 0)
        costs = [point @ point / 2] if least == 0 else []
        for support in map(np.array, list(itertools.product([False, True], repeat=6))[1:]):
            total = point[support].sum()
            trial = support * (point + (np.clip(total, least, most) - total) / support.sum())
            if trial.min() >= 0:
                costs.append(weight * support.sum() + np.sum((trial - point) ** 2) / 2)
        found = proximal_point(point, weight, least, most)
        assert found.min() >= 0 and least - 1e-12 <= found.sum() <= most + 1e-12
        assert weight * np.count_nonzero(found) + np.sum((found - point) ** 2) / 2 == pytest.approx(
            min(costs)
        )


def test_the_search_reaches_the_academic_optimum_where_the_proximal_gradient_stalls():
    problem = replace(academic.with_gamma(0.1), master_sequence=["up", "down"] * 4)
    optimum = 5**3 / (6 * 9**2) + 5 * 0.1
    result = plan(problem, Sparse())
    assert result.cost == pytest.approx(optimum, rel=1e-8)
    assert result.schedule.durations == pytest.approx(np.array([1, 2, 2, 2, 2]) * 5 / 9, rel=1e-4)
    assert plan(problem, Sparse(search=False)).cost > optimum + 0.1


def test_the_ten_masses_reach_the_best_known_cost():
    problem = replace(ten_masses.problem, master_sequence=[f"damper {i}" for i in (1, 5, 10, 1, 5, 10)])
    result = plan(problem, Sparse())
    assert result.schedule.runs().modes == ("damper 10", "damper 1")
    assert result.cost == pytest.approx(700.56357716, rel=2e-5)


def test_a_free_end_time_balances_time_against_effort():
    """Reaching 0 from 1 in the time T takes an effort of coth(T)/2."""
    problem = regulator(running_cost=(x**2 + u**2) / 2 + 0.3, terminal_constraints=[x == 0], min_horizon=0)
    best = minimize_scalar(lambda end: 0.5 / np.tanh(end) + 0.3 * end, bounds=(0.1, 3))
    result = plan(problem, Sparse())
    assert (result.cost, result.schedule.end) == pytest.approx((best.fun, best.x), rel=1e-4)


@pytest.mark.parametrize(("tick", "metre"), [(1, 1), (1e-6, 1e5), (1e5, 1e-7)])
def test_set_points_mixed_costs_and_end_costs_in_any_units(tick, metre):
    """With e = x − 2 and w = u + e this is the regulator e' = w, which this end cost makes stationary."""
    error = x / metre - 2
    push = u * tick / metre + error
    problem = Problem(
        state=x,
        inputs=[Input(u)],
        modes=[Mode("only", push * metre / tick)],
        running_cost=(error**2 + push**2) / 2 / tick,
        terminal_cost=error**2 / 2,
        initial_state=[0],
        horizon=3 * tick,
        period=0.1 * tick,
    )
    assert plan(problem, Sparse()).cost == pytest.approx(2, rel=2e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"modes": [Mode("a", x * u)]}, "not linear in the dynamics of mode 'a'"),
        ({"modes": [Mode("a", u + ca.sign(x))]}, "not linear"),
        ({"running_cost": x**4 + u**2}, "not quadratic"),
        ({"running_cost": (x - t) ** 2 + u**2}, "dependence on time"),
        ({"running_cost": x**2}, "positive quadratic cost"),
        ({"running_cost": u**2 - x**2}, "not convex"),
        ({"inputs": [Input(u, -1, 1)]}, "'u' has bounds"),
        ({"constraints": [x >= 0]}, "path constraint"),
        ({"terminal_constraints": [x >= 0]}, "no equality"),
        ({"modes": [Mode("a", u, min_dwell=1)]}, "cannot honour min_dwell"),
    ],
)
def test_what_is_not_linear_quadratic_is_refused_with_the_reason(changes, words):
    with pytest.raises(InputError, match=words):
        plan(regulator(**changes), Sparse())
