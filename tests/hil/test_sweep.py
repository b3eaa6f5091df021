"""Sweeps of the room under a heater that is always on, whose cost has a closed form."""

import csv
import math
import os
import signal
import time
from dataclasses import replace

import pytest
from loop_helpers import room

import hil
from mpc_runtime import Feedback, InputError, Mode, MpcError

SLOW = hil.Scenario(speed=1e-3)  # so that a busy machine misses no deadline
CRASH, HANG, RAISE = 5.0, 6.0, 7.0  # values of the gain


def always_on():
    """Made inside a function, so that it travels by value, as one from a user's script does."""

    def law(state, parameters, mode):
        if parameters[0] == CRASH:
            os.kill(os.getpid(), signal.SIGKILL)
        if parameters[0] == HANG:
            time.sleep(600)
        if parameters[0] == RAISE:
            raise KeyError("the third floor")
        return "on", [1.0]

    return lambda problem: Feedback(problem, law)


def cost(gain):
    return 2 * gain + (0.5 - gain) * (1 - math.exp(-2)) + 0.25


def sweep(folder, problem=None, make_policy=None, **options):
    options = {"scenarios": {"calm": SLOW}, **options}
    return hil.sweep(problem or room(), make_policy or always_on(), folder, **options)


def test_each_combination_runs_and_the_worst_is_named(tmp_path):
    lossy = replace(SLOW, faults=hil.Faults(stall=[(0.95, 1.25)]), criteria=hil.Criteria(max_cost=3))
    result = sweep(tmp_path, scenarios={"calm": SLOW, "stall": lossy}, plant_parameters={"gain": [1, 3]})
    rows = result.to_json()["runs"]
    assert [(row["scenario"], row["plant.gain"], row["status"]) for row in rows] == [
        ("calm", 1, "ok"),
        ("calm", 3, "ok"),
        ("stall", 1, "ok"),
        ("stall", 3, "failed"),
    ]
    assert [row["cost"] for row in rows[:2]] == pytest.approx([cost(1), cost(3)])
    assert rows[1]["excess.hot"] == pytest.approx(3 - 2.5 * math.exp(-2) - 1.2)
    assert [row["deadline_misses"] for row in rows] == [0, 0, 3, 3]
    assert (result.worst["cost"], result.worst["excess.hot"], result.worst["deadline_misses"]) == (1, 1, 2)
    assert "rule_violations" not in result.worst and not result.passed


def test_a_crash_or_an_exception_loses_no_other_run_and_is_tried_again(tmp_path):
    outcomes = sweep(tmp_path, parameters={"gain": [CRASH, RAISE, 1]}).outcomes
    assert [each.status for each in outcomes] == ["error", "error", "ok"]
    assert "died of the signal" in outcomes[0].message and "the third floor" in outcomes[1].message
    assert outcomes[2].figures["cost"] == pytest.approx(cost(1))
    again = sweep(tmp_path, parameters={"gain": [RAISE, 1]}).outcomes
    assert [each.resumed for each in again] == [False, True]


def test_a_run_that_hangs_is_stopped_at_its_time_limit(tmp_path):
    (outcome,) = sweep(tmp_path, parameters={"gain": [HANG]}, time_limit=1.5).outcomes
    assert (outcome.status, outcome.message) == ("error", "The run was stopped at its time limit of 1.5 s.")


def test_an_interrupted_sweep_resumes_with_the_results_of_a_whole_one(tmp_path):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    options = {"scenarios": {"gusty": replace(SLOW, disturbance=0.1, seed=4)}, "seeds": 2}
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, workers=1, on_progress=interrupt, **options)
    outcomes = sweep(tmp_path, **options).outcomes
    assert [(each.case.seed, each.resumed) for each in outcomes] == [(4, True), (5, False)]
    alone = hil.simulate(room(), always_on()(room()), options["scenarios"]["gusty"], seed=5)
    assert outcomes[0].figures["cost"] != outcomes[1].figures["cost"] == alone.cost


