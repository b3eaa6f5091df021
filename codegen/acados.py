"""Our private copy of acados 0.2.2, and the solver sources that its acados_template generates."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from mpc_runtime import MpcError
from mpc_runtime.expressions import expanded

from . import cache
from .physics import Physics
from .probe import NEWTON_ITERATIONS, RADAU_STAGES
from .sizes import Sizes
from .toolchain import run

ROOT = Path(__file__).parent / "_acados"
LIBRARY_FOLDER = ROOT / "lib"
LIBRARIES = ("mpc_acados", "mpc_hpipm", "mpc_blasfeo")
INCLUDE_FOLDERS = ("include", "include/acados", "include/blasfeo/include", "include/hpipm/include")
_SCRIPT = Path(__file__).with_name("acados_script.py")


def require_acados() -> None:
    if not (LIBRARY_FOLDER / f"lib{LIBRARIES[0]}.so").is_file():
        raise MpcError(
            "This installation lacks its copy of acados. Install the package with pip, not by copying."
        )


def solver_sources(sizes: Sizes, physics: Physics) -> dict[str, str]:
    """The generated files, by relative path."""
    nodes = {name: sizes.intervals if name == "relaxed" else sizes.solver_sizes[-1] for name in sizes.shapes}
    rates = _stiff_rates(physics) if sizes.implicit else {}
    request = json.dumps(
        {
            "solvers": {
                name: {
                    "shape": shape,
                    "nodes": nodes[name],
                    "terminal_rows": sizes.terminal_limits,
                    "dense": name != "relaxed" and not sizes.mesh,
                }
                for name, shape in sizes.shapes.items()
            },
            "integrators": {
                name: {"stages": RADAU_STAGES, "newton_iterations": NEWTON_ITERATIONS} for name in rates
            },
        }
    )

    def generate(folder: Path) -> None:
        (folder / "request.json").write_text(request)
        for name, rate in rates.items():
            (folder / f"{name}.casadi").write_text(rate.serialize())
        environment = {
            **os.environ,
            "ACADOS_SOURCE_DIR": str(ROOT),
            "ACADOS_PYTHON_INTERFACE_PATH": str(ROOT / "acados_template"),
            "TERA_PATH": str(ROOT / "bin/t_renderer"),
            "PYTHONPATH": os.pathsep.join(
                str(Path(each).resolve()) for each in sys.path if Path(each).is_dir()
            ),
        }
        run([sys.executable, "-P", "-B", str(_SCRIPT)], folder, "Generating the acados solvers", environment)

    key = cache.digest(
        request, _SCRIPT.read_text(), ca.__version__, *(rate.serialize() for rate in rates.values())
    )
    folder = cache.entry("solvers", key, generate)
    # acados also writes what we do not use: costs from placeholders, and an integrator for each solver.
    patterns = [f"{name}/{each}" for name in nodes for each in ("acados_solver_*.[ch]", "*/*.h")]
    patterns += [f"{name}/{each}" for name in rates for each in ("*.[ch]", "*/*.[ch]")]
    return {
        path.relative_to(folder).as_posix().split("/", 1)[1]: path.read_text()
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
    }


def _stiff_rates(physics: Physics) -> dict[str, Any]:
    """The right-hand sides of c/implicit.c, over a step of length 1."""
    modes, size = len(physics.problem.modes), physics.state.numel()
    scale = np.append(physics.scales.state, physics.scales.cost)
    z, p = ca.MX.sym("z", size + 2), ca.MX.sym("p", 3 + physics.cell.numel())
    mode, start, length = p[0], p[1], p[2]

    def rate(index: int, controls: Any) -> Any:
        symbol, rates, _ = physics.expressions(index)
        function = ca.Function("rate", [physics.state, symbol, physics.time, physics.cell], [rates])
        return function(z[:size] * scale[:size], controls, start + z[-1] * length, p[3:]) * length / scale

    count = len(physics.problem.inputs)
    inputs, controls = ca.MX.sym("u", count + 1), ca.MX.sym("v", count + modes - 1)
    scaled, stretch = ca.vertsplit(inputs, [0, count, count + 1])
    chosen = sum(ca.if_else(mode == index, rate(index, scaled), 0) for index in range(modes))
    outputs = {
        "stiff_mode": (inputs, stretch * ca.vertcat(chosen, 1)),
        "stiff_mixture": (controls, ca.vertcat(rate(modes, controls), 1)),
    }
    return {
        name: expanded(ca.Function(name, [z, symbol, p], [rates], {"cse": True}))
        for name, (symbol, rates) in outputs.items()
    }
