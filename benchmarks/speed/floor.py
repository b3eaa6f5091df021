"""The floor: one plain acados real-time iteration of the relaxed problem, with no integers at all."""

import ctypes
import os
import pickle
import sys
import tempfile
import time
from ctypes import c_void_p
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from codegen import acados, toolchain
from mpc_runtime import MpcError
from mpc_runtime._checks import Array

from .case import Case
from .closed_loop import Loop

START_ITERATIONS, PLANT_STEPS = 30, 20


def least_squares(case: Case) -> tuple[Array, Any]:
    """V and a function y of time, for which the running cost is |V x - y|² / 2 and a constant."""
    state, now = ca.SX.sym("x", case.states), ca.SX.sym("t")
    hessian, gradient = ca.hessian(case.problem.model.flows[0](state, [], now, [])[1], state)
    values, vectors = np.linalg.eigh(ca.evalf(hessian).full())
    matrix = (vectors * np.sqrt(values.clip(0))).T[values > 1e-12]
    at_zero = ca.substitute(gradient, state, ca.SX.zeros(case.states))
    return matrix, ca.Function("reference", [now], [-ca.DM(np.linalg.pinv(matrix.T)) @ at_zero])


def _build(case: Case, folder: Path) -> ctypes.CDLL:
    (folder / "case.pickle").write_bytes(pickle.dumps(case))
    environment = {
        **os.environ,
        "ACADOS_SOURCE_DIR": str(acados.ROOT),
        "ACADOS_PYTHON_INTERFACE_PATH": str(acados.ROOT / "acados_template"),
        "TERA_PATH": str(acados.ROOT / "bin/t_renderer"),
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    script = [sys.executable, "-m", f"{__package__}.floor_script"]
    toolchain.run(script, folder, "Generating the floor", environment)
    sources = [folder / "floor/acados_solver_floor.c", *folder.glob("floor/floor_model/*.c")]
    command = [*toolchain.compiler(), "-O2", "-fPIC", "-shared", *map(str, sources), "-o", "floor.so"]
    command += [f"-I{acados.ROOT / each}" for each in acados.INCLUDE_FOLDERS]
    command += [f"-L{acados.LIBRARY_FOLDER}", f"-Wl,-rpath,{acados.LIBRARY_FOLDER}"]
    toolchain.run(
        [*command, *(f"-l{name}" for name in acados.LIBRARIES), "-lm"], folder, "Compiling the floor"
    )
    return ctypes.CDLL(str(folder / "floor.so"), os.RTLD_LOCAL | os.RTLD_DEEPBIND)


class Floor:
    def __init__(self, case: Case) -> None:
        self._case, self._reference = case, least_squares(case)[1].map(case.intervals)
        with tempfile.TemporaryDirectory() as folder:
            self._library = _build(case, Path(folder))
        self._capsule = self._pointer("create_capsule")
        if self._library.floor_acados_create(self._capsule):
            raise MpcError("acados could not create the floor's solver.")
        self._config, self._dims, self._in, self._out = (
            self._pointer(f"get_nlp_{each}", self._capsule) for each in ("config", "dims", "in", "out")
        )

    def _pointer(self, name: str, *arguments: c_void_p) -> c_void_p:
        function = self._library[f"floor_acados_{name}"]
        function.restype = c_void_p
        return c_void_p(function(*arguments))

    def _access(self, function: str, where: c_void_p, node: int, field: bytes, values: Array) -> None:
        address = c_void_p(values.ctypes.data)
        getattr(self._library, f"ocp_nlp_{function}")(self._config, self._dims, where, node, field, address)

    def _iterate(self, state: Array, now: float) -> tuple[Array, float]:
        """The first weights, and the time of the solver's call alone."""
        case, weights = self._case, np.zeros(self._case.free_weights)
        times = now + np.arange(case.intervals) * case.problem.horizon / case.intervals
        for node, reference in enumerate(self._reference(times).full().T):
            self._access("cost_model_set", self._in, node, b"yref", reference.copy())
        for side in (b"lbx", b"ubx"):
            self._access("constraints_model_set", self._in, 0, side, state)
        solve, began = self._library.floor_acados_solve, time.thread_time()
        status = solve(self._capsule)
        seconds = time.thread_time() - began
        if status:
            raise MpcError(f"The floor failed on {case.problem.name} at time {now:g}, with status {status}.")
        self._access("out_get", self._out, 0, b"u", weights)
        return weights, seconds

    def run(self, noise: float) -> Loop:
        """The plant gets the mixture of modes itself, which no switched plant could follow."""
        case, period = self._case, self._case.problem.period
        state, cost, seconds = np.array(case.problem.initial_state), 0.0, []
        even = np.full(case.free_weights, 1 / len(case.problem.modes))
        for node in range(case.intervals + 1):
            self._access("out_set", self._out, node, b"x", state)
            if node < case.intervals:
                self._access("out_set", self._out, node, b"u", even)
        for _ in range(START_ITERATIONS):
            self._iterate(state, 0.0)
        plant = case.runge_kutta(period, PLANT_STEPS)
        for cycle, error in enumerate(case.errors(noise)):
            weights, taken = self._iterate(state + error, cycle * period)
            after, spent = plant(state, weights, cycle * period)
            state, cost = after.full().ravel(), cost + float(spent)
            seconds.append(taken)
        return Loop(np.array(seconds), np.ones(case.cycles), cost)
