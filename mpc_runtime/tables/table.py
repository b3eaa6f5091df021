"""A table's cells, and its columns as numbers or times."""

import csv
import itertools
import math
import os
import re
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from .._checks import Array
from ..errors import InputError
from . import layout
from .dates import CLOCK, clock_seconds, is_date, parse_dates
from .numerals import decimal_mark, is_number, parse_number
from .text import read_text

MOST_ROWS = 2_000_000
MOST_CELLS = 10_000_000
_TIME_NAME = re.compile(
    r"(t|ts|times?|time ?_?stamp|date ?_?time|date|zeit|datum|seconds?|minutes?|hours?)(?![^\W_]).*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Table:
    """Text cells under their names.

    Attributes:
        names: By column, and empty where there is none. So are `units`.
        rows: Each row's number in the file, as a spreadsheet shows it.
        guessed_names: The names hold letters whose code page is not known.
    """

    source: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]
    rows: tuple[int, ...]
    decimal: str
    guessed_names: bool

    def place(self, row: int) -> str:
        return f"Row {self.rows[row]} of {self.source}"

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def find(self, column: str | int) -> int:
        """By name, or by number from 1."""
        if self.names.count(str(column)) > 1:
            raise InputError(f"Two columns of {self.source} are called {column!r}. Give each its own name.")
        if isinstance(column, str) and column in self.names:
            return self.names.index(column)
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        known = ", ".join(repr(name) if name else str(n) for n, name in enumerate(self.names, 1))
        raise InputError(f"{self.source} has no column {column!r}. Its columns are {known}.")

    def without_last_row(self) -> "Table":
        return replace(self, columns=tuple(column[:-1] for column in self.columns), rows=self.rows[:-1])

    def guess(self, column: int) -> Array:
        """The numbers, with NaN for whatever is none."""
        cells = self.columns[column]
        text = "\0".join(cells)
        if "_" not in text and not (self.decimal == "," and "." in text):
            try:
                return np.array(text.replace(self.decimal, ".").split("\0"), dtype=np.float64)
            except ValueError:
                pass
        return np.array([parse_number(cell, self.decimal) for cell in cells], dtype=np.float64)

    def numbers(self, column: int) -> Array:
        values = self.guess(column)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            cell = self.columns[column][row]
            found = repr(cell[:40]) if cell else "an empty cell"
            marked = (
                f" with the decimal mark {self.decimal!r}" if is_number(cell) and cell[-1].isdigit() else ""
            )
            raise InputError(
                f"{self.place(row)} has {found} in {self.title(column)}. Put a number there{marked}."
            )
        return values

    def has_dates(self, column: int) -> bool:
        return any(map(is_date, self.columns[column][:3]))

    def has_clock(self, column: int) -> bool:
        return column < len(self.columns) and any(map(CLOCK.fullmatch, self.columns[column][:3]))

    def is_text(self, column: int) -> bool:
        """Remarks or dates, and not numbers that are missing, damaged or carry a unit."""
        cells = self.columns[column]
        worded = all(cell[0].isalpha() and not is_number(cell) for cell in cells if cell)
        return self.has_dates(column) or self.has_clock(column) or (worded and any(cells))

    def named_time(self, column: int) -> bool:
        return bool(_TIME_NAME.fullmatch(self.names[column]))

    def rises(self, column: int) -> bool:
        """In nearly every row, so that times with a fault are still seen as times, and refused as such."""
        values = self.guess(column)
        faults = int((~(values[1:] > values[:-1])).sum())
        return faults <= min(2 + len(values) // 50, (len(values) - 1) // 3)

    def is_index(self, column: int) -> bool:
        """Whether it only counts the rows, as pandas and R do under no name."""
        if self.names[column].lower() not in ("", "index", "unnamed: 0") or len(self.columns) == 1:
            return False
        cells = self.columns[column]
        return all(map(str.isdecimal, cells)) and bool((np.diff(self.guess(column)) == 1).all())

    def time_columns(self, column: int) -> tuple[int, ...]:
        """A date may have its time of day in the next column."""
        split = self.has_dates(column) and ":" not in self.columns[column][0] and self.has_clock(column + 1)
        return (column, column + 1) if split else (column,)

    def times(
        self, column: int, day_first: bool | None = None, zone: tzinfo | None = None
    ) -> tuple[Array, datetime | None]:
        """Rising times. Dates become seconds from the first, which is returned too."""
        parts = (self.columns[each] for each in self.time_columns(column))
        cells, first = [" ".join(row) for row in zip(*parts, strict=True)], None
        if self.has_dates(column):
            moments = parse_dates(cells, self.place, day_first, zone)
            first = moments[0]
            times = np.array([(moment - first).total_seconds() for moment in moments])
        elif self.has_clock(column):
            times = np.array(
                [clock_seconds(m) if (m := CLOCK.fullmatch(cell)) else math.nan for cell in cells]
            )
            if np.isnan(times).any():
                row = int(np.isnan(times).argmax())
                raise InputError(f"{self.place(row)} has {cells[row]!r} for a time. Write it as 18:00.")
        else:
            times = self.numbers(column)
        rises = times[1:] > times[:-1]
        if not rises.all():
            row = int(rises.argmin()) + 1
            local = " If the clocks changed there, give the time zone." if first and not first.tzinfo else ""
            raise InputError(
                f"{self.place(row)} has the time {cells[row]} after {cells[row - 1]}, "
                f"but times must rise.{local}"
            )
        return times, first


def read_table(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None
) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    source, (text, guessed) = os.fspath(path), read_text(path, encoding)
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{source} has more than {MOST_ROWS:,} rows, the limit for a table. Split it.")
    lines = text.split("\n")
    try:
        if max(map(len, lines)) > csv.field_size_limit():
            raise csv.Error("a row is too long")
        separator = layout.find_separator(lines, decimal, source)
        plain = ["" if layout.is_comment(line) else line for line in lines]
        head = list(itertools.islice(layout.split(plain, separator), layout.SAMPLE))
        start, width = layout.find_body(head, source)
        if width * len(lines) > MOST_CELLS:
            raise InputError(f"{source} has more than {MOST_CELLS:,} cells, the limit for a table. Split it.")
        top = [re.sub(r"^\s*#+", " ", line) for line in lines[: head[start][0] - 1]]
        names, units = layout.find_header(head[:start], top, width)
        if not names:
            names, units = layout.find_header(list(layout.split(top, separator)), top, width)
        if separator == " " and len(names) == width + 1 and " " in head[start][1][0]:
            names[:2] = [" ".join(names[:2])]  # a date and its time of day are one cell
        width = max(width, len(names))
        numbers: list[int] = []
        cells: list[str] = []
        for number, row in itertools.islice(layout.split(plain, separator), start, None):
            if len(row) > width or (width == 1 and numbers and not _follows(lines, numbers[-1], number)):
                raise InputError(_misfit(source, number, len(row), width, separator))
            numbers.append(number)
            cells += row + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(f"{source} is not a table ({error}). Look for a quote that is not closed.") from None
    if decimal is None:
        decimal, doubtful = decimal_mark(cells, separator)
        if doubtful:
            raise InputError(
                f"Row {numbers[cells.index(doubtful) // width]} of {source} has {doubtful}, and no cell "
                "shows whether that mark sets off decimals or thousands. State the decimal mark."
            )
    names, units = ([*each, *[""] * (width - len(each))][:width] for each in (names, units))
    columns = tuple(tuple(cells[column::width]) for column in range(width))
    guessed = guessed and not "".join(names).isascii()
    return Table(source, tuple(names), tuple(units), columns, tuple(numbers), decimal, guessed)


def _follows(lines: list[str], previous: int, number: int) -> bool:
    return all(map(layout.is_comment, lines[previous : number - 1]))


def _misfit(source: str, number: int, cells: int, width: int, separator: str) -> str:
    if cells <= width:
        return f"Row {number - 1} of {source} is empty, in a table of one column. Fill it or remove it."
    advice = (
        "Put numbers with decimal commas in quotes, or use semicolons" if separator == "," else "Mend the row"
    )
    return f"Row {number} of {source} has {cells} cells, but the table has {width} columns. {advice}."
