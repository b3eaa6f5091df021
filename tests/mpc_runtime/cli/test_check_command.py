import json
import math
import time
from dataclasses import replace
from types import SimpleNamespace

import casadi as ca
import pytest
from loop_helpers import Thermostat, room

import plants
from codegen.probe import Integration
from mpc_runtime import Mode, Problem
from mpc_runtime.cli import main
from mpc_runtime.cli.checks.methods import check_planners
from mpc_runtime.cli.checks.model import check_integration, check_scaling, check_start
from mpc_runtime.cli.checks.period import check_period

x = ca.SX.sym("x")


def plant(rate, start=1.0, **more):
    modes = [Mode("only", rate)]
    return Problem(state=x, modes=modes, initial_state=[start], running_cost=x, horizon=2, period=1, **more)


def said(findings, level):
    return " ".join(each.text for each in findings if each.level == level)


def check(capsys, *arguments):
    code = main(["check", *arguments, "--json"])
    return code, {each["topic"]: each for each in json.loads(capsys.readouterr().out)["findings"]}


@pytest.mark.parametrize("compiler, cause", [("no-such-cc", "Install gcc"), ("false", "trial build failed")])
def test_a_bad_compiler_fails_and_the_problem_is_still_checked(capsys, monkeypatch, compiler, cause):
    monkeypatch.setenv("CC", compiler)
    code, found = check(capsys, "lotka_volterra")
    assert (code, found["compiler"]["level"], found["scaling"]["level"]) == (1, "failed", "ok")
    assert cause in found["compiler"]["text"] and "period" not in found


def test_a_cache_that_cannot_be_written_fails(capsys, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MPC_RUNTIME_CACHE", str(tmp_path / "file" / "cache"))
    code, found = check(capsys)
    assert code == 1 and "Set MPC_RUNTIME_CACHE" in found["cache"]["text"]


def test_an_offline_problem_passes_and_says_why_it_has_no_controller(capsys):
    code, found = check(capsys, "subway")
    assert code == 0 and "model stages" in found["controller"]["text"]


@pytest.mark.parametrize(
    "name, accepting, reason",
    [
        ("lotka_volterra", "relaxed, isto-ipopt, minlp, mintoc", "not linear"),
        ("ten_masses", "relaxed, minlp, mintoc, sparse", "switching costs"),
        ("subway", "relaxed, mintoc", "model stages"),
    ],
)
def test_planners_are_listed_or_say_why_not(name, accepting, reason):
    findings = list(check_planners(plants.load(name)))
    assert said(findings, "ok") == f"for `plan`: {accepting}"
    assert reason in said(findings, "note")


@pytest.mark.parametrize(
    "part, problem, level, text",
    [
        (check_start, plant(math.sin(x)), "failed", "the rate of x in mode 'only' is not finite"),
        (check_start, plant(ca.sqrt(x), 0), "warning", "no finite slope"),
        (check_start, plant(-x, constraints=[x <= 0.25]), "warning", "by 0.75"),
        (check_scaling, plant(3), "ok", "x 6; cost 8"),  # x = 1 + 3 t, over two units of time
        (check_scaling, plant(x**2), "warning", "blows up"),  # at time 1
        (check_scaling, plant(0), "warning", "x does not move"),
        (check_scaling, plant(1e-3, 1e8), "warning", "deviation"),
    ],
)
def test_the_model_is_judged(part, problem, level, text):
    assert text in said(part(problem), level)


def test_a_limit_that_an_input_can_mend_is_no_warning():
    problem = room()
    assert not said(check_start(replace(problem, constraints=[problem.inputs[0].symbol >= 0.5])), "warning")


@pytest.mark.parametrize("error, level", [(1e-4, "ok"), (0.1, "warning"), (math.nan, "warning")])
def test_coarse_integration_is_a_warning(error, level):
    finding = check_integration(plant(0), SimpleNamespace(integration=Integration(False, 0.05, error)))
    assert finding.level == level and "40 steps" in finding.text


@pytest.mark.parametrize("speed, level, text", [(1e-3, "ok", "Held."), (20, "failed", "Not held.")])
def test_the_period_is_judged_against_the_speed(speed, level, text):
    class Slow(Thermostat):
        def answer(self, sample, **budget):
            time.sleep(0.02)  # against deadlines of 100 s and 5 ms
            return super().answer(sample, **budget)

    *_, finding = check_period(room(), Slow(room()), speed)
    assert (finding.topic, finding.level) == ("period", level) and finding.text.startswith(text)
