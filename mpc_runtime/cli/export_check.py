"""Builds an export, and holds its node against the Python loop, each in lock-step with the simulator."""

import math
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import codegen
import hil

from ..errors import InputError, MpcError
from ..loop.run import PlantRun
from ..problem import Problem
from ..schedule import Schedule
from ..settings import Settings

TOLERANCE = 1e-6  # on another processor, as in the self-test
PATIENCE = 900.0  # seconds, since an emulator is slow


@dataclass(frozen=True)
class Check:
    """`deviation` is between the applied schedules, as a share of the horizon or of an input's size."""

    cycles: int
    deviation: float
    cost: float
    python_cost: float


def check_export(
    export: codegen.Export, problem: Problem, settings: Settings, announce: Callable[[str], None]
) -> Check:
    """Raises `MpcError` unless they agree: bit for bit on this processor, and closely on another."""
    if settings.seconds is not None:
        raise InputError("With --seconds no two runs are alike. The project is written: check one without.")
    native = export.target == "native"
    announce("building")
    export.build()
    announce("running the self-test")
    _run("The self-test", [*export.command("selftest"), *["--exact"] * native])
    _run("The node", [*export.command("node"), "--help"])  # or the plant would wait for one that cannot start
    announce("closing the loop")
    ours = close_loop(export.command("node"), problem, hil.Scenario())
    python = hil.simulate(problem, codegen.build_controller(problem, settings)).plant
    assert python is not None
    apart = deviation(ours.schedule, python.schedule, problem.horizon)
    if apart > (0 if native else TOLERANCE):
        how = "has other modes than" if math.isinf(apart) else f"is off by {apart:.1e} from"
        costs = f"It costs {ours.cost:.9g}, against {python.cost:.9g}."
        hint = "" if native else " The self-test passed, so the loop may be amplifying rounding errors."
        raise MpcError(f"The node's schedule {how} the Python loop's. {costs}{hint}")
    return Check(ours.misses.cycles, apart, ours.cost, python.cost)


def _run(what: str, command: list[str]) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        raise MpcError(f"{what} did not end within {PATIENCE:g} s.") from None
    if done.returncode:
        lines = (done.stdout + done.stderr).splitlines() or [f"exit code {done.returncode}"]
        raise MpcError(f"{what} failed: {next((each for each in lines if 'FAILED' in each), lines[-1])}.")


def close_loop(node: list[str], problem: Problem, scenario: hil.Scenario) -> PlantRun:
    # A folder that only this user can enter, with a path that is short enough for a socket.
    with tempfile.TemporaryDirectory(prefix="mpc-", dir="/tmp") as folder:
        link = hil.Link(f"ipc://{folder}/plant")
        command = [*node, "--connect", link.endpoint]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
            try:
                return hil.run_plant(problem, scenario, replace(link, wait=PATIENCE))
            finally:
                process.kill()


def deviation(schedule: Schedule, reference: Schedule, horizon: float) -> float:
    """Infinite if the modes differ."""
    if schedule.modes != reference.modes:
        return math.inf
    sizes = np.abs(reference.inputs).max(axis=0, initial=0)
    inputs = np.abs(schedule.inputs - reference.inputs) / np.where(sizes > 0, sizes, 1)
    return float(max(np.abs(schedule.instants - reference.instants).max() / horizon, inputs.max(initial=0)))
