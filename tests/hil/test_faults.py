import random
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from loop_helpers import Scripted, Thermostat, broken_rules, close_loop, room

import hil
from hil import Faults
from mpc_runtime import InputError, Mode, Problem, Schedule

ROOM = room()
HEAT = Scripted(lambda sample, start: Schedule(["on"], [start, start + 1], [[1]]))


def missed(run):
    return np.flatnonzero(run.cycles.missed).tolist()


def test_a_round_trip_within_the_period_is_harmless_and_a_longer_one_always_late():
    run, plant = close_loop(ROOM, HEAT, faults=Faults(delay=0.045))
    assert (missed(run), plant.schedule.modes) == ([], ("on",))
    run, plant = close_loop(ROOM, HEAT, faults=Faults(delay=0.055))
    assert missed(run) == list(range(1, 20))
    assert plant.schedule == Schedule(["on", "off"], [0, 1, 2], [[1], [0]])
    assert (plant.late_commands, plant.fallback_cycles) == (18, 10)


@pytest.mark.parametrize(("overrun", "on_until"), [("continue", 1.0), ("late", 2.0), ("safe", 0.35)])
def test_the_answer_to_an_overrun_is_a_choice(overrun, on_until):
    run, plant = close_loop(ROOM, HEAT, overrun=overrun, faults=Faults(delay=0.055))
    assert plant.schedule.runs().instants[1] == on_until
    assert len(missed(run)) == plant.misses.count == 19


def test_duplicates_are_dropped_at_both_ends_and_change_nothing():
    run, plant = close_loop(ROOM, Thermostat(ROOM), faults=Faults(duplicate=1))
    assert plant.schedule == close_loop(ROOM, Thermostat(ROOM))[1].schedule
    assert (run.dropped, plant.dropped) == ({"stale": 19}, {"stale": 19})


def test_lost_messages_are_missed_cycles():
    run, plant = close_loop(ROOM, HEAT, duration=30, faults=Faults(loss=0.1))
    assert len(missed(run)) == plant.misses.count == plant.injected["loss"]
    assert len(missed(run)) / 300 == pytest.approx(1 - 0.9**2, abs=0.06)


def test_a_sensor_freezes_and_fails_within_its_windows():
    faults = Faults(frozen_sensor=[(0.25, 0.55)], nan_sensor=[(1.05, 1.25)])
    run, plant = close_loop(ROOM, HEAT, faults=faults)
    expected = plant.states[:-1, 0].copy()
    expected[3:6], expected[11:13] = expected[2], np.nan
    assert np.array_equal(run.cycles.state[:, 0], expected, equal_nan=True)


def test_a_stall_misses_its_cycles_and_the_old_plan_goes_on():
    run, plant = close_loop(ROOM, HEAT, faults=Faults(stall=[(0.45, 0.85)]))
    assert (missed(run), plant.late_commands, plant.schedule.modes) == ([5, 6, 7, 8], 1, ("on",))


@pytest.mark.parametrize(("end", "in_force", "switches"), [("controller", 4, []), ("plant", -1, [0.5, 0.85])])
def test_control_resumes_after_a_restart_of_either_end(end, in_force, switches):
    policy = Thermostat(ROOM, level=9)
    run, plant = close_loop(ROOM, policy, faults=Faults(**{f"{end}_restart": [(0.45, 0.65)]}))
    assert (policy.prepared, missed(run), policy.samples[5].in_force) == ([0, 7], [5, 6], in_force)
    assert plant.schedule.instants[1:-1] == pytest.approx(switches)
    assert plant.schedule.modes[-1] == "on"


def test_an_outage_up_to_the_end_still_ends_the_run():
    run, _ = close_loop(ROOM, HEAT, faults=Faults(controller_restart=[(1.45, 99)]))
    assert missed(run) == list(range(15, 20))


GEARS = Problem(
    state=ca.SX.sym("x"),
    modes=[
        Mode("idle", 0, min_dwell=0.15, max_dwell=1.7),
        Mode("low", 1, min_dwell=0.25, min_off=0.2),
        Mode("high", 2, min_dwell=0.3, max_dwell=0.8, max_total=2.5, blocked=[(2.0, 2.6)]),
        Mode("reverse", -1, max_starts=3),
    ],
    forbidden=[("idle", "high"), ("high", "idle"), ("high", "reverse"), ("reverse", "high")],
    initial_state=[0],
    horizon=1.5,
    period=0.1,
)


