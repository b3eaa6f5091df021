import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..errors import InputError
from ..rounding.methods import MEMORY_LIMIT, METHODS, round_weights, rounding_trade_off
from ..rounding.result import NoRoundingError, Rounding, TradeOff
from ..tables import safe_cell
from ..tables.table import read_table
from ..tables.weights import NO_TIME, Weights, weights_in
from .output import json_option, print_json, print_summary, printable, seconds
from .round_flags import numbers, rule_arguments, rule_options

_FILE = click.Path(dir_okay=False, path_type=Path)
_PICTURES = (".png", ".svg", ".pdf")
_RUNS_SHOWN = 40


@click.command("round")
@click.argument("file", type=_FILE)
@click.option("--method", type=click.Choice(METHODS), default="scarp", show_default=True)
@click.option("--theta", type=float, help="Bound on the deviation, in intervals.  [default: one that fits]")
@click.option("--trade-off", is_flag=True, help="Give the least cost over a range of theta.")
@click.option("--thetas", metavar="A,B,...", help="The trade-off at these values.")
@rule_options
@click.option(
    "--allowed", type=_FILE, help="A table like FILE, with 1 where a mode may be on and 0 elsewhere."
)
@click.option("--vanishing", is_flag=True, help="A mode may be on only where its weight is positive.")
@click.option("--cut-last/--no-cut-last", default=True, help="The last run may fall short of its dwell.")
@click.option("--beam", type=int, help="Keep this many labels for each interval, and give up the proof.")
@click.option("--memory-limit", type=float, default=MEMORY_LIMIT, show_default=True, help="In MiB.")
@click.option("--time-limit", type=float, help="For milp, in seconds.  [default: 60]")
@click.option("--time-column", help=f"A name, a number from 1, or '{NO_TIME}'.")
@click.option("--step", type=float, help="The length of an interval, if FILE has no times.  [default: 1]")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if FILE leaves it in doubt."
)
@click.option("--encoding", help="The code page of FILE, such as cp1250.")
@click.option("--out", type=_FILE, help="Write the rounded table, or the trade-off, as CSV. '-' prints it.")
@click.option("--plot", type=_FILE, help="Save a figure as .png, .svg or .pdf.")
@json_option
def command(file: Path, out: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Round the relaxed weights in FILE to one mode for each interval.

    FILE has a row for each interval: its start time and each mode's weight. One column of weights means the
    modes off and on. A LIST is one number for all modes, one for each (2,1,0), or NAME=VALUE for some.
    Rules are in the table's time units.
    """
    _check_outputs([file, flags["allowed"]], out, plot, as_json)
    table = read_table(file, flags["encoding"], flags["decimal"])
    weights = weights_in(table, flags["time_column"], flags["step"])
    try:
        result = _solve(weights, flags)
    except NoRoundingError as error:
        if as_json:
            blank = dict.fromkeys(("schedule", "switching_cost", "max_deviation", "solve_seconds"))
            status = "infeasible" if error.proven else "not_found"
            print_json({"status": status, **blank, "dead_end": error.dead_end, "message": str(error)})
        raise
    roundings = [result] if isinstance(result, Rounding) else [each for each in result.roundings if each]
    notes = list(dict.fromkeys([*weights.notes, *(note for each in roundings for note in each.notes)]))
    if plot:
        result.plot().savefig(plot, dpi=150)
    if out:
        _write(out, _intervals(result) if isinstance(result, Rounding) else _points(result))
    if as_json:
        print_json({**result.to_json(), "notes": notes})
        return
    if out != Path("-"):
        _print(result)
    for note in notes:
        click.echo(f"Note: {note}", err=True)


def _solve(weights: Weights, flags: dict[str, Any]) -> Rounding | TradeOff:
    start = 0.0 if isinstance(weights.times, float) else float(weights.times[0])
    options = rule_arguments(flags, weights.names, start)
    options |= {key: flags[key] for key in ("vanishing", "cut_last", "beam", "memory_limit", "time_limit")}
    if flags["allowed"]:
        options["allowed"] = _allowed(flags["allowed"], weights, flags["encoding"])
    if not flags["trade_off"] and flags["thetas"] is None:
        return round_weights(
            weights.values, weights.times, method=flags["method"], theta=flags["theta"], **options
        )
    if flags["method"] != "scarp" or flags["theta"] is not None:
        raise InputError("The trade-off always uses scarp, at --thetas. Leave out --method and --theta.")
    thetas = None if flags["thetas"] is None else numbers("thetas", flags["thetas"])
    return rounding_trade_off(weights.values, weights.times, thetas=thetas, **options)


def _allowed(path: Path, weights: Weights, encoding: str | None) -> Any:
    """The modes' columns go by name if the header has them all. Otherwise they are the last ones."""
    table = read_table(path, encoding)
    if set(weights.names) <= set(table.names):
        columns = [table.find(name) for name in weights.names]
    else:
        columns = list(range(len(table.names)))[-len(weights.names) :]
    if not any(table.columns[column][-1] for column in columns):
        table = table.without_last_row()
    return np.column_stack([table.numbers(column) for column in columns])


def _check_outputs(inputs: list[Path | None], out: Path | None, plot: Path | None, as_json: bool) -> None:
    if as_json and out == Path("-"):
        raise InputError("--json and --out - both want standard output. Give --out a file.")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot needs a name that ends in {', '.join(_PICTURES)}, not {plot}.")
    taken = [path for path in inputs if path]
    for path in filter(None, (out, plot)):
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent} for {path.name}. Make it first.")
        if any(
            path == other or (path.exists() and other.exists() and path.samefile(other)) for other in taken
        ):
            raise InputError(
                f"Writing {path} would replace a file that this command uses. Choose another name."
            )
        taken.append(path)


