import json
import os
import subprocess
import sys

import pytest
from rounding_cases import LOTKA

from mpc_runtime.cli import main

COSTS = ["--on-cost", "2,1,0", "--off-cost", "0.1,0.1,0"]
FILE = str(LOTKA / "lotka_multimode_64.csv")


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("t,a,b\n10,1,0\n11,1,0\n12,0,1\n13,1,0\n")
    (tmp_path / "ok.csv").write_text("t,b,a\n10,1,0\n11,0,1\n12,1,1\n13,0,1\n14\n")


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        assert main(["round", *arguments, "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


def test_json_has_the_keys_of_the_contract(run):
    answer = run(FILE, *COSTS, "--theta", "1.25")
    assert (answer["status"], answer["switching_cost"]) == ("optimal", pytest.approx(4.3))
    assert sum(answer["schedule"]["durations"]) == pytest.approx(12)
    assert set(answer["schedule"]["modes"]) <= {"alpha_1", "alpha_2", "alpha_3"}
    assert answer["max_deviation"] <= 1.25 * 12 / 64 and answer["solve_seconds"] > 0


def intervals(answer):
    schedule = answer["schedule"]
    return "".join(mode * round(n) for mode, n in zip(schedule["modes"], schedule["durations"], strict=True))


@pytest.mark.parametrize(
    ("flags", "path"),
    [
        ("", "aaba"),
        ("--min-dwell b=2", "aabb"),
        ("--min-dwell a=2 --no-cut-last", "aabb"),
        ("--min-off 2,0", "aabb"),
        ("--max-dwell 1", "abab"),
        ("--max-total a=1", "abbb"),
        ("--max-starts 1,inf", "aabb"),
        ("--max-switches 0", "aaaa"),
        ("--forbid a:b", "aaaa"),
        ("--cost-matrix 0,inf;0,0", "aaaa"),
        ("--block b=12:13", "aaab"),
        ("--allowed ok.csv", "baaa"),
        ("--current b --served 2 --min-dwell b=3", "baaa"),
        ("--off-for a=1 --min-off a=2", "baaa"),
    ],
)
def test_each_rule_has_a_flag(run, flags, path):
    assert intervals(run("w.csv", "--method", "sur", *flags.split())) == path


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--on-cost 1,10 --off-cost b=100", 112),
        ("--on-cost 1,10 --start-cost 0 --final-cost a=0.5", 11.5),
        ("--cost-matrix 0,3;40,0", 43),
        ("--transition-cost b:a=7", 7),
    ],
)
def test_each_cost_has_a_flag(run, flags, cost):
    assert run("w.csv", "--theta", "2", "--vanishing", *flags.split())["switching_cost"] == cost


def test_no_rounding_exits_with_1_and_a_certificate(run):
    answer = run("w.csv", "--theta", "0.5", "--max-switches", "1", code=1)
    assert (answer["status"], answer["dead_end"]) == ("infeasible", 3)
    assert "theta = 1." in answer["message"]


def test_the_written_table_reads_back_and_holds_no_formula(run, tmp_path):
    (tmp_path / "odd.csv").write_text("t,=1+1,$\\x$\n0,0.6,0.4\n1,0.6,0.4\n3\n")
    first = run("odd.csv", "--out", "out.csv", "--plot", "out.svg")
    assert (tmp_path / "out.csv").read_text().startswith("time,'=1+1,")
    again = run("out.csv", "--method", "cia")
    assert (again["max_deviation"], again["schedule"]["durations"]) == (0, first["schedule"]["durations"])
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_the_trade_off(run, tmp_path):
    points = run(FILE, *COSTS, "--thetas", "0.5,1.25,1.67", "--out", "t.csv", "--plot", "t.png")["trade_off"]
    assert [point.get("switching_cost") for point in points] == [None, pytest.approx(4.3), pytest.approx(3.2)]
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 4
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_the_summary_prints_on_an_ascii_terminal(tmp_path):
    (tmp_path / "u.csv").write_text("t,kühl,b\n0,1,0\n1,1,0\n", encoding="utf-8")
    command = [sys.executable, "-m", "mpc_runtime.cli", "round", "u.csv"]
    assert b"k\\xfchl" in subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--on-cost 1,2,3", "3 values"),
        ("--min-dwell x", "in place of a number"),
        ("--min-dwell -1", "at least 0"),
        ("--max-starts 1.5", "whole number"),
        ("--min-off c=1", "names 'c'"),
        ("--forbid a:c", "FROM:TO"),
        ("--block a=3", "START:END"),
        ("--cost-matrix 1,1;1,1", "diagonal"),
        ("--served 1", "--current"),
        ("--method cia --theta 1", "no theta"),
        ("--trade-off --method sur", "always uses scarp"),
        ("--step 2", "Leave out --step"),
        ("--out ./w.csv", "would replace"),
        ("--out nowhere/x.csv", "no folder"),
        ("--plot x.doc", ".png"),
        ("--allowed missing.csv", "cannot be read"),
    ],
)
def test_bad_flags_exit_with_2_and_the_cause(capsys, flags, message):
    assert main(["round", "w.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err