def reckless(chance):
    """Random plans. Many are legal when they are made, and some are not."""

    def plan(sample, start):
        for _ in range(chance.choice([1, 20, 20])):
            modes = [
                sample.history.mode or "idle",
                *chance.choices(GEARS.rules.names, k=chance.randint(0, 3)),
            ]
            schedule = Schedule.from_durations(modes, [chance.uniform(0, 0.5) for _ in modes], start=start)
            if not GEARS.rules.violations(schedule, sample.history, cut_last=True):
                break
        return schedule

    return Scripted(plan)


def random_scenario(chance, seed):
    def windows():
        start = chance.uniform(0, 4)
        return chance.choice([[], [(start, start + chance.uniform(0.01, 2))]])

    faults = Faults(
        **{name: chance.choice([0, chance.uniform(0, 0.08)]) for name in ("delay", "jitter")},
        **{name: chance.choice([0, chance.uniform(0, 0.3)]) for name in hil.faults.CHANCES},
        **{name: windows() for name in hil.faults.WINDOWS},
    )
    pace = {"realtime": True, "speed": 100} if seed % 5 == 0 else {}
    overrun = chance.choice(["continue", "late", "safe"])
    return {"duration": 6, "seed": seed, "faults": faults, "overrun": overrun, **pace}


@pytest.mark.parametrize("seed", range(100))
def test_no_fault_breaks_a_rule_or_hangs_the_loop(seed):
    chance = random.Random(seed)
    scenario = random_scenario(chance, seed)
    run, plant = close_loop(GEARS, reckless(chance), **scenario)
    assert (plant.schedule.start, plant.schedule.end, len(run.cycles)) == (0, 6, 60)
    assert not broken_rules(GEARS, plant.schedule)
    assert not plant.violations
    assert run.timing.misses.count >= plant.misses.count


def test_a_faulty_lock_step_run_repeats_bit_for_bit():
    faults = Faults(jitter=0.07, loss=0.1, duplicate=0.2, reorder=0.2, stall=[(1, 2)], plant_restart=[(3, 4)])
    first, again, other = (
        close_loop(GEARS, reckless(random.Random(0)), duration=8, faults=faults, seed=seed)[1]
        for seed in (7, 7, 8)
    )
    assert first.schedule == again.schedule != other.schedule
    assert first.injected.keys() == {"loss", "duplicate", "reorder"}


def test_the_manuals_scenario_reads(tmp_path):
    page = (Path(__file__).parents[2] / "docs/real-time.md").read_text()
    (tmp_path / "storm.toml").write_text(page.split("```toml")[1].split("```")[0])
    assert all(vars(hil.read_scenario(tmp_path / "storm.toml").faults).values())


def test_a_scenario_file_holds_every_setting(tmp_path):
    path = tmp_path / "storm.toml"
    text = 'seed = 3\nfmu = "é.fmu"\n[noise]\nx = 0.1\n[faults]\nstall = [[1, 2]]\n[criteria]\nmax_cost = 4\n'
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_text(text, encoding=encoding, newline="\r\n")
        scenario = hil.read_scenario(path)
        assert (scenario.seed, scenario.fmu, scenario.noise) == (3, tmp_path / "é.fmu", {"x": 0.1})
        assert (scenario.faults, scenario.criteria) == (Faults(stall=[(1, 2)]), hil.Criteria(max_cost=4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loss = 0.1", "no setting 'loss'"),
        ("[faults]\nloss = 10", "between 0 and 1"),
        ("[faults]\nstall = [1, 2]", r"\(start, end\) pairs"),
        ("[faults]\nstall = [[2, 1]]", "ends at 1"),
        ("faults = 3", "must be a table"),
        ("realtime = 'yes'", "true or false"),
        ("speed = 0", "must be positive"),
        ("noise = -1", "at least 0"),
        ("model = 'x.py'", "runs no code"),
        ("seed = ", "line 1"),
        ("", "holds no setting"),
    ],
)
def test_a_wrong_scenario_file_is_named_with_its_cause(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        hil.read_scenario(tmp_path / "s.toml")
