import click

import hil

from .controller_options import ControllerOptions, controller_options
from .loop_options import criteria_options, link_options, log_option
from .loop_output import loop_progress, show_run, summary_on_abort
from .output import json_option
from .report_option import check_report, report_option, save_report, with_report


@click.command("run")
@click.argument("argument", metavar="PROBLEM")
@controller_options
@link_options("connect")
@criteria_options
@click.option("--priority", type=click.IntRange(1, 99), help="Ask for this real-time priority (SCHED_FIFO).")
@click.option("--lock-memory", is_flag=True, help="Ask that no page be swapped out.")
@click.option("--cpu", type=click.IntRange(0, 65535), help="Ask to run on this CPU alone.")
@click.option("--keep-awake", is_flag=True, help="Keep the CPUs that it may use from sleeping.")
@log_option
@report_option
@json_option
def command(
    argument: str,
    controller: ControllerOptions,
    link: hil.Link,
    criteria: hil.Criteria,
    priority: int | None,
    lock_memory: bool,
    cpu: int | None,
    keep_awake: bool,
    log: str | None,
    report: str | None,
    as_json: bool,
) -> int:
    """Run the controller's end of the loop, until the plant ends the run."""
    check_report(report, log)
    problem = controller.problem(argument)
    policy = controller.policy(argument, problem)
    scheduling = hil.request_realtime(
        priority=priority, lock_memory=lock_memory, cpu=cpu, keep_awake=keep_awake
    )
    for name, outcome in scheduling.items():
        click.echo(f"{name}: {outcome}", err=True)
    with summary_on_abort(as_json) as on_abort, loop_progress(problem.name) as on_cycle:
        run = hil.run_controller(
            problem,
            policy,
            link,
            criteria=criteria,
            log=log,
            record=report is not None,
            on_cycle=on_cycle,
            on_abort=with_report(report, on_abort),
        )
    save_report(report, run)
    return show_run({**run.to_json(), "scheduling": scheduling}, as_json)
