"""The core's own QP solver, against IPOPT on the same problem with explicit states and slacks."""

import ctypes
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from codegen import toolchain
from codegen.render import render
from codegen.sizes import Sizes
from codegen.sources import CORE

SIZES = Sizes(
    **{"states": 2, "inputs": 2, "modes": 2, "parameters": 0, "limits": 2, "terminal_limits": 2},
    **{"limit_rows": 3, "off_clocks": 0, "total_clocks": 0, "stages": 30, "mesh": 8, "intervals": 8},
    **{"round_intervals": 8, "cells": 10, "implicit": 0, "pointers": 5, "work": 0, "int_work": 0},
)
CONTROLS, STATES, HARD, SOFT = SIZES.shapes["switching"].values()


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("active_set")
    (folder / "sizes.h").write_text(render("sizes.h", macros=SIZES.macros()))
    sources = [CORE / f"{name}.c" for name in ("active_set", "basis", "riccati", "subproblem")]
    command = [*toolchain.compiler(), *toolchain.FLAGS, "-shared", "-fPIC", "-I.", f"-I{CORE}"]
    command += map(str, [*sources, Path(__file__).with_name("subproblems.c")])
    toolchain.run([*command, "-lm", "-o", "core.so"], folder, "Building the solver")
    return ctypes.CDLL(str(folder / "core.so"))


def call(function, *arguments):
    return function(*(each if isinstance(each, int) else each.ctypes for each in arguments))


def random_node(random, terminal, awkward, steepness=1.0):
    """A zero step keeps the hard rows, as a legal plan does."""
    size, hard, soft = (STATES, 0, SIZES.terminal_limits) if terminal else (CONTROLS + STATES, HARD, SOFT)
    root = random.normal(size=(size, size))
    node = {
        "gradient": steepness * random.normal(size=size),
        "hessian": 0.2 * root @ root.T + 0.01 * np.eye(size),
        "next": 0.4 * random.normal(size=(STATES, size)),
        "lower": -random.uniform(0.01, 1, CONTROLS),
        "upper": random.uniform(0.01, 1, CONTROLS),
        "slopes": random.normal(size=(hard + soft, size)),
        "rows": np.array(
            [(-random.uniform(0.01, 1), random.uniform(0.01, 1), np.inf) for _ in range(hard)]
            + [(-np.inf, random.normal(0.2, 0.4), 10 ** random.uniform(-1, 3)) for _ in range(soft)]
        ),
    }
    kind = random.integers(6) if awkward else None
    if kind == 0:  # a limit's peak at the node's end
        node["slopes"][-1], node["rows"][-1] = node["slopes"][-2], node["rows"][-2]
    elif kind == 1:  # a band with no width
        node["slopes"][-1], node["rows"][-1, 1] = -node["slopes"][-2], -node["rows"][-2, 1]
    elif kind == 2:  # an excess that no step changes
        node["slopes"][-1], node["rows"][-1, 1] = 0, -0.3
    elif kind == 3:  # a node of no length
        node["rows"][-1, 1:] = -0.3, 0
    elif kind == 4:  # an input that the mode fixes
        node["lower"][0] = node["upper"][0] = 0
    return node


def by_core(core, nodes):
    core.begin(len(nodes) - 1)
    for k, node in enumerate(nodes):
        size = node["gradient"].size
        call(core.set_cost, k, size, node["gradient"], node["hessian"])
        if k < len(nodes) - 1:
            call(core.set_dynamics, k, node["next"], node["lower"], node["upper"])
        for r, (slope, row) in enumerate(zip(node["slopes"], node["rows"], strict=True)):
            call(core.set_row, k, r, size, slope, row)
    if not core.solve():
        return None
    results = [(np.zeros(node["gradient"].size), np.zeros(len(node["rows"]))) for node in nodes]
    for k, (step, prices) in enumerate(results):
        call(core.get_result, k, step.size, step, prices.size, prices)
    return tuple(map(np.concatenate, zip(*results, strict=True)))


def by_ipopt(nodes):
    opti, state, cost, steps, rows = ca.Opti(), ca.DM.zeros(STATES), 0, [], []
    for node in nodes:
        step = opti.variable(node["gradient"].size)
        steps.append(step)
        opti.subject_to(step[-STATES:] == state)
        cost += ca.dot(node["gradient"], step) + ca.bilin(node["hessian"], step, step) / 2
        if node is not nodes[-1]:
            opti.subject_to(opti.bounded(node["lower"], step[:CONTROLS], node["upper"]))
            state = node["next"] @ step
        for slope, (lower, upper, linear) in zip(node["slopes"], node["rows"], strict=True):
            value = ca.dot(slope, step)
            if np.isfinite(linear):
                slack = opti.variable()
                opti.subject_to(slack >= 0)
                value, cost = value - slack, cost + linear * slack
            else:
                opti.subject_to(value >= lower)
            rows.append(value <= upper)
            opti.subject_to(rows[-1])
    opti.minimize(cost)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    solution = opti.solve()
    return solution.value(ca.vertcat(*steps)), solution.value(ca.vertcat(*map(opti.dual, rows)))


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_step_is_the_optimum(core, seed, awkward):
    random = np.random.default_rng([seed, awkward])
    count = 1 + seed % 9
    nodes = [random_node(random, k == count, awkward) for k in range(count + 1)]
    (steps, prices), (best_steps, best_prices) = by_core(core, nodes), by_ipopt(nodes)
    assert steps == pytest.approx(best_steps, abs=1e-6)
    if not awkward:  # rows that depend on each other may share their price in any way
        assert prices == pytest.approx(best_prices, rel=1e-5, abs=1e-5)


def test_more_bounds_than_the_basis_holds_are_left_to_acados(core):
    random = np.random.default_rng(0)
    nodes = [random_node(random, k == 40, False, steepness=1e5) for k in range(41)]
    assert by_core(core, nodes) is None
    assert by_core(core, nodes[:10] + nodes[-1:]) is not None


@pytest.mark.parametrize("part", ["gradient", "hessian", "next", "slopes"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_model_that_is_not_finite_has_no_step(core, part, bad):
    random = np.random.default_rng(0)
    nodes = [random_node(random, k == 4, False) for k in range(5)]
    nodes[2][part].flat[0] = bad
    assert by_core(core, nodes) is None