def test_no_run_is_taken_up_after_a_change_or_from_a_damaged_record(tmp_path):
    class Counted(Exception):
        pass

    def taken_up(**changes):
        def count(done, total):
            raise Counted(done)

        with pytest.raises(Counted) as caught:
            sweep(tmp_path, on_progress=count, **{"scenarios": {"calm": base}, **changes})
        return caught.value.args[0]

    base = replace(SLOW, model=room())
    sweep(tmp_path, scenarios={"calm": base})
    assert taken_up() == taken_up(seeds=3) == 1
    assert taken_up(problem=room(dwell=0.2)) == taken_up(tag="new code") == 0
    for change in ({"noise": 0.1}, {"seed": 1}, {"model": room(initial_state=[0])}):
        assert taken_up(scenarios={"calm": replace(base, **change)}) == 0
    next(tmp_path.glob("runs/*.json")).write_text('{"status": "o')
    assert taken_up() == 0


def test_a_policy_that_can_be_set_is_made_from_the_unchanged_problem(tmp_path):
    class Settable(Feedback):
        def __init__(self, problem):
            assert problem.parameters_at(0) == [2]  # anything else would be a rebuild
            super().__init__(problem, lambda state, parameters, mode: ("on", [self.power]))

        def set_parameter(self, name, value):
            self.power = 1 / value

    (outcome,) = sweep(tmp_path, make_policy=Settable, parameters={"gain": [1.6]}).outcomes
    assert outcome.figures["cost"] == pytest.approx(cost(1))


def test_text_in_the_table_is_no_formula(tmp_path):
    names = ["=1+1", "a\r@b"]
    sweep(tmp_path, scenarios=dict.fromkeys(names, SLOW), plant_parameters={"gain": [-1]})
    with (tmp_path / "sweep.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["scenario"], row["plant.gain"]) for row in rows] == [("'=1+1", "-1.0"), ("a\r@b", "-1.0")]
    assert float(rows[0]["cost"]) == pytest.approx(cost(-1))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"parameters": {"gian": [1]}}, "no parameter 'gian'"),
        ({"plant_parameters": {"gian": [1]}}, "no parameter 'gian'"),
        ({"parameters": {"gain": 1}}, "at least one value"),
        ({"parameters": {"gain": [1, math.nan]}}, "A value of 'gain'"),
        ({"parameters": {"gain": range(1000)}, "seeds": 1000}, "1000000 runs"),
        ({"scenarios": {"a": SLOW, "b": hil.Scenario(noise={"x": 1})}}, "noise names 'x'"),
        ({"scenarios": {"a": hil.Scenario(duration=math.inf)}}, "finite duration"),
        ({"scenarios": [SLOW]}, "by name"),
        ({"seeds": 0}, "seeds"),
        ({"workers": 0}, "workers"),
        ({"make_policy": Mode("not a function")}, "makes a policy"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_table_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="not from a sweep"):
        sweep(tmp_path)
    assert (tmp_path / "sweep.csv").read_text() == "mine"


def test_a_dask_cluster_gives_the_same_and_outlives_a_crash(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "dashboard_address": None}
    # Its scheduler serves HTTP even with no dashboard, so that is held to loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=2, scheduler_kwargs=quiet, **local
    ) as cluster:
        with pytest.raises(MpcError, match="no workers"):
            sweep(tmp_path, cluster=cluster.scheduler_address)
        cluster.scale(1)
        cluster.wait_for_workers(1, timeout=60)
        crashed, whole = sweep(
            tmp_path, parameters={"gain": [CRASH, 3]}, cluster=cluster.scheduler_address
        ).outcomes
    assert crashed.status == "error" and "died of the signal" in crashed.message
    assert whole.figures["cost"] == pytest.approx(cost(3))
    assert whole.log.read_bytes().startswith(b"\x89MCAP")
