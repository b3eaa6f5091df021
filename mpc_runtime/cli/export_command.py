from typing import Any

import click

import codegen
from codegen.export import TARGETS

from .controller_options import ControllerOptions, generated_options
from .output import json_option, print_json, print_summary, progress


@click.command("export")
@click.argument("argument", metavar="PROBLEM")
@click.option("--out", required=True, metavar="DIR", help="The project's folder.")
@click.option("--name", help="What the names in C begin with. [default: the problem's name]")
@click.option(
    "--target", type=click.Choice(TARGETS), default="native", help="aarch64 downloads its libraries with pip."
)
@click.option("--check", is_flag=True, help="Also build it, and hold its node against the Python loop.")
@generated_options
@json_option
def command(
    argument: str,
    out: str,
    name: str | None,
    target: str,
    check: bool,
    controller: ControllerOptions,
    as_json: bool,
) -> None:
    """Write the controller as a C project, which builds with CMake and tests itself with CTest."""
    problem, settings = controller.problem(argument), controller.settings()
    if not out:
        raise click.BadParameter("it must name a folder.", param_hint="--out")
    with progress(problem.name) as update:
        update(0, "generating")
        export = codegen.export_controller(problem, out, settings, name=name, target=target)
        result: dict[str, Any] = {"status": "ok", **vars(export), "folder": str(export.folder)}
        if check:
            from .export_check import check_export

            result["check"] = vars(check_export(export, problem, settings, lambda note: update(0, note)))
    if as_json:
        return print_json(result)
    heap = f", and about {export.heap_bytes / 1024:.0f} KiB of heap at its start" if export.heap_bytes else ""
    rows = [
        ("folder", str(export.folder)),
        ("header", f"include/{export.name}_mpc.h"),
        ("memory", f"{export.block_bytes / 1024:.0f} KiB for an instance's block{heap}"),
    ]
    if check:
        cycles, deviation = result["check"]["cycles"], result["check"]["deviation"]
        alike = f"within {deviation:.1e}" if deviation else "bit for bit"
        rows += [("self-test", "passed"), ("node", f"{cycles} cycles as in the Python loop, {alike}")]
    else:
        rows.append(("next", "in that folder: cmake -B build && cmake --build build"))
    return print_summary(rows)
