import json
from pathlib import Path

import pytest

import codegen
import hil
from mpc_runtime import read_log
from mpc_runtime.cli import main
from mpc_runtime.cli.problems import load_problem

TANK = """
import casadi as ca
from mpc_runtime import Mode, Parameter, Problem

x, flow = ca.SX.sym("level"), ca.SX.sym("flow")
problem = Problem(
    state=x, modes=[Mode("shut", 0), Mode("fill", flow)], parameters=[Parameter(flow, 1.0)],
    running_cost=x, initial_state=[0], horizon=200, period=50,
)

def conventional(state, parameters, mode):
    return "fill", []
"""
SWEEP = ("sweep", "tank.py", "--method", "conventional")


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tank.py").write_text(TANK)
    Path("short.toml").write_text("duration = 100")
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_sweep_gives_a_table_and_the_worst_and_resumes_until_the_code_changes(call):
    options = (
        "--vary",
        "flow=1:2:2",
        "--scenario",
        "nominal",
        "--scenario",
        "short.toml",
        "--max-cost",
        "3e4",
    )
    code, out, err = call(*SWEEP, *options, "--json")
    result = json.loads(out)
    assert (code, err) == (1, "Failed: 1 of 4 runs did not pass.\n")
    assert [run["cost"] for run in result["runs"]] == pytest.approx([2e4, 4e4, 5e3, 1e4])  # flow · T² / 2
    assert read_log(result["runs"][result["worst"]["cost"]]["log"]).cost == pytest.approx(4e4)
    assert len(Path(result["table"]).read_text().splitlines()) == 5

    lines = call(*SWEEP, *options)[1].splitlines()
    assert lines[0].split()[:6] == ["run", "scenario", "flow", "seed", "status", "cost"]
    assert lines[2].split()[:6] == ["1", "nominal", "2", "0", "failed", "40000"]
    assert lines[7].split()[:3] == ["cost", "40000", "1"]
    assert "Run 1: The cost is 40000, but may be at most 30000." in lines
    assert "4 of 4 runs were taken up from an earlier sweep." in lines

    Path("tank.py").write_text(TANK.replace('return "fill"', 'return "shut"'))
    code, out, _ = call(*SWEEP, "--vary", "flow=2", "--max-cost", "3e4", "--json")
    assert (code, json.loads(out)["runs"][0]["cost"]) == (0, 0)


def test_the_generated_controller_is_told_of_a_varied_parameter(call):
    call("new")
    (run,) = json.loads(call("sweep", "my_plant.py", "--vary=outside=35", "--duration=1800", "--json")[1])[
        "runs"
    ]
    problem = load_problem("my_plant.py")
    controller, hot = codegen.build_controller(problem), problem.with_parameters({"outside": 35})
    unaware = hil.simulate(hot, controller, duration=1800)
    controller.set_parameter("outside", 35)
    assert run["cost"] == hil.simulate(hot, controller, duration=1800).cost != unaware.cost


@pytest.mark.parametrize(
    "arguments, cause",
    [
        *(
            (("--vary", text), "FIRST:LAST:COUNT")
            for text in ("flow", "flow=", "=1", "flow=1:2", "flow=0:1:1")
        ),
        (("--plant-vary", "flow=0:inf:3"), "FIRST:LAST:COUNT"),
        (("--vary", "flow=0:1:1000000000"), "FIRST:LAST:COUNT"),
        (("--vary", "folw=1"), "no parameter 'folw'"),
        (("--scenario", "missing.toml"), "cannot be read"),
        (("--out", "tank.py"), "cannot be written"),
        (("--time-limit", "0"), "time limit"),
    ],
)
def test_bad_input_is_named(call, arguments, cause):
    code, out, err = call(*SWEEP, *arguments)
    assert (code, out) == (2, "")
    assert cause in err
