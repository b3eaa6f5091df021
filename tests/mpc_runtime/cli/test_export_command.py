import json
import math

import pytest
from export_helpers import require, run

import codegen
import plants
from mpc_runtime import Schedule, Settings
from mpc_runtime.cli import main
from mpc_runtime.cli.export_check import deviation


def test_the_settings_become_the_defaults_and_an_edited_file_is_kept(tmp_path, capsys):
    command = ["export", "double_tank", "--out", str(tmp_path), "--name", "tank", "--start-iterations", "40"]
    assert main([*command, "--method", "isto", "--iterations", "7"]) == 0
    assert "include/tank_mpc.h" in capsys.readouterr().out
    defaults = tmp_path / "model/defaults.c"
    assert "MPC_ISTO" in defaults.read_text()
    assert ".iterations = 7," in defaults.read_text()
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in (tmp_path / "NOTICES.md").read_text()
    defaults.write_text("mine")
    assert main(command) == 2
    assert "model/defaults.c" in capsys.readouterr().err
    assert defaults.read_text() == "mine"


@pytest.mark.parametrize("name", ["double_tank", "boost_converter"])  # only the second has hard limits
def test_one_command_closes_the_loop_on_aarch64(name, tmp_path, capsys):
    require("cmake", "libzmq3-dev", "gcc-aarch64-linux-gnu", "qemu-user")
    few = ["--iterations", "4", "--start-iterations", "40"]
    assert main(["export", name, "--out", str(tmp_path), "--target=aarch64", "--check", "--json", *few]) == 0
    check = json.loads(capsys.readouterr().out)["check"]
    assert check["deviation"] <= 1e-6
    assert check["cost"] == pytest.approx(check["python_cost"], rel=1e-6)
    assert "AArch64" in run("readelf", "-h", tmp_path / f"build/{name}_node")


def test_a_first_plan_under_terminal_limits_is_the_same_on_aarch64(tmp_path):
    require("cmake", "gcc-aarch64-linux-gnu", "qemu-user")
    problem = plants.load("ten_masses")  # its search turns a last bit into other modes
    export = codegen.export_controller(problem, tmp_path, Settings(iterations=1), target="aarch64")
    export.build()
    assert run(*export.command("selftest")).count("cycles are the same") == 2


@pytest.mark.parametrize(
    ("modes", "instants", "inputs", "expected"),
    [
        ("ab", [0, 1, 4], [[2], [8]], 0),
        ("ab", [0, 2, 4], [[2], [8]], 0.25),
        ("ab", [0, 1, 4], [[3], [8]], 0.125),
        ("ba", [0, 1, 4], [[2], [8]], math.inf),
    ],
)
def test_the_check_sees_each_kind_of_difference(modes, instants, inputs, expected):
    reference = Schedule(["a", "b"], [0, 1, 4], [[2], [8]])
    assert deviation(Schedule(list(modes), instants, inputs), reference, horizon=4) == expected
