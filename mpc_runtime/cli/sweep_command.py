import functools
import hashlib
import logging
import math
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import hil
import plants
from hil.sweep_folder import TABLE
from hil.sweeping import MOST_RUNS, NOMINAL

from ..errors import InputError
from .controller_options import CONVENTIONAL, ControllerOptions, controller_options
from .loop_options import scenario_options
from .output import json_option, print_json, printable, progress
from .sweep_output import show_sweep

# The flags of `simulate`, which here apply to each of several scenario files.
_scenario: Any = scenario_options(lambda scenario: scenario)
_FLAGS = [each for each in reversed(_scenario.__click_params__) if each.name != "scenario"]


@click.command("sweep")
@click.argument("argument", metavar="PROBLEM")
@click.option("--vary", multiple=True, metavar="NAME=VALUES", help="A parameter: A,B,… or FIRST:LAST:COUNT.")
@click.option("--plant-vary", multiple=True, metavar="NAME=VALUES", help="The same, for the plant alone.")
@click.option("--seeds", type=int, default=1, metavar="N", help="How many seeds, from --seed on.")
@click.option(
    "--scenario", "files", multiple=True, metavar="FILE", help=f"A TOML file, or {NOMINAL} for none."
)
@click.option("--out", metavar="DIR", help="For the table and the logs. [default: PROBLEM-sweep]")
@click.option("--workers", type=int, metavar="N", help="Runs at one time. [default: one for each processor]")
@click.option("--cluster", metavar="ADDRESS", help="A Dask scheduler, in place of this machine.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop a run that takes longer.")
@controller_options
@json_option
def command(
    argument: str,
    controller: ControllerOptions,
    files: tuple[str, ...],
    vary: tuple[str, ...],
    plant_vary: tuple[str, ...],
    out: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Run the closed loop for every combination of scenarios, parameter values and seeds.

    The same command takes up an interrupted sweep where it stopped.
    """
    flags = {each.name: options.pop(each.name) for each in _FLAGS}
    scenarios = {name: _scenario(**flags, scenario=file) for name, file in _named(files).items()}
    problem, folder = controller.problem(argument), Path(out or f"{Path(argument).stem}-sweep")
    # The problem's fingerprint does not cover a conventional controller's code.
    has_code = controller.method == CONVENTIONAL and argument not in plants.NAMES
    source = str(Path(argument).resolve()) if has_code else argument  # a worker may run in another folder
    if options["cluster"] is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for what the table says in a sentence
    try:
        with progress(problem.name, 1) as update:
            result = hil.sweep(
                problem,
                functools.partial(controller.policy, source),
                folder,
                scenarios=scenarios,
                parameters=_values("--vary", vary),
                plant_parameters=_values("--plant-vary", plant_vary),
                tag=hashlib.sha256(Path(source).read_bytes()).hexdigest() if has_code else "",
                on_progress=lambda done, total: update(done / total, f"{done} of {total} runs"),
                **options,
            )
    except KeyboardInterrupt:
        print(
            f"Finished runs are kept in {printable(str(folder))}. The same command resumes.", file=sys.stderr
        )
        raise
    if as_json:
        print_json({**result.to_json(), "table": str(folder / TABLE)})
    else:
        show_sweep(result, folder / TABLE)
    if not result.passed:
        count = sum(each.status != "ok" for each in result.outcomes)
        print(f"Failed: {count} of {len(result.outcomes)} runs did not pass.", file=sys.stderr)
    return 0 if result.passed else 1


command.params[-1:-1] = _FLAGS


def _named(files: Sequence[str]) -> dict[str, str | None]:
    """By each file's stem, unless two share it."""
    stems = Counter(Path(file).stem for file in files)
    return {
        Path(file).stem if stems[Path(file).stem] == 1 else file: None if file == NOMINAL else file
        for file in files or [NOMINAL]
    }


def _values(flag: str, texts: Sequence[str]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for text in texts:
        name, _, values = text.rpartition("=")
        try:
            numbers = _numbers(values)
        except ValueError:
            numbers = []
        if not name or not numbers:
            raise InputError(
                f"{flag} takes NAME=A,B,… or NAME=FIRST:LAST:COUNT with a count from 2 to {MOST_RUNS}, "
                f"not {text!r}."
            )
        found.setdefault(name, []).extend(numbers)
    return found


def _numbers(text: str) -> list[float]:
    if ":" not in text:
        return [float(each) for each in text.split(",")]
    first, last, count = text.split(":")
    if not 2 <= int(count) <= MOST_RUNS or not math.isfinite(float(last) - float(first)):
        return []
    # Rounded, so that 0:1:11 has the same 0.3 as a list, and a run with it is taken up.
    return [float(f"{each:.15g}") for each in np.linspace(float(first), float(last), int(count))]
