import click

import hil

from .controller_options import ControllerOptions, controller_options
from .loop_options import log_option, scenario_options
from .loop_output import loop_progress, show_run
from .output import json_option
from .report_option import check_report, report_option, save_report


@click.command("simulate")
@click.argument("argument", metavar="PROBLEM")
@controller_options
@scenario_options
@log_option
@report_option
@json_option
def command(
    argument: str,
    controller: ControllerOptions,
    scenario: hil.Scenario,
    log: str | None,
    report: str | None,
    as_json: bool,
) -> int:
    """Run the closed loop against a simulated plant, in a process of its own."""
    check_report(report, log)
    problem = controller.problem(argument)
    policy = controller.policy(argument, problem)
    with loop_progress(problem.name, scenario.end(problem)) as on_cycle:
        run = hil.simulate(problem, policy, scenario, log=log, on_cycle=on_cycle)
    save_report(report, run)
    return show_run(run.to_json(), as_json)
