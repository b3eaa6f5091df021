"""`--report`, for the commands that close a loop."""

import sys
from collections.abc import Callable
from pathlib import Path

import click

from ..errors import InputError
from ..loop.run import Run
from ..report.page import require_writable, write_report
from .output import printable

report_option = click.option("--report", metavar="FILE", help="Write the run as one HTML page.")


def check_report(report: str | None, log: str | None) -> None:
    """Before the run, so that a slip does not cost its result."""
    if report is not None:
        require_writable(report)
        if log is not None and Path(report).resolve() == Path(log).resolve():
            raise InputError(f"--log and --report both name {log}. Give each its own file.")


def save_report(report: str | None, run: Run) -> None:
    if report is not None:
        write_report(report, run)
        print(f"Report: {printable(report)}", file=sys.stderr)


def with_report(report: str | None, on_abort: Callable[[Run], None]) -> Callable[[Run], None]:
    """An endless run is only ever broken off, and its report is still wanted."""

    def aborted(run: Run) -> None:
        on_abort(run)
        save_report(report, run)

    return aborted
