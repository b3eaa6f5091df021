"""What holds for the nonlinear methods, on the papers' problems and on others."""

import itertools
import math
import os
import signal
import time
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import plants
from mpc_runtime import (
    Constraint,
    Forecast,
    Input,
    InputError,
    IstoIpopt,
    Minlp,
    Mintoc,
    Mode,
    Parameter,
    PlanStatus,
    Problem,
    Relaxed,
    Schedule,
    plan,
)
from mpc_runtime.integration import evaluate
from mpc_runtime.planning.mintoc.rounding import rounded

x, u, t, price = (ca.SX.sym(name) for name in ("x", "u", "t", "price"))
QUICK = [Mintoc(intervals=24, refinements=1), Minlp(intervals=20), IstoIpopt(intervals=30)]
each_method = pytest.mark.parametrize("method", QUICK, ids=lambda method: method.name)


def scalar(**changes):
    settings = {"state": x, "initial_state": [0], "horizon": 4, "period": 0.1, "time": t}
    return Problem(**settings | changes)


def test_minlp_finds_the_best_known_tracking_schedule_in_silence(capfd):
    notes = []
    result = plan(plants.load("tracking"), Minlp(), progress=notes.append)
    assert result.cost == pytest.approx(1.51702785, rel=1e-6)
    assert any("nodes done" in note for note in notes)
    assert capfd.readouterr() == ("", "")


def test_the_relaxation_has_the_reference_value_and_convex_weights():
    result = plan(plants.load("double_tank"), Relaxed())
    assert result.cost == pytest.approx(4.7313054, rel=1e-6)
    assert result.schedule is None
    assert result.relaxation.weights.min() >= 0
    assert result.relaxation.weights.sum(axis=1) == pytest.approx(1)


def test_mintoc_finds_the_subway_ride():
    result = plan(plants.load("subway"), Mintoc(refinements=1))
    assert result.schedule.runs().modes == ("series", "parallel", "series", "coasting", "braking")
    assert result.cost == pytest.approx(1.145575, rel=1e-6)
    # The model with its jumps, and without the stages, agrees.
    subway = plants.load("subway")
    plain = Problem(
        **{key: getattr(subway, key) for key in ("state", "modes", "initial_state", "horizon", "period")}
    )
    assert evaluate(plain, result.schedule).states[-1] == pytest.approx([2112, 0], abs=2e-2)
    published = Schedule.from_durations(
        result.schedule.runs().modes, [3.64338, 8.96367, 33.1757, 11.3773, 7.84002]
    )
    assert evaluate(plain, published).cost == pytest.approx(1.1457717791, rel=1e-6)


@pytest.mark.parametrize("method", [Mintoc(), IstoIpopt()], ids=lambda method: method.name)
def test_units_do_not_change_the_answer(method):
    """The tracking problem in microseconds and kilometres, with a cost of some billionths."""
    s, tick, metre, worth = ca.SX.sym("s", 2), 1e-6, 1e4, 1e-3
    modes = [Mode(str(a), [s[1], a * metre / tick**2], min_dwell=0.5 * tick) for a in (-1, 0, 1)]
    cost = worth * (s[0] / metre - 0.5 * ca.sin(t / tick) - 1) ** 2
    problem = Problem(
        state=s,
        time=t,
        modes=modes,
        running_cost=cost,
        initial_state=[0, 0],
        horizon=10 * tick,
        period=0.1 * tick,
    )
    # ISTO's is the best subsequence of the master sequence. No schedule is known below the other.
    lowest, highest = (1.5170278, 1.5170279) if method.name == "isto-ipopt" else (1.4468, 1.4793)
    assert lowest <= plan(problem, method).cost / (worth * tick) <= highest


