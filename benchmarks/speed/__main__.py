"""Usage: python -m benchmarks.speed [PART...] [--problem NAME] [--write]"""

import time
from collections.abc import Sequence
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

import plants
from mpc_runtime import MpcError

from ..pages import DOCS, read_block, stamp, table, write_block
from . import budget, building, cold, integer, kernels, overhead, scaling, steps
from .case import NAMES, Case
from .result import TARGET_HEADER, Result

PARTS = {
    "steps": steps.measure,
    "do-mpc": integer.measure,
    "cold": cold.measure,
    "budget": budget.measure,
    "overhead": overhead.measure,
    "scaling": scaling.measure,
    "kernels": kernels.measure,
    "building": building.measure,
}


def write_part(page: Path, part: str, result: Result) -> None:
    """Renews the part's own tables, plot and rows among the targets, and leaves the rest as it is."""
    write_block(page, part, f"{result.text}\n\n{stamp(f'python -m benchmarks.speed {part}')}")
    old = [line.strip("| ").split(" | ") for line in read_block(page, "targets").splitlines()[2:]]
    rows = {tuple(row[:2]): row for row in (*old, *(each.row for each in result.targets))}
    write_block(page, "targets", table(TARGET_HEADER, rows.values()))
    if result.plot:
        result.plot.savefig(page.with_name(f"benchmark-{part}.png"), dpi=90)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--problem", "names", multiple=True, type=click.Choice(NAMES), help="Only this problem.")
@click.option("--write", is_flag=True, help="Renew the figures in docs/benchmarks.md.")
def main(parts: Sequence[str], names: Sequence[str], write: bool) -> None:
    """Times the controller beside its peers. By default it runs all parts on all four problems."""
    if write and names:
        raise click.UsageError("The page shows all four problems, so --write does not go with --problem.")
    targets = []
    try:
        cases = [Case.of(plants.load(name)) for name in names or NAMES]
        for part in parts or PARTS:
            began = time.perf_counter()
            with threadpool_limits(1):
                result = PARTS[part](cases)
            click.echo(f"## {part} ({time.perf_counter() - began:.0f} s)\n\n{result.text}\n")
            targets += [each.row for each in result.targets]
            if write:
                write_part(DOCS / "benchmarks.md", part, result)
    except MpcError as error:
        raise click.ClickException(str(error)) from None
    if targets:
        click.echo(f"## targets\n\n{table(TARGET_HEADER, targets)}")


if __name__ == "__main__":
    main()
