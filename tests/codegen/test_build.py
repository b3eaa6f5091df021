import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import casadi as ca
import pytest
from controller_helpers import fishing

import plants
from codegen import acados, build_controller, cache, toolchain
from codegen.library import build_library
from codegen.render import c_literal
from mpc_runtime import InputError, Mode, MpcError, Problem, Settings

BUILD_AND_STEP = """
import os, codegen, plants
before = os.getcwd(), dict(os.environ)
command = codegen.build_controller(plants.load("double_tank")).step([2, 2])
assert (os.getcwd(), dict(os.environ)) == before
print(command.cost)
"""


def start(cache_folder, folder):
    return subprocess.Popen(
        [sys.executable, "-c", BUILD_AND_STEP],
        env=os.environ | {cache.VARIABLE: str(cache_folder)},
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_builds_survive_a_kill_and_each_other_in_an_awkward_folder(tmp_path):
    cache_folder, folder = tmp_path / "l'été des $caches, [1]", tmp_path / "work"
    folder.mkdir()
    killed, deadline = start(cache_folder, folder), time.monotonic() + 120
    while not list(cache_folder.glob("objects/*.partial")) and time.monotonic() < deadline:
        time.sleep(0.02)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL

    answers = [
        process.communicate(timeout=240) for process in [start(cache_folder, folder) for _ in range(2)]
    ]
    assert answers[0] == answers[1]
    assert answers[0][1] == ""
    assert float(answers[0][0]) == pytest.approx(4.7317, abs=1e-3)
    assert len([path for path in (cache_folder / "controllers").iterdir() if path.is_dir()]) == 1
    assert list(folder.iterdir()) == []


def test_a_cached_build_starts_no_process(monkeypatch):
    build_controller(fishing())
    monkeypatch.setattr(subprocess, "run", None)
    assert build_controller(fishing(), Settings(method="scarp", iterations=3)).step([0.5, 0.7]).cost < 2


def test_two_models_of_one_name_work_side_by_side():
    first = build_controller(fishing())
    second = build_controller(fishing(running_cost=lambda x: 2 * ca.sumsqr(x - 1)))
    assert first.problem.name == second.problem.name
    assert second.step([0.5, 0.7]).cost == pytest.approx(2 * first.step([0.5, 0.7]).cost, rel=1e-4)


def test_ipopt_works_before_and_after_a_controller():
    def solve():
        x = ca.SX.sym("x")
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        return float(ca.nlpsol("solver", "ipopt", {"x": x, "f": (x - 3) ** 2}, options)()["x"])

    assert solve() == pytest.approx(3)
    build_controller(fishing()).step([0.5, 0.7])
    assert solve() == pytest.approx(3)


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(MpcError, match="C compiler 'no-such-cc' was not found"):
        build_controller(fishing())


def test_a_cache_that_cannot_be_written_is_named(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "file"))
    with pytest.raises(MpcError, match=cache.VARIABLE):
        build_controller(fishing())


def test_a_problem_past_the_limits_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(cache, "entry", None)
    x = ca.SX.sym("x", 101)
    problem = Problem(state=x, modes=[Mode("only", -x)], initial_state=[1] * 101, horizon=1, period=0.1)
    with pytest.raises(InputError, match=r"101 states.*at most 100"):
        build_controller(problem)
    with pytest.raises(InputError, match=r"stages.*at most 400"):
        build_controller(replace(fishing(), master_sequence=["rest", "fish"] * 300))


def test_one_mode_alone_is_plain_mpc():
    from mpc_runtime import Input

    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    settings = {"state": x, "running_cost": x**2, "initial_state": [1], "horizon": 2, "period": 0.1}
    problem = Problem(modes=[Mode("only", u)], inputs=[Input(u, -1, 1)], **settings)
    assert build_controller(problem).step([1]).cost == pytest.approx(1 / 3, rel=1e-3)


def test_text_stays_text_in_c(tmp_path):
    text = 'a"); */ \\ ??/ é\n%s'
    source = f"#include <stdio.h>\nint main(void) {{ return fputs({c_literal(text)}, stdout) < 0; }}"
    (tmp_path / "main.c").write_text(source)
    toolchain.run([*toolchain.compiler(), "-std=c99", "main.c", "-o", "main"], tmp_path, "Compiling")
    assert subprocess.check_output([tmp_path / "main"]).decode() == text


@pytest.mark.parametrize(
    ("name", "settings"),
    [("lotka_volterra", {}), ("gearbox", {}), ("double_tank", {"integrator": "implicit"})],
)
def test_the_hand_written_c_compiles_without_a_warning(name, settings, tmp_path):
    folder = build_library(plants.load(name), Settings(**settings)).folder
    glue = [path for path in (folder / "solvers").glob("*.c") if not path.name.startswith("acados_")]
    command = [
        *toolchain.compiler(),
        *toolchain.FLAGS,
        "-O1",
        "-Wall",
        "-Wextra",
        "-Wpedantic",
        "-Wshadow",
        "-Werror",
    ]
    command += [f"-I{folder / 'core'}", f"-I{folder / 'model'}"]
    for path in (folder / "solvers", *(acados.ROOT / each for each in acados.INCLUDE_FOLDERS)):
        command += ["-isystem", str(path)]
    sources = [*(folder / "core").glob("*.c"), *glue, folder / "model/model.c"]
    done = subprocess.run(
        [*command, "-c", *sources], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert (done.returncode, done.stderr) == (0, "")

    core = [tmp_path / Path(path.name).with_suffix(".o") for path in (folder / "core").glob("*.c")]
    symbols = [
        line.split()[-2:]
        for line in subprocess.check_output(["nm", *core], text=True).splitlines()
        if " " in line
    ]
    assert [name for kind, name in symbols if kind in "bBdDC"] == []  # no globals
    assert not {name for kind, name in symbols if kind == "U"} & {
        "malloc",
        "calloc",
        "printf",
        "puts",
        "exit",
        "abort",
    }
    assert all(name.startswith("mpc_") for kind, name in symbols if kind == "T")
