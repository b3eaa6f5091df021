"""Relaxed weights from a table: which column is the time, and which are the modes."""

from dataclasses import dataclass

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..errors import InputError
from ..rounding.weights import clean_weights
from .table import Table

NO_TIME = "none"


@dataclass(frozen=True, eq=False)
class Weights:
    """`times` is one number, the length of an interval, if the table has none."""

    names: tuple[str, ...]
    values: Array
    times: Array | float
    notes: tuple[str, ...]


def weights_in(table: Table, time_column: str | None = None, step: float | None = None) -> Weights:
    columns = [n for n, cells in enumerate(table.columns) if any(cells) or table.names[n]]
    if len(columns) > 1 and table.is_index(columns[0]) and (any(table.names) or _is_time(table, columns[1:])):
        del columns[0]
    notes = ["The file is not UTF-8, so its names were read as Windows-1252."] * table.guessed_names
    remarks = [n for n in columns if table.is_text(n) and not (table.has_dates(n) or table.has_clock(n))]
    notes += [f"The text in {table.title(n)} was left out." for n in remarks]
    columns = [n for n in columns if n not in remarks]
    if time_column is None:
        clock = _time_column(table, columns)
    else:
        clock = None if time_column == NO_TIME else table.find(time_column)

    times: Array | float
    if clock is None:
        times = 1.0 if step is None else check.positive("The step", step)
        notes += ["The table has no times, so each interval lasts 1. Set that with --step."] * (step is None)
    elif step is not None:
        raise InputError(f"{table.source} has its times in {table.title(clock)}. Leave out --step.")
    else:
        columns = [n for n in columns if n not in table.time_columns(clock)]
        times = table.times(clock)[0]
        if len(times) == 1:
            raise InputError(
                f"{table.source} has one row. Add a row with the time at which that interval ends."
            )
        if all(table.columns[n][-1].lower() in ("", "nan") for n in columns):
            table = table.without_last_row()
        elif np.ptp(lengths := np.diff(times)) > 0.02 * lengths.max():
            notes.append("No last row gives the end, so the last interval is as long as the one before.")
    if not columns:
        raise InputError(f"{table.source} has times, but no column of weights.")
    values = clean_weights(np.column_stack([table.numbers(n) for n in columns]), table.place)
    names = [table.names[n] or str(count) for count, n in enumerate(columns, 1)]
    return Weights(("off", "on") if len(columns) == 1 else tuple(names), values, times, tuple(notes))


def _sum_to_one(table: Table, columns: list[int]) -> bool:
    """In most rows, so that a faulty row is refused with its number."""
    sums = np.sum([table.guess(n) for n in columns], axis=0)
    return bool(np.mean(np.abs(sums - 1) < 0.02) > 0.5)


def _is_time(table: Table, columns: list[int]) -> bool:
    """Whether the first of these columns looks like the time of the others."""
    return len(columns) > 1 and table.rises(columns[0]) and not _sum_to_one(table, columns)


def _time_column(table: Table, columns: list[int]) -> int | None:
    for column in columns:
        if table.has_dates(column) or table.has_clock(column):
            return column
    # A mode may be called T_high, so a name alone does not make a time of a column that completes the sum.
    complete = _sum_to_one(table, columns)
    for column in filter(table.named_time, columns):
        if not complete or table.names[column].lower() in ("t", "time"):
            return column
    if _is_time(table, columns):
        return columns[0]
    if (
        len(columns) == 2
        and not any(table.names)
        and len(table.rows) > 1
        and (np.diff(table.guess(columns[0])) > 0).all()
    ):
        raise InputError(
            f"The first column of {table.source} rises like a time, but it also sums to 1 with the second, "
            f"like a weight. Add a header, or give --time-column 1 or --time-column {NO_TIME}."
        )
    return columns[0] if len(columns) > 2 and not complete and _sum_to_one(table, columns[1:]) else None
