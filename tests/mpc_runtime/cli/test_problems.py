"""An error in a user's file is put as one sentence, with the line that they have to change."""

from pathlib import Path

import pytest

from mpc_runtime.cli import main

GOOD = """import casadi as ca
from mpc_runtime import Mode, Problem

x = ca.SX.sym("x", 2)
rate = -x
spare = Mode("spare", rate)
problem = Problem(
    state=x,
    modes=[
        Mode("a", dynamics=rate),
        Mode(
            "b",
            dynamics=1 - x,
            min_dwell=0.5,
        ),
        spare,
    ],
    running_cost=x[0],
    constraints=[
        x[0] >= -1,
        x[1] <= 3,
    ],
    safe_mode="a",
    initial_state=[0, 0],
    horizon=2,
    period=1,
)

def conventional(state, parameters, mode):
    return "a", []
"""


@pytest.fixture
def refusal(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def refused(text, encoding="utf-8"):
        Path("mine.py").write_text(text, encoding=encoding)
        code, (out, err) = main(["simulate", "mine.py", "--method", "conventional"]), capsys.readouterr()
        assert (code, out, err.count("\n")) == (2, "", 1), err
        return err

    return refused


@pytest.mark.parametrize(
    "good, bad, cause",
    [
        ("rate = -x", "rate = -y", "NameError"),
        ("rate = -x", "rate = = x", "SyntaxError"),
        ("rate = -x", "rate = x[5]", "out of bounds"),
        ("rate = -x", "rate = x + ca.SX.ones(3)", "Dimension mismatch"),
        ("rate = -x", "rate = ca.vertcat(x, 'a')", "vertcat"),
        ("rate = -x", "rate = x if x[0] > 0 else -x", "if_else"),
        ("rate = -x", "rate = 1 if ca.MX.sym('y') > 0 else 2", "if_else"),
        ("rate = -x", "raise SystemExit(0)", "__main__"),
        ("rate = -x", "import not_installed", "not_installed"),
        ("dynamics=1 - x", "dynamics=1 - x[0]", "mode 'b' has 1 entries"),
        ("dynamics=1 - x", "dynamics=ca.SX.sym('a') - x", "symbol 'a'"),
        ('Mode("spare", rate)', 'Mode("spare", [1])', "mode 'spare'"),
        ("min_dwell=0.5", "min_dwell=-1", "min_dwell"),
        ("min_dwell=0.5", "min_dwell=5", "longer than"),
        ("min_dwell=0.5", "min_dwel=0.5", "min_dwel"),
        ("running_cost=x[0]", "running_cost=x", "running_cost"),
        ("x[1] <= 3", "x[1] + 3", "inequality"),
        ("x[1] <= 3", "0 <= x[1] <= 3", "two constraints"),
        ('safe_mode="a"', 'safe_mode="c"', "'c'"),
        ("initial_state=[0, 0]", "initial_state=[0]", "initial_state"),
        ("period=1", "period=3", "longer than"),
        ("period=1", "perod=1", "perod"),
        ('return "a", []', "return state[2]", "IndexError"),
    ],
)
def test_an_error_points_to_its_line(refusal, good, bad, cause):
    line = GOOD[: GOOD.index(good)].count("\n") + 1
    message = refusal(GOOD.replace(good, bad))
    assert f"mine.py, line {line}: " in message
    assert cause in message


@pytest.mark.parametrize("name, fault", [("physics_a", "1 / 0"), ("physics_b", "1 +")])
def test_an_error_in_a_neighbour_points_there(refusal, name, fault):
    Path(f"{name}.py").write_text(f"\n\nk = {fault}\n")
    assert f"{name}.py, line 3: " in refusal(f"import {name}\n{GOOD}")


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_another_encoding_is_named(refusal, encoding):
    assert "not UTF-8" in refusal(f"{GOOD}\nunit = '°C'\n", encoding)


def test_a_file_without_a_problem_says_what_it_lacks(refusal):
    assert "must define `problem`" in refusal("x = 1")
