"""What `plan` and `compare` share: the methods by name, their options, and the checks on output files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

import mpc_runtime

from ..errors import InputError
from ..planning.method import Method
from ..planning.result import Plan
from ..problem import Problem
from ..settings import METHODS as GENERATED
from .controller_options import ControllerOptions, settings_options
from .output import json_option, progress

OFFLINE = {
    "relaxed": "Relaxed",
    "isto-ipopt": "IstoIpopt",
    "minlp": "Minlp",
    "mintoc": "Mintoc",
    "sparse": "Sparse",
}
NAMES = (*GENERATED, *OFFLINE)
PLOT_FORMATS = (".png", ".svg", ".pdf")

_OPTIONS = (
    click.option("--cut-last", is_flag=True, help="Let the horizon cut the last run short of its dwell."),
    click.option("--gap", type=float, help="mintoc: stop within this share of the relaxed cost."),
    click.option("--refinements", type=int, help="relaxed, mintoc: refinements of the first grid."),
    click.option("--rounding", metavar="NAME", help="mintoc: sur-sos1, sr-sos1, sur, sur-0.5 or sr."),
    click.option("--homotopy/--no-homotopy", default=None, help="mintoc: penalise mixed modes first."),
    click.option("--search/--no-search", default=None, help="sparse: search over the support. It does."),
    click.option("--plot", metavar="FILE", help="Draw states, inputs and modes, as PNG, SVG or PDF."),
    json_option,
)


def planner_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = settings_options(command)
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def methods(names: Sequence[str], controller: ControllerOptions, options: Mapping[str, Any]) -> list[Method]:
    """Each takes the options that it knows. One that none of them knows is refused."""
    given = controller.given | {key: value for key, value in options.items() if value is not None}
    chosen: list[Method] = []
    used: set[str] = set()
    for name in names:
        if name in OFFLINE:
            kind = getattr(mpc_runtime, OFFLINE[name])
            known = given.keys() & {each.name for each in fields(kind)}
            chosen.append(kind(**{key: given[key] for key in known}))
        else:
            import codegen

            known = set(controller.given)
            chosen.append(codegen.Generated(controller.settings(name)))
        used |= known
    if unused := sorted(given.keys() - used):
        option = unused[0].replace("_", "-")
        raise InputError(
            f"--{option} means nothing to {' or '.join(names)}. Leave it out, or change --method."
        )
    return chosen


def run(problem: Problem, method: Method, cut_last: bool, time_limit: float | None) -> Plan:
    with progress(method.name) as update:
        return mpc_runtime.plan(
            problem, method, cut_last=cut_last, time_limit=time_limit, progress=lambda note: update(0, note)
        )


def check_outputs(argument: str, plot: str | None, save: str | None = None) -> None:
    """Before the solve, so that a slip does not cost its result."""
    if plot is not None and Path(plot).suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot takes a file that ends in {', '.join(PLOT_FORMATS)}, not {plot}.")
    taken = [Path(argument).resolve()] if Path(argument).is_file() else []
    for path in (Path(name).resolve() for name in (plot, save) if name is not None):
        if path in taken:
            raise InputError(f"{path} is named twice, and would be overwritten. Choose another file.")
        if (
            path.is_dir()
            or not path.parent.is_dir()
            or not os.access(path if path.exists() else path.parent, os.W_OK)
        ):
            raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
        taken.append(path)
