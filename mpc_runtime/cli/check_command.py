import sys
import warnings
from collections.abc import Iterator
from dataclasses import asdict

import click

import codegen
from codegen.library import build_library

from .. import _checks as check
from ..errors import InputError, MpcError
from ..problem import Problem
from ..settings import METHODS, Settings
from .checks import Finding
from .checks.methods import check_planners
from .checks.model import check_integration, check_scaling, check_start
from .checks.period import check_period
from .checks.tools import check_tools
from .controller_options import ControllerOptions, generated_options
from .output import json_option, print_json, printable, progress


@click.command("check")
@click.argument("argument", metavar="[PROBLEM]", required=False)
@generated_options
@click.option(
    "--speed", type=float, default=1.0, metavar="X", help="Model time per wall second. [default: 1]"
)
@json_option
def command(argument: str | None, controller: ControllerOptions, speed: float, as_json: bool) -> int:
    """Check the toolchain and PROBLEM: scaling, integration, methods, and whether the period can be held."""
    check.positive("--speed", speed)
    problem = None if argument is None else controller.problem(argument)
    findings = []
    for finding in _findings(problem, controller.settings(), speed):
        findings.append(finding)
        if not as_json:
            print(f"{finding.level:<8} {finding.topic:<12} {printable(finding.text)}", flush=True)
    failed = list(dict.fromkeys(each.topic for each in findings if each.level == "failed"))
    if as_json:
        print_json({"status": "failed" if failed else "ok", "findings": list(map(asdict, findings))})
    if failed:
        print(f"Failed: {', '.join(failed)}.", file=sys.stderr)
    return 1 if failed else 0


def _findings(problem: Problem | None, settings: Settings, speed: float) -> Iterator[Finding]:
    tools = list(check_tools())
    yield from tools
    if problem is None:
        return
    if features := ", ".join(problem.offline_features):
        yield from check_planners(problem)
        yield Finding("controller", "note", f"None applies, since only a planner can honour {features}.")
        return
    model = list(check_start(problem))
    model += [] if _any_failed(model) else check_scaling(problem)
    yield from model
    yield from check_planners(problem)
    if _any_failed(tools + model):
        yield Finding("controller", "note", "Not built or timed, until what has failed is mended.")
    else:
        yield from _controller(problem, settings, speed)


def _any_failed(findings: list[Finding]) -> bool:
    return any(each.level == "failed" for each in findings)


def _controller(problem: Problem, settings: Settings, speed: float) -> Iterator[Finding]:
    try:
        with progress("building"), warnings.catch_warnings():
            warnings.simplefilter("ignore", codegen.CoarseIntegrationWarning)  # it becomes a finding
            library, policy = build_library(problem, settings), codegen.build_controller(problem, settings)
    except MpcError as error:
        refused = f"None of {', '.join(METHODS)} applies. " if isinstance(error, InputError) else ""
        yield Finding("controller", "failed", f"{refused}{error}")
        return
    yield Finding("controller", "ok", f"for `simulate`, `run`, `export` and `plan`: {', '.join(METHODS)}")
    yield check_integration(problem, library)
    try:
        with progress("timing"):
            timed = list(check_period(problem, policy, speed))
    except MpcError as error:
        timed = [Finding("closed loop", "failed", str(error))]
    yield from timed
