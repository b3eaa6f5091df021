import math
from typing import Any

import click

from .. import _checks as check
from ..errors import InputError, MpcError
from ..planning.method import PlanStatus
from ..planning.result import Plan
from .controller_options import ControllerOptions
from .output import print_json, print_table, printable, seconds
from .planner_options import NAMES, check_outputs, methods, planner_options, run

DEFAULT = ("relaxed", "auto", "isto", "scarp", "isto-ipopt", "minlp", "mintoc", "sparse")
WIDEST_GAP = 100  # times the relaxed cost. Beyond it, that is as good as zero and a share means nothing.


@click.command("compare")
@click.argument("argument", metavar="PROBLEM")
@click.option("--method", "names", type=click.Choice(NAMES), multiple=True, help="Only these, and relaxed.")
@click.option("--time-limit", type=float, default=60, show_default=True, help="Seconds for each method.")
@planner_options
def command(
    argument: str,
    names: tuple[str, ...],
    time_limit: float,
    controller: ControllerOptions,
    cut_last: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Plan PROBLEM with every method that applies, and show the costs side by side."""
    check_outputs(argument, plot)
    check.positive("The time limit", time_limit)
    problem = controller.problem(argument)
    plans: list[Plan] = []
    left_out: dict[str, str] = {}
    interrupted = False
    for method in methods(list(dict.fromkeys(("relaxed", *(names or DEFAULT)))), controller, options):
        try:
            plans.append(run(problem, method, cut_last, time_limit))
            interrupted = plans[-1].status is PlanStatus.INTERRUPTED
        except MpcError as error:
            left_out[method.name] = str(error) if isinstance(error, InputError) else f"It failed: {error}"
        except KeyboardInterrupt:
            interrupted = True
        if interrupted:
            break
    relaxed = next((each.cost for each in plans if each.method == "relaxed"), math.nan)
    if as_json:
        entries = [each.to_json() | _against(each, relaxed) for each in plans]
        print_json({"problem": problem.name, "relaxed_cost": relaxed, "plans": entries, "left_out": left_out})
    else:
        _print_table(plans, relaxed)
        notes = {each.method: each.message for each in plans if not each.found} | left_out
        print(
            "".join(f"\n{name}: {printable(note)}" for name, note in notes.items()), end="\n" if notes else ""
        )
    if plot is not None and any(each.found for each in plans):
        from ..planning.plot import plot_plans

        plot_plans(plans).savefig(plot)
    if interrupted:
        raise click.Abort
    if not any(each.schedule for each in plans):
        raise MpcError("No method found a schedule. Each one's reason is in the output.")
    return 0


def _against(result: Plan, relaxed: float) -> dict[str, Any]:
    gap = result.cost - relaxed
    return {
        "gap": gap,
        "relative_gap": gap / abs(relaxed) if abs(gap) < WIDEST_GAP * abs(relaxed) else math.nan,
        "switches": result.schedule.switches if result.schedule else None,
    }


def _print_table(plans: list[Plan], relaxed: float) -> None:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None or math.isnan(value) else format(value, form)

    rows: list[tuple[str, ...]] = [("method", "status", "cost", "gap", "relative", "switches", "solve time")]
    for each in plans:
        figures = {"cost": each.cost, **_against(each, relaxed)}
        cells = map(shown, figures.values(), (".8g", ".3g", ".3%", "d"))
        rows.append((each.method, each.status, *cells, seconds(each.solve_seconds)))
    print_table(rows, left={0, 1})
