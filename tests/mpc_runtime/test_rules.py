import pytest

from mpc_runtime import History, Mode, Rules, Schedule

# a for 1, b for 2, a for 3, b for 0.5
SCHEDULE = Schedule.from_durations(["a", "b", "a", "a", "b"], [1, 2, 1, 2, 0.5])


def broken(a=None, b=None, history=None, cut_last=False, **between):
    rules = Rules([Mode("a", **(a or {})), Mode("b", **(b or {}))], **between)
    return [(each.rule, each.time) for each in rules.violations(SCHEDULE, history, cut_last=cut_last)]


@pytest.mark.parametrize(
    ("tight", "too_tight", "found"),
    [
        ({"a": {"min_dwell": 1}}, {"a": {"min_dwell": 1.001}}, ("min_dwell", 1)),
        ({"b": {"min_dwell": 2}, "cut_last": True}, {"b": {"min_dwell": 2}}, ("min_dwell", 6.5)),
        ({"a": {"max_dwell": 3}}, {"a": {"max_dwell": 2.5}}, ("max_dwell", 5.5)),
        ({"a": {"min_off": 2}}, {"a": {"min_off": 2.001}}, ("min_off", 3)),
        ({"a": {"max_total": 4}}, {"a": {"max_total": 3.5}}, ("max_total", 5.5)),
        ({"b": {"max_starts": 2}}, {"b": {"max_starts": 1}}, ("max_starts", 6)),
        ({"b": {"blocked": [(3, 6)]}}, {"b": {"blocked": [(2.5, 6)]}}, ("blocked", 2.5)),
        ({"max_switches": 3}, {"max_switches": 2}, ("max_switches", 6)),
        ({}, {"forbidden": [("b", "a")]}, ("forbidden", 3)),
        (
            {"a": {"min_dwell": 3}, "history": History("a", since=-2)},
            {"a": {"min_dwell": 3}, "history": History("a", since=-1.5)},
            ("min_dwell", 1),
        ),
    ],
)
def test_each_rule_holds_at_its_edge_and_breaks_past_it(tight, too_tight, found):
    assert broken(**tight) == []
    assert broken(**too_tight) == [found]


def test_switching_costs_count_starts_stops_and_transitions():
    modes = [Mode("a", on_cost=1, off_cost=10), Mode("b", on_cost=100, off_cost=1000)]
    rules = Rules(modes, transition_costs={("b", "a"): 0.5})
    assert rules.switching_cost(SCHEDULE) == 2222.5
    assert rules.switching_cost(SCHEDULE, History("a"), final=False) == 1221.5


def test_history_remembers_what_the_rules_need():
    assert History().after(SCHEDULE) == History(
        "b", 6, {"a": 6, "b": 3}, {"a": 4, "b": 2}, {"a": 2, "b": 2}, 3
    )