def _intervals(rounding: Rounding) -> Iterable[Sequence[object]]:
    """A table that `round` reads again: a last row gives the end."""
    yield ["time", *map(safe_cell, rounding.names)]
    marks = np.eye(len(rounding.names), dtype=int).tolist()
    for time, mode in zip(rounding.times.tolist(), rounding.path.tolist(), strict=False):
        yield [time, *marks[mode]]
    yield [rounding.schedule.end, *[""] * len(marks)]


def _points(trade_off: TradeOff) -> Iterable[Sequence[object]]:
    keys = ("theta", "max_deviation", "switching_cost", "switches", "status")
    yield keys
    for point in trade_off.to_json()["trade_off"]:
        yield [point.get(key, "") for key in keys]


def _write(path: Path, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    if path == Path("-"):
        header, _, body = text.getvalue().partition("\n")
        print(printable(header), body, sep="\n", end="")
    else:
        path.write_text(text.getvalue(), encoding="utf-8")


def _print(result: Rounding | TradeOff) -> None:
    if isinstance(result, TradeOff):
        _print_rows(_points(result))
        return
    schedule = result.schedule
    print_summary(
        [
            ("status", f"{result.status} ({result.method}, {seconds(result.solve_seconds)})"),
            ("switching cost", f"{result.switching_cost:.10g}"),
            ("switches", str(schedule.switches)),
            ("max deviation", f"{result.max_deviation:.8g} (theta = {result.theta:.6g})"),
        ]
    )
    print()
    runs = zip(schedule.instants, schedule.durations, schedule.modes[:_RUNS_SHOWN], strict=False)
    _print_rows([("start", "duration", "mode"), *runs])
    if len(schedule.modes) > _RUNS_SHOWN:
        print(f"... and {len(schedule.modes) - _RUNS_SHOWN} more runs. --out and --json give all.")


def _print_rows(rows: Iterable[Sequence[object]]) -> None:
    for row in rows:
        cells = (f"{cell:.10g}" if isinstance(cell, float) else printable(str(cell)) for cell in row)
        print(" ".join(f"{cell:<15}" for cell in cells).rstrip())
