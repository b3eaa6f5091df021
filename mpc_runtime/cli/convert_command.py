import sys
from pathlib import Path

import click

from ..errors import InputError
from ..loop.csv_export import write_csv
from ..loop.log_reader import read_log


@click.command("convert")
@click.argument("log")
@click.option("--out", metavar="FILE", help="Write here, not to standard output.")
def command(log: str, out: str | None) -> None:
    """Convert a run log to CSV, with one row for each cycle."""
    run = read_log(log)
    if out is None:
        return write_csv(run, sys.stdout)
    if Path(out).exists() and Path(out).samefile(log):
        raise InputError(f"--out is the log itself. Choose another name, such as {Path(log).stem}.csv.")
    try:
        file = Path(out).open("w", encoding="utf-8", newline="")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    with file:
        return write_csv(run, file)
