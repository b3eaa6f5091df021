"""All the C of one controller: the core, the model, and the acados solvers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mpc_runtime
from mpc_runtime import InputError, Problem, Settings

from .acados import solver_sources
from .physics import KINDS, Physics, c_source, work_sizes
from .probe import Integration, choose_integration
from .render import render
from .scales import measure_scales, run_trials
from .sizes import Sizes, choose_sizes, master_walk, next_hops, off_clock_modes, total_clock_modes

CORE = Path(mpc_runtime.__file__).with_name("core")
GLUE = Path(__file__).with_name("c")
FOLDERS = ("core", "model", "solvers")


@dataclass(frozen=True)
class Sources:
    """`files` holds each text by its path, under one of FOLDERS. It lacks only the default settings."""

    files: dict[str, str]
    sizes: Sizes
    integration: Integration


def generate_sources(problem: Problem, settings: Settings) -> Sources:
    trials = run_trials(problem)
    scales = measure_scales(problem, trials)
    integration = choose_integration(problem, settings, trials, scales)
    physics = Physics(problem, scales)
    try:
        groups = {f"mode_{mode}": physics.mode_functions(mode) for mode in range(len(problem.modes) + 1)}
        groups["terminal"] = physics.terminal_functions()
        files = {f"model/{name}.c": c_source(name, group) for name, group in groups.items()}
    except RuntimeError as error:
        gist = str(error).strip().splitlines()[-1]
        raise InputError(f"CasADi cannot differentiate the model twice and write it as C: {gist}") from None
    functions = [function for group in groups.values() for function in group]
    sizes = choose_sizes(problem, settings, integration, work_sizes(files.values()))

    files["model/sizes.h"] = render("sizes.h", macros=sizes.macros())
    files["model/model.c"] = _description(physics, integration, [function.name() for function in functions])
    files |= {f"core/{path.name}": path.read_text() for path in sorted(CORE.glob("*.[ch]"))}
    glue = ["solvers.c", *["implicit.c"] * sizes.implicit]
    files |= {f"solvers/{name}": (GLUE / name).read_text() for name in glue}
    files |= {f"solvers/{name}": text for name, text in solver_sources(sizes, physics).items()}
    return Sources(files, sizes, integration)


def _description(physics: Physics, integration: Integration, functions: list[str]) -> str:
    problem, inputs = physics.problem, physics.inputs
    off, total = off_clock_modes(problem), total_clock_modes(problem)
    columns = (inputs.lower, inputs.upper, inputs.offset, inputs.gain, inputs.least, inputs.most)
    return render(
        "model.c",
        problem=problem,
        functions=functions,
        kinds=KINDS,
        step=integration.step,
        scales=physics.scales,
        inputs=np.stack(columns, axis=-1),
        first_input=inputs.first_guess,
        resting_input=[
            inputs.scaled(m, problem.resting_inputs(name)) for m, name in enumerate(problem.rules.names)
        ],
        off_clocks={mode: clock for clock, mode in enumerate(off)},
        total_clocks={mode: clock for clock, mode in enumerate(total, len(off))},
        next_hops=next_hops(problem),
        master=master_walk(problem),
    )
