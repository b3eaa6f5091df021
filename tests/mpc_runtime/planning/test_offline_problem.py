"""Each feature of the wider problem class, against an answer in closed form."""

import pickle
from dataclasses import replace

import casadi as ca
import pytest

from mpc_runtime import (
    Algebraic,
    Decision,
    InputError,
    IstoIpopt,
    Minlp,
    Mintoc,
    Mode,
    OfflineProblem,
    PlanStatus,
    Sparse,
    Stage,
    plan,
)

x, v, z, p, b = (ca.SX.sym(name) for name in "xvzpb")
QUICK = Mintoc(intervals=20, refinements=1)


def ramp(**changes):
    """From 0 to 2 in the least time, at a rate of 1."""
    settings = {
        "state": x,
        "modes": [Mode("go", 1), Mode("wait", 0)],
        "running_cost": 1,
        "initial_state": [0],
        "terminal_constraints": [x == 2],
        "min_horizon": 0,
        "horizon": 10,
        "period": 0.1,
    }
    return OfflineProblem(**settings | changes)


def cart(**changes):
    """From rest to rest over a distance of 4 in the least time, with a force of at most 1."""
    modes = [Mode(name, [v, force]) for name, force in (("push", 1), ("roll", 0), ("brake", -1))]
    settings = {"state": ca.vertcat(x, v), "modes": modes, "initial_state": [0, 0]}
    return ramp(**settings, terminal_constraints=[x == 4, v == 0], **changes)


@pytest.mark.parametrize("method", [QUICK, Minlp(intervals=9)], ids=lambda method: method.name)
def test_a_free_end_time_gives_the_bang_bang_minimum(method):
    result = plan(cart(master_sequence=["push", "roll", "brake"]), method)
    assert result.schedule.runs().modes == ("push", "brake")
    assert result.schedule.end == pytest.approx(4, rel=1e-6)


def test_a_path_constraint_gives_a_stretch_at_the_limit():
    result = plan(cart(constraints=[v <= 1]), QUICK)
    assert result.cost == pytest.approx(5, rel=1e-5)
    assert result.states[:, 1].max() <= 1 + 1e-5


def test_an_interior_point_constraint_slows_the_cart_halfway():
    stages = [Stage("first", end_constraints=[x == 2, v <= 1]), Stage("second")]
    result = plan(cart(stages=stages), QUICK)
    half = 2 * 2.5**0.5 - 1  # the peak speed s has s²/2 + (s² − 1)/2 = 2
    assert result.stage_ends == pytest.approx([half, 2 * half], rel=1e-5)


def test_stages_have_their_own_models_and_a_transition_between_them():
    """Filling at 2 and losing half still beats 0.5, so the first stage runs to its limit."""
    stages = [
        Stage("fast", dynamics={"go": 2}, constraints=[x <= 3], transition=x / 2, end_cost=x / 100),
        Stage("slow", dynamics={"go": 0.5}),
    ]
    result = plan(ramp(stages=stages), QUICK)
    assert result.stage_ends == pytest.approx([1.5, 2.5], rel=1e-5)
    assert result.cost == pytest.approx(2.53, rel=1e-5)


def test_a_stage_keeps_its_duration_and_its_modes():
    stages = [Stage("held", modes=["wait"], min_duration=1.5), Stage("free")]
    assert plan(ramp(stages=stages), QUICK).schedule.runs().durations == pytest.approx([1.5, 2], rel=1e-6)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_an_algebraic_state_follows_each_modes_equation_and_its_limit(kind):
    """With z² = x the state is (1 + t/2)², until z ≤ 1.5 stops it at t = 1."""
    x, z = kind.sym("x"), kind.sym("z")
    problem = OfflineProblem(
        state=x,
        modes=[Mode("go", z), Mode("wait", z)],
        algebraic=[Algebraic(z, {"go": z**2 - x, "wait": z**3 + z}, guess=1)],
        constraints=[z <= 1.5],
        running_cost=-x,
        initial_state=[1],
        horizon=2,
        period=0.1,
    )
    result = plan(problem, replace(QUICK, intervals=10, gap=0.05))
    assert result.cost == pytest.approx(-(2 / 3 * (1.5**3 - 1) + 2.25), rel=1e-5)
    assert result.state_names == ("x", "z")
    assert result.states[:, 1].max() == pytest.approx(1.5, rel=1e-5)


def test_a_continuous_decision_balances_its_price_against_the_time():
    """2/p + p/2 is least at p = 2."""
    problem = ramp(
        modes=[Mode("go", p), Mode("wait", 0)], decisions=[Decision(p, 0.1, 5)], terminal_cost=p / 2
    )
    result = plan(pickle.loads(pickle.dumps(problem)), QUICK)
    assert (result.decisions["p"], result.cost) == pytest.approx((2, 2), rel=1e-5)


@pytest.mark.parametrize(("price", "bought", "cost"), [(0.95, 1, 1.95), (1.2, 0, 2)])
def test_a_binary_decision_is_branched_on_and_not_rounded(price, bought, cost):
    """At a price of 0.95 the relaxed value is 0.45, which would round the wrong way."""
    modes = [Mode("go", 1 + b), Mode("wait", 0)]
    result = plan(ramp(modes=modes, decisions=[Decision(b, binary=True)], terminal_cost=price * b), QUICK)
    assert result.decisions == {"b": bought}
    assert result.cost == pytest.approx(cost, rel=1e-6)


def test_a_periodic_start_centres_the_triangle_wave():
    """Whatever the phase, one rise and one fall of length 1 around 3 cost 1/6."""
    problem = OfflineProblem(
        state=x,
        modes=[Mode("up", 1, min_dwell=1), Mode("down", -1, min_dwell=1)],
        running_cost=(x - 3) ** 2,
        decisions=[Decision(p)],
        start=p,
        terminal_constraints=[x == p],
        horizon=2,
        period=0.1,
    )
    result = plan(problem, QUICK)
    assert result.cost == pytest.approx(1 / 6, rel=1e-5)
    assert abs(result.decisions["p"] - 3) == pytest.approx(0.5, rel=1e-4)


def test_the_features_in_use_are_named():
    assert ramp(min_horizon=None).offline_features == ()
    assert ramp(stages=[Stage("one")]).offline_features == ("model stages", "a free end time")


@pytest.mark.parametrize("method", [Minlp(), IstoIpopt(), Sparse()], ids=lambda method: method.name)
def test_a_method_without_model_stages_names_the_one_with_them(method):
    with pytest.raises(InputError, match=r"model stages\. Use mintoc"):
        plan(ramp(stages=[Stage("one"), Stage("two")]), method)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_horizon": 11}, "at least 11 and at most 10"),
        ({"stages": [Stage("a", modes=["fly"])]}, "no mode 'fly'"),
        ({"stages": [Stage("a", transition=x)]}, "takes no transition"),
        ({"stages": [Stage("a", transition=p), Stage("b")]}, "uses the symbol 'p'"),
        ({"algebraic": [Algebraic(z, x - 1)]}, "index"),
        ({"start": x}, "not one of the decisions"),
        ({"initial_state": None}, "Give initial_state"),
        ({"decisions": [p]}, "list of Decision"),
    ],
)
def test_a_malformed_problem_says_what_to_change(changes, words):
    with pytest.raises(InputError, match=words):
        ramp(**changes)


def test_a_goal_out_of_reach_is_infeasible():
    result = plan(ramp(horizon=1.5), QUICK)
    assert (result.status, result.schedule) == (PlanStatus.INFEASIBLE, None)
