import math
from typing import Any

import click

from ..errors import MpcError
from ..planning.method import PlanStatus
from ..planning.result import Plan
from .controller_options import ControllerOptions
from .output import print_json, print_summary, seconds
from .planner_options import NAMES, check_outputs, methods, planner_options, run

MOST_RUNS_SHOWN = 24


@click.command("plan")
@click.argument("argument", metavar="PROBLEM")
@click.option("--method", type=click.Choice(NAMES), default="auto", show_default=True)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Then return the best schedule so far.")
@click.option("--save", metavar="FILE", help="Write the plan as JSON, for --from-plan.")
@planner_options
def command(
    argument: str,
    method: str,
    time_limit: float | None,
    save: str | None,
    controller: ControllerOptions,
    cut_last: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Solve PROBLEM once over its horizon. Ctrl-C returns the best schedule so far."""
    check_outputs(argument, plot, save)
    (chosen,) = methods([method], controller, options)
    result = run(controller.problem(argument), chosen, cut_last, time_limit)
    if as_json:
        print_json(result.to_json())
    elif result.found:
        print_summary(_summary(result))
    if result.found and save is not None:
        result.save(save)
    if result.found and plot is not None:
        result.plot().savefig(plot)
    if result.status is PlanStatus.INTERRUPTED:
        raise click.Abort
    if not result.found:
        raise MpcError(f"No plan was found. {result.message}")
    return 0


def _summary(result: Plan) -> list[tuple[str, str]]:
    rows = [("status", f"{result.status}: {result.message}"), ("cost", f"{result.cost:.8g}")]
    if result.switching_cost:
        rows.append(("of which switching", f"{result.switching_cost:.8g}"))
    if result.schedule and not math.isnan(result.relaxed_cost):
        rows.append(("relaxed cost", f"{result.relaxed_cost:.8g} (a local optimum, not a proven bound)"))
    rows.append(("solve time", f"{seconds(result.solve_seconds)}, {result.iterations} iterations"))
    rows += [(name, f"{value:.8g}") for name, value in result.decisions.items()]
    if result.stage_ends:
        rows.append(("stages end at", ", ".join(f"{time:.6g}" for time in result.stage_ends)))
    if result.schedule:
        runs = result.schedule.runs()
        rows.append(("switches", str(runs.switches)))
        shown = zip(runs.modes[:MOST_RUNS_SHOWN], runs.instants, runs.durations, strict=False)
        rows += [(f"  at {start:.6g}", f"{mode} for {duration:.6g}") for mode, start, duration in shown]
        if len(runs.modes) > MOST_RUNS_SHOWN:
            rows.append(("  ...", "--json lists every run"))
    elif relaxation := result.relaxation:
        times = (relaxation.instants[1:] - relaxation.instants[:-1]) @ relaxation.weights
        rows.append(("intervals", f"{len(relaxation.weights)}; --json lists their weights"))
        rows += [
            (f"  {name}", f"on for {time:.6g}") for name, time in zip(result.mode_names, times, strict=True)
        ]
    return rows
