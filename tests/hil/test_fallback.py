import random

import casadi as ca
import pytest
from loop_helpers import broken_rules, room

from hil.audit import Audit
from hil.follower import Follower, Segment
from mpc_runtime import Mode, Problem, Schedule


def machine(modes, **more):
    settings = {"initial_state": [0], "horizon": 10, "period": 0.5, **more}
    return Problem(state=ca.SX.sym("x"), modes=[Mode(name, 0, **modes[name]) for name in modes], **settings)


def applied(problem, plan, until):
    """What the plant does with one plan and no more."""
    follower, audit = Follower(problem), Audit(problem, keep=True)
    if plan:
        assert follower.adopt(0, Schedule(*plan)) is None
    for cycle in range(round(until / problem.period)):
        for segment in follower.advance((cycle + 1) * problem.period):
            audit.add(segment)
    audit.close_run()
    assert {each.rule for each in audit.violations} == broken_rules(problem, audit.schedule())
    return audit.schedule()


def steps(schedule):
    return list(zip(schedule.modes, schedule.instants.round(9).tolist(), strict=False))


def test_the_safe_mode_comes_as_soon_as_dwell_and_rest_allow():
    problem = machine({"safe": {"min_off": 3.2}, "run": {"min_dwell": 2.3}})
    assert steps(applied(problem, (["run"], [0, 1]), 30)) == [("run", 0), ("safe", 2.3)]
    assert steps(applied(problem, (["safe", "run"], [0, 1, 2]), 30))[-1] == ("safe", 4.2)


def test_a_gearbox_shifts_down_through_every_gear():
    gears = {f"{n}": {"min_dwell": 0.7 * (n != 2)} for n in range(1, 5)}
    jumps = [(a, b) for a in gears for b in gears if abs(int(a) - int(b)) > 1]
    schedule = applied(machine(gears, forbidden=jumps), (["4"], [0, 1]), 10)
    assert steps(schedule) == [("4", 0), ("3", 1), ("2", 1.7), ("1", 2.2)]


def test_the_quickest_way_round_is_taken():
    modes = {"safe": {}, "slow": {"min_dwell": 3}, "quick": {"min_dwell": 1}, "run": {}}
    schedule = applied(machine(modes, forbidden=[("run", "safe")]), (["run"], [0, 1]), 10)
    assert steps(schedule) == [("run", 0), ("quick", 1), ("safe", 2)]


def test_the_safe_mode_is_left_only_when_and_while_it_must_be():
    problem = machine({"safe": {"max_dwell": 4}, "run": {"min_dwell": 1}})
    assert applied(problem, None, 40).durations == pytest.approx([4, 1] * 8)
    problem = machine({"safe": {"blocked": [(0, 1.2), (5, 6.1)]}, "run": {}})
    assert steps(applied(problem, None, 40)) == [("run", 0), ("safe", 1.2), ("run", 5), ("safe", 6.1)]


def test_a_plant_that_may_not_switch_again_stays():
    problem = machine({"safe": {}, "a": {}, "b": {}}, max_switches=1)
    assert steps(applied(problem, (["safe", "b"], [0, 1, 2]), 30)) == [("safe", 0), ("b", 1)]


def test_a_plan_is_left_before_its_last_run_leads_into_a_trap():
    problem = machine({"safe": {}, "run": {"min_dwell": 3, "blocked": [(6, 7)]}})
    assert steps(applied(problem, (["safe", "run"], [0, 4, 5]), 10)) == [("safe", 0)]


def test_rules_that_leave_no_way_on_are_reported_by_the_audit():
    problem = machine({"safe": {"max_total": 2}, "run": {"max_total": 2}}, horizon=4)
    assert broken_rules(problem, applied(problem, None, 10)) == {"max_total"}


@pytest.mark.parametrize("seed", range(40))
def test_random_rules_hold_without_any_command(seed):
    choose = random.Random(seed).choice
    modes = {
        name: {
            "min_dwell": choose([0, 0.3, 1]),
            "max_dwell": choose([2.5, 4, float("inf")]),
            "min_off": choose([0, 0.7]),
            "blocked": choose([(), (), [(10 * index + 3, 10 * index + 4.4)]]),
        }
        for index, name in enumerate("abcd")
    }
    problem = machine(modes, forbidden=[("d", "a"), choose([("a", "b"), ("c", "a"), ("b", "c")])])
    schedule = applied(problem, (["d"], [0, 1]), 45)
    assert not broken_rules(problem, schedule)
    assert "a" in schedule.modes


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        ((["on", "off"], [0, 0.2, 1], [[1], [0]]), "min_dwell"),
        ((["on"], [0, 1], [[1.001]]), "'power' is out of bounds in mode 'on'"),
        ((["on", "off"], [0, 1, 2], [[1], [0.5]]), "'power' is out of bounds in mode 'off'"),
        ((["on"], [0.05, 1], [[1]]), "starts at 0.05"),
        ((["on"], [-1, 0], [[1]]), "ends at 0"),
    ],
)
def test_an_illegal_plan_is_rejected_whole(plan, reason):
    follower = Follower(room())
    assert reason in follower.adopt(0, Schedule(*plan))
    assert [(each.mode, each.inputs[0]) for each in follower.advance(0.1)] == [("off", 0)]


def test_an_input_that_rounding_puts_outside_its_bound_is_applied_inside():
    follower = Follower(room())
    assert follower.adopt(0, Schedule(["on"], [0, 1], [[1 + 1e-12]])) is None
    assert follower.advance(0.1)[0].inputs[0] == 1


def test_a_switch_that_rounding_puts_before_a_sample_leaves_no_sliver():
    follower = Follower(machine({"a": {}, "b": {}}))
    follower.adopt(0, Schedule(["a", "b"], [0, 0.3, 1]))
    assert [each.mode for each in follower.advance(0.1 * 3) + follower.advance(0.4)] == ["a", "b"]


def test_the_audit_finds_what_a_faulty_follower_would_let_through():
    problem = room()
    audit = Audit(problem, keep=False)
    for start, end, mode in ((0, 0.1, "on"), (0.1, 0.2, "on"), (0.2, 0.9, "off"), (0.9, 1.0, "on")):
        audit.add(Segment(start, end, mode, problem.resting_inputs(mode)))
    audit.close_run()
    assert [(each.rule, each.time) for each in audit.violations] == [("min_dwell", 0.2)]
    assert (audit.switching_cost, audit.switches) == (0.625, 2)
