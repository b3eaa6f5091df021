import math
import sys
from collections import Counter
from contextlib import redirect_stdout

import click

import hil

from ..errors import InputError
from ..loop.run import Event
from .controller_options import ProblemOptions, problem_options
from .loop_options import link_options, scenario_options
from .loop_output import loop_progress, show_run, summary_on_abort
from .output import json_option, printable
from .problems import load_definitions

MOST_OF_A_KIND = 20  # events that are shown


@click.command("plant")
@click.argument("argument", metavar="PROBLEM")
@problem_options
@link_options("bind")
@click.option("--rig", metavar="FILE", help="A Python file that defines `rig`, a hil.Rig, as the plant.")
@scenario_options
@json_option
def command(
    argument: str,
    source: ProblemOptions,
    link: hil.Link,
    rig: str | None,
    scenario: hil.Scenario,
    as_json: bool,
) -> int:
    """Run the plant's end of the loop. With --duration inf it runs until it is interrupted."""
    problem, shown = source.problem(argument), Counter[str]()
    end = scenario.end(problem)

    def show(event: Event) -> None:
        shown[event.kind] += 1
        if shown[event.kind] <= MOST_OF_A_KIND:
            print(printable(event.text), file=sys.stderr, flush=True)

    with (
        summary_on_abort(as_json) as on_abort,
        loop_progress(problem.name, end) as on_cycle,
        redirect_stdout(sys.stderr),  # what a rig prints must not spoil --json
    ):
        run = hil.run_plant(
            problem,
            scenario,
            link,
            rig=None if rig is None else _load_rig(rig),
            record=as_json and math.isfinite(end),
            on_event=show,
            on_cycle=on_cycle,
            on_abort=on_abort,
        )
    return show_run(run.to_json(), as_json)


def _load_rig(path: str) -> hil.Rig:
    rig = load_definitions(path).get("rig")
    if not isinstance(rig, hil.Rig):
        raise InputError(f"{path} must define `rig`, an object of a subclass of hil.Rig.")
    return rig
