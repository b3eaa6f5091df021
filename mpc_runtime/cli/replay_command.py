import sys
from dataclasses import fields, replace

import click

from ..errors import InputError
from ..loop.log_reader import read_info
from ..loop.replay import replay
from ..settings import Settings
from .controller_options import CONVENTIONAL, ControllerOptions, settings_options
from .loop_output import loop_progress
from .output import json_option, print_json, print_summary


@click.command("replay")
@click.argument("log")
@click.argument("argument", metavar="PROBLEM")
@settings_options
@click.option(
    "--tolerance", type=float, default=0.0, help="Relative. By default plans must be equal bit for bit."
)
@json_option
def command(log: str, argument: str, controller: ControllerOptions, tolerance: float, as_json: bool) -> int:
    """Feed a run log to the controller, and report the first cycle that it answers otherwise.

    The controller has the log's settings, unless flags change them.
    """
    settings = {**read_info(log).settings, **controller.given}
    if unknown := settings.keys() - {each.name for each in fields(Settings)}:
        raise InputError(
            f"{log} was made by a policy with the setting {min(unknown)!r}. Replay it from Python."
        )
    controller = replace(controller, method=settings.pop("method", CONVENTIONAL), given=settings)
    problem = controller.problem(argument)
    policy = controller.policy(argument, problem)
    with loop_progress(problem.name) as on_cycle:
        result = replay(log, problem, policy, tolerance=tolerance, on_cycle=on_cycle)
    if not result.same_problem:
        print("Warning: The problem, or one of its parameters, is not as the log has it.", file=sys.stderr)
    first = result.difference
    if as_json:
        print_json(result.to_json())
    else:
        rows = [("equal cycles", str(result.cycles))]
        text = f"cycle {first.sequence}, at time {first.time:g}: {first.text}" if first else "none"
        print_summary([*rows, ("first difference", text)])
    return 1 if first else 0
