"""Forecasts from a table."""

import os
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..errors import InputError
from ..signals import Forecast
from .dates import parse_dates
from .table import Table, read_table

_UNITS = {
    "ms": 1e-3,
    "millisecond": 1e-3,
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hour": 3600.0,
    "d": 86400.0,
    "day": 86400.0,
}


def read_forecasts(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    time_column: str | int | None = None,
    start: float | str | datetime | None = None,
    between: Literal["hold", "linear"] = "hold",
    max_gap: float | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Forecast]:
    """One forecast for each named column, over seconds.

    Args:
        columns: The names to read. By default, all that hold numbers.
        time_column: A name, or a number from 1. By default, the first with dates or a name such as "time".
        start: The date or second that is model time zero. By default dates count from the first row,
            and seconds stay as they are.
        between: What a forecast does between rows, as in `Forecast`.
        max_gap: The most seconds between rows. By default, a regular table may miss no row.
        day_first: Whether 01/02/2024 is in February. Needed only if no row shows it.
        timezone: A name such as "Europe/Berlin", for dates that give none.
        decimal: "." or ",". Needed only if no cell shows it.
        encoding: Needed only for names in a code page other than Western Windows.
    """
    table, zone = read_table(path, encoding, decimal), _zone(timezone)
    clock = _time_column(table) if time_column is None else table.find(time_column)
    times, first = table.times(clock, day_first, zone)
    if first is None and not table.has_clock(clock):
        times = times * _seconds_per_unit(table, clock, times)
    _refuse_gaps(table, times, max_gap)
    if start is not None:
        times = times - _offset(start, first, day_first, zone)
    if columns is None:
        others = (n for n in range(len(table.names)) if n not in table.time_columns(clock))
        columns = [
            table.names[n]
            for n in others
            if table.names[n] and not (n < clock and table.is_index(n)) and not table.is_text(n)
        ]
    if not columns:
        raise InputError(
            f"{table.source} has no named column of numbers beside its times. Name each in a header."
        )
    names = [columns] if isinstance(columns, str) else columns
    return {name: Forecast(times, table.numbers(table.find(name)), between) for name in names}


def _time_column(table: Table) -> int:
    every = range(len(table.names))
    dated = (n for n in every if table.has_dates(n) or table.has_clock(n))
    # A temperature is called T as well.
    named = (
        n for n in every if table.named_time(n) and (n == 0 or not re.match(r"T(?![a-zA-Z])", table.names[n]))
    )
    return next(dated, next(named, 0))


def _seconds_per_unit(table: Table, column: int, times: Array) -> float:
    words = re.findall(r"[a-z]+", f"{table.names[column]} {table.units[column]}".lower())
    for word in words:
        for unit, size in _UNITS.items():
            if word in (unit, f"{unit}s"):
                return size
    # A spreadsheet shows a date that has lost its format as a count of days, such as 45303.75.
    serial = 3e4 < times[0] < 6e4 and times[-1] < 6e4 and bool((np.diff(times) <= 1).all())
    if serial or ({"date", "datum"} & set(words) and times[0] < 1e8):
        raise InputError(
            f"{table.place(0)} has {table.columns[column][0]} in {table.title(column)}, which may be a date "
            "or seconds. Write dates as 2024-01-31 18:00, or call the column 'seconds' or 'days'."
        )
    return 1.0


def _refuse_gaps(table: Table, times: Array, max_gap: float | None) -> None:
    steps = np.diff(times)
    if max_gap is not None:
        longest = check.positive("max_gap", max_gap, infinite=True)
        limit = longest * (1 + 1e-9)
    elif (
        len(steps) > 2
        and np.isclose(steps, longest := float(np.median(steps)), rtol=0.01, atol=0).mean() > 0.6
    ):
        limit = 1.5 * longest
    else:
        return
    if (steps > limit).any():
        row = int((steps > limit).argmax()) + 1
        raise InputError(
            f"{table.place(row)} follows a gap of {steps[row - 1]:g} s, where {longest:g} s is expected. "
            "Fill in the missing rows, allow it with max_gap, or give the timezone if the clocks changed."
        )


def _zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f"There is no time zone {name!r}. Give a name such as 'Europe/Berlin'.") from None


def _offset(
    start: float | str | datetime, first: datetime | None, day_first: bool | None, zone: tzinfo | None
) -> float:
    if first is None:
        return check.number("The table counts seconds, so start", start)
    (moment,) = parse_dates([str(start)], lambda _: "start", day_first, zone)
    if (moment.tzinfo is None) != (first.tzinfo is None):
        raise InputError(
            "Only one of start and the table's dates has a time zone. Give both one, or set timezone."
        )
    return (moment - first).total_seconds()
