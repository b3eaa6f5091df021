import math
import pickle
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from mpc_runtime import (
    Constraint,
    Forecast,
    Input,
    InputError,
    Mode,
    Parameter,
    Problem,
    Schedule,
    Settings,
    modes_from_switches,
)  # fmt: skip

x, u, stray = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("stray")


def make(a=None, b=None, **changes):
    modes = [Mode("a", -x, **(a or {})), Mode("b", x, **(b or {}))]
    return Problem(
        **{"state": x, "modes": modes, "initial_state": [1, 2], "horizon": 10, "period": 1} | changes
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_state": [1]}, "initial_state has 1 entries, but needs 2"),
        ({"initial_state": [1, math.nan]}, "entry 2 is nan"),
        ({"horizon": -1}, "horizon must be positive"),
        ({"period": 11}, "longer than the horizon"),
        ({"a": {"min_dwell": 11}}, "min_dwell of mode 'a', 11, is longer than the horizon"),
        ({"a": {"min_dwell": 2, "max_dwell": 1}}, "can never run"),
        ({"a": {"blocked": [(2, 1)]}}, "ends at 1"),
        ({"modes": [Mode("a", x[0])]}, "dynamics of mode 'a' has 1 entries, but needs 2"),
        ({"modes": [Mode("a")]}, "has no dynamics"),
        ({"modes": [Mode("a", x), Mode("a", x)]}, "Two modes are called 'a'"),
        ({"modes": []}, "at least one mode"),
        ({"running_cost": stray * x[0]}, "running_cost uses the symbol 'stray'"),
        ({"running_cost": ca.MX.sym("m")}, "mixes SX and MX"),
        ({"running_cost": "x**2"}, "must be a CasADi expression"),
        ({"terminal_cost": u, "inputs": [Input(u)]}, "no input acts at the horizon's end"),
        ({"state": 2 * x}, "column of CasADi symbols"),
        ({"inputs": [Input(x[0])]}, "appears twice"),
        ({"inputs": [u]}, "list of Input objects"),
        ({"a": {"input_bounds": {"w": (0, 1)}}}, "not among the inputs"),
        ({"constraints": [x[0]]}, "must be an inequality"),
        ({"constraints": [True]}, "the constant True"),
        ({"master_sequence": ["a", "c"]}, "no mode 'c'"),
        ({"master_durations": [1, 2]}, "master_durations has 2 entries"),
        ({"safe_mode": "c"}, "no mode 'c'"),
        ({"forbidden": [("a", "a")]}, "two different mode names"),
        ({"initial_served": 1}, "needs an initial_mode"),
    ],
)
def test_a_wrong_problem_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


@pytest.mark.parametrize(
    ("changes", "mended"),
    [
        ({"a": {"max_total": 4}, "b": {"max_total": 5}}, {"b": {"max_total": 6}}),
        ({"a": {"blocked": [(2, 4)]}, "b": {"blocked": [(3, 5)]}}, {"b": {"blocked": [(4, 5)]}}),
        ({"a": {"max_dwell": 3}, "b": {"max_dwell": 3}, "max_switches": 2}, {"max_switches": 3}),
        ({"a": {"max_dwell": 2, "min_off": 2}, "b": {"max_dwell": 1}}, {"b": {"max_dwell": 2}}),
        ({"a": {"max_dwell": 2}, "initial_mode": "a", "forbidden": [("a", "b")]}, {"initial_mode": "b"}),
        ({"a": {"max_dwell": 2}, "initial_mode": "a", "initial_served": 3}, {"initial_served": 2}),
        ({"a": {"blocked": [(4, 5)]}, "b": {"min_dwell": 3, "blocked": [(0, 3), (5.5, 9)]}},
         {"b": {"min_dwell": 2.5, "blocked": [(0, 3), (5.5, 9)]}}),
    ],
)  # fmt: skip
def test_contradictory_rules_are_refused_and_their_nearest_mend_is_not(changes, mended):
    with pytest.raises(InputError, match=r"contradict each other|has to go off before"):
        make(**changes)
    assert make(**changes | mended).horizon == 10


def test_the_default_master_sequence_cycles_for_ten_stages():
    assert make().master == ("a", "b") * 5


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_inequalities_become_named_excesses(kind):
    z = kind.sym("z", 2)
    limits = [z[0] >= 0.4, Constraint(z <= 3, name="top"), Constraint(z[1] <= 1, penalty=5)]
    problem = make(state=z, modes=[Mode("a", -z)], constraints=limits)
    assert problem.model.path_excess([1, 2], [], 0, []).full().ravel() == pytest.approx([-0.6, -2, -1, 1])
    assert [limit.name for limit in problem.model.path_limits][1:3] == ["top [0]", "top [1]"]
    assert float(problem.model.flows[0]([1, 3], [], 0, [])[1]) == 5 * 2**2


def test_several_switches_make_every_combination():
    valve, pump = ca.SX.sym("valve"), ca.SX.sym("pump")
    modes = modes_from_switches([(valve, [0, 1]), (pump, [0, 2, 5])], [valve, pump], running_cost=pump**2)
    problem = make(modes=modes)
    rate, cost = problem.model.flows[problem.rules.index("valve=1 pump=2")]([0, 0], [], 0, [])
    assert (len(modes), rate.full().ravel().tolist(), float(cost)) == (6, [1, 2], 4)


def test_too_many_modes_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="1073741824 modes"):
        modes_from_switches([(ca.SX.sym(f"s{i}"), [0, 1]) for i in range(30)], x)
    with pytest.raises(InputError, match="257 modes"):
        make(modes=[Mode(str(i), x) for i in range(257)])


def test_the_fingerprint_survives_pickling_and_sees_each_change():
    problem = make(parameters=[Parameter(u, 1.0)], running_cost=u * x[0])
    assert pickle.loads(pickle.dumps(problem)).fingerprint == problem.fingerprint
    variants = [
        problem,
        problem.with_parameters({"u": 2.0}),
        replace(problem, running_cost=u * x[1]),
        replace(problem, horizon=9),
        replace(problem, max_switches=3),
        replace(problem, modes=[replace(problem.modes[0], min_off=1), problem.modes[1]]),
    ]
    assert len({each.fingerprint for each in variants}) == len(variants)


def test_the_callers_array_stays_the_callers():
    state = np.array([1.0, 2.0])
    problem = make(initial_state=state)
    state[0] = 5
    assert problem.initial_state.tolist() == [1, 2]


def test_a_forecast_holds_its_ends_and_names_a_row_that_runs_backwards():
    assert [Forecast([1, 3], [10, 20]).at(t) for t in (0, 2, 3, 9)] == [10, 10, 20, 20]
    assert [Forecast([1, 3], [10, 20], "linear").at(t) for t in (0, 2, 9)] == [10, 15, 20]
    with pytest.raises(InputError, match="row 3 has 1 after 2"):
        Forecast([0, 2, 1], [0, 0, 0])
    with pytest.raises(InputError, match="entry 2 is nan"):
        Forecast([0, 1], [0, math.nan])


def test_durations_never_come_out_shorter_than_they_went_in():
    assert Schedule.from_durations(["a", "b"] * 50, [0.1] * 100).durations.min() >= 0.1


@pytest.mark.parametrize("wrong", [{"method": "fast"}, {"iterations": -1}, {"theta": 0}, {"steps": 1.5}])
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Settings(**wrong)
