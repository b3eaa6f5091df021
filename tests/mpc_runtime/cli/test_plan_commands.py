"""plan and compare."""

import json

import pytest

from mpc_runtime import Plan
from mpc_runtime.cli import main

RAMP = """
import casadi as ca
from mpc_runtime import Mode, Parameter, Problem

x, goal = ca.SX.sym("x"), ca.SX.sym("goal")
problem = Problem(
    state=x,
    modes=[Mode("up", 1, running_cost=1, on_cost=0.5), Mode("rest", 0)],
    parameters=[Parameter(goal, 1)],
    running_cost=-x,
    terminal_constraints=[x == goal],
    master_sequence=["rest", "up", "rest"],
    initial_state=[0],
    horizon=2,
    period=0.1,
)
"""
COST = 1 - 1.5 + 0.5  # rising at once, then resting


@pytest.fixture
def call(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ramp.py").write_text(RAMP)
    return lambda *arguments: (main(arguments), *capfd.readouterr())


def test_plan_prints_one_json_object_and_saves_what_from_plan_reads(call, tmp_path):
    code, out, err = call(
        "plan", "ramp.py", "--method", "mintoc", "--json", "--save", "p.json", "--plot", "p.svg"
    )
    result = json.loads(out)
    assert (code, err) == (0, "")
    assert result["schedule"]["modes"] == ["up", "rest"]
    assert result["schedule"]["durations"] == pytest.approx([1, 1])
    figures = [result[key] for key in ("cost", "switching_cost", "relaxed_cost")]
    assert figures == pytest.approx([COST, 0.5, COST - 0.5], abs=1e-6)
    assert Plan.open("p.json").to_json() == result
    assert "<svg" in (tmp_path / "p.svg").read_text()
    code, out, _ = call("plan", "ramp.py", "--method", "minlp", "--from-plan", "p.json")
    assert code == 0 and "up for 1" in out


def test_an_infeasible_problem_exits_with_1_and_no_schedule(call):
    code, out, err = call("plan", "ramp.py", "--method", "mintoc", "--set", "goal=3", "--json")
    assert (code, json.loads(out)["status"], json.loads(out)["schedule"]) == (1, "infeasible", None)
    assert "infeasible" in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--method", "minlp", "--gap", "0.1"], "--gap means nothing to minlp"),
        (["--method", "mintoc", "--gap", "-1"], "gap must be positive"),
        (["--method", "mintoc", "--time-limit", "0"], "must be positive"),
        (["--method", "sparse"], "linear-quadratic"),
        (["--save", "nowhere/p.json"], "cannot be written"),
        (["--save", "ramp.py"], "would be overwritten"),
        (["--plot", "p.txt"], ".png"),
    ],
)
def test_bad_input_exits_with_2_before_any_solve(call, arguments, words):
    code, out, err = call("plan", "ramp.py", *arguments)
    assert (code, out) == (2, "")
    assert words in err


def test_compare_gives_each_gap_and_says_why_a_method_is_left_out(call, tmp_path):
    arguments = ("compare", "ramp.py", "--method", "mintoc", "--method", "sparse", "--intervals", "10")
    code, out, _ = call(*arguments, "--json")
    relaxed, mintoc = json.loads(out)["plans"]
    assert (code, relaxed["method"], mintoc["switches"]) == (0, "relaxed", 1)
    assert (mintoc["gap"], mintoc["relative_gap"]) == pytest.approx((0.5, 1), rel=1e-5)
    code, out, _ = call(*arguments, "--plot", "c.png")
    assert "100.000%" in out and "sparse needs a linear-quadratic problem" in out
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