RULES = {
    "min_dwell": ({"min_dwell": 1.5}, {}, {}),
    "max_dwell": ({"max_dwell": 0.5}, {"min_dwell": 0.5}, {}),
    "min_off": ({"min_off": 2}, {}, {}),
    "max_total": ({"max_total": 1}, {}, {}),
    "max_starts": ({"max_starts": 1}, {}, {}),
    "blocked": ({"blocked": [(2.5, 3.5)]}, {}, {}),
    "max_switches": ({}, {}, {"max_switches": 1}),
    "forbidden": ({}, {}, {"forbidden": [("off", "on")]}),
    "costs": ({"on_cost": 0.2, "off_cost": 0.2}, {}, {"transition_costs": {("off", "on"): 0.4}}),
    "in_force": ({}, {"min_dwell": 1}, {"initial_mode": "off", "initial_served": 0.5}),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_is_kept_and_minlp_costs_no_more_than_the_best_on_a_grid(rule):
    on, off, shared = RULES[rule]
    modes = [Mode("on", 1, running_cost=-ca.sin(math.pi * t) * (1 + t / 10), **on), Mode("off", 0, **off)]
    problem = scalar(
        modes=modes, master_sequence=["on", "off"] * 2 + ["on"] * (rule == "max_dwell"), **shared
    )
    if rule == "in_force":
        problem = replace(problem, master_sequence=["off", *problem.master])
    edges = np.linspace(0, 4, 9)
    integral = np.cos(np.pi * edges) * (1 + edges / 10) / np.pi - np.sin(np.pi * edges) / (10 * np.pi**2)
    costs = []
    for names in itertools.product(("on", "off"), repeat=8):
        schedule, stages = Schedule(names, edges), iter(problem.master)
        fits = all(name in stages for name in schedule.runs().modes)
        if fits and not problem.rules.violations(schedule, problem.initial_history):
            running = np.diff(integral) @ [name == "on" for name in names]
            costs.append(running + problem.rules.switching_cost(schedule, problem.initial_history))
    assert plan(problem, QUICK[1]).cost <= min(costs) + 1e-6
    # Rounding does not weigh the cost, so mintoc promises only a legal schedule that beats staying off.
    assert plan(problem, QUICK[0]).cost < 0


@each_method
def test_only_a_cut_last_run_may_be_short(method):
    """Being on pays in the last 0.4, and costs before."""
    modes = [Mode("off", 0, min_dwell=1), Mode("on", 1, running_cost=3.6 - t, min_dwell=1)]
    problem = scalar(modes=modes, master_sequence=["off", "on"])
    assert plan(problem, method, cut_last=True).cost == pytest.approx(-0.08, rel=1e-5)
    assert plan(problem, method).cost >= -1e-9


@each_method
def test_a_tariff_that_jumps_is_followed(method):
    tariff = Parameter(price, Forecast([0, 1.3, 2.3], [3, 1, 2]))
    modes = [Mode("off", 0), Mode("on", 1, running_cost=price)]
    problem = scalar(
        modes=modes,
        parameters=[tariff],
        terminal_constraints=[x >= 1.5],
        master_sequence=["off", "on", "off"],
    )
    assert plan(problem, method).cost == pytest.approx(1 * 1 + 0.5 * 2, rel=1e-3)


@each_method
def test_inputs_keep_the_bounds_and_limits_of_their_mode(method):
    """Low gear gives at most 1. High gear gives 2 and needs x ≥ 1."""
    low = Mode("low", u, input_bounds={"u": (0, 1)})
    high = Mode("high", u, constraints=[x >= 1])
    problem = scalar(
        modes=[low, high], inputs=[Input(u, 0, 2)], terminal_cost=-x, master_sequence=["low", "high"] * 2
    )
    assert plan(problem, method).cost == pytest.approx(-7, rel=1e-5)


def test_a_stiff_mx_model_with_a_table_and_a_soft_limit():
    """Staying on costs 4 × (1 − 0.5)² − 2 = −1 for each unit of time."""
    y = ca.MX.sym("y")
    reward = ca.interpolant("reward", "linear", [[-1, 0.3, 2]], [-2, 0.6, 4])
    modes = [Mode("on", 100 * (1 - y), min_dwell=4), Mode("off", -100 * y, min_dwell=4)]
    problem = Problem(
        state=y,
        modes=modes,
        running_cost=-reward(y),
        constraints=[Constraint(y <= 0.5, penalty=4)],
        initial_state=[1],
        horizon=4,
        period=0.1,
    )
    assert plan(problem, replace(QUICK[0], refinements=0)).cost == pytest.approx(-4, rel=1e-6)


@each_method
def test_an_infeasible_problem_gives_no_schedule(method):
    problem = scalar(
        modes=[Mode("up", 1), Mode("down", -1)], terminal_constraints=[x >= 5], master_sequence=["up", "down"]
    )
    result = plan(problem, method)
    assert (result.status, result.schedule, result.found) == (PlanStatus.INFEASIBLE, None, False)


def test_isto_ipopt_names_the_methods_for_rules_that_it_lacks():
    with pytest.raises(InputError, match=r"switching costs\. Use minlp or mintoc"):
        plan(plants.load("lotka_multimode"), IstoIpopt())


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ("sr", [0, 0, 0, 0, 1, 1]),
        ("sr-sos1", [0, 0, 0, 0, 1, 1]),
        ("sur", [0, 0, 1, 0, 1, 1]),
        ("sur-0.5", [0, 1, 0, 1, 0, 1]),
        ("sur-sos1", [0, 1, 0, 1, 0, 1]),
    ],
)
def test_each_rounding_strategy_follows_its_formula(strategy, expected):
    on = np.array([0.4, 0.4, 0.4, 0.4, 0.6, 0.9])  # summed: 0.4, 0.8, 1.2, 1.6, 2.2, 3.1
    assert rounded(np.column_stack([1 - on, on]), np.arange(7.0), strategy)[:, 1].tolist() == expected


@pytest.mark.parametrize("settings", [{}, {"rounding": "sur"}, {"homotopy": True}], ids=str)
def test_a_singular_arc_is_approached_to_within_the_gap(settings):
    """x falls from 1 to 0 and stays there by chattering, which costs 1/3 in the limit."""
    problem = scalar(modes=[Mode("up", 1), Mode("down", -1)], running_cost=x**2, initial_state=[1], horizon=2)
    result = plan(problem, Mintoc(gap=0.01, intervals=10, **settings))
    assert result.status is PlanStatus.CONVERGED
    assert result.relaxed_cost == pytest.approx(1 / 3, rel=1e-5)
    assert 1 / 3 < result.cost <= 1.01 / 3


def test_ctrl_c_in_branch_and_bound_returns_the_best_so_far():
    def press(note):
        if "nodes done" in note and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    pressed = []
    result = plan(plants.load("tracking"), Minlp(intervals=30), progress=press)
    assert (result.status, result.found) == (PlanStatus.INTERRUPTED, True)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_time_limit_returns_the_best_so_far(monkeypatch):
    def leap(note):
        if note.startswith("grid 1"):
            monkeypatch.setattr(time, "monotonic", lambda: 1e18)

    problem = scalar(modes=[Mode("up", 1), Mode("down", -1)], running_cost=x**2, initial_state=[1])
    result = plan(problem, Mintoc(gap=1e-9, intervals=10), time_limit=1e6, progress=leap)
    assert (result.status, result.found) == (PlanStatus.TIME_LIMIT, True)
