"""Finds a table in a text: its separator, its header, and the row at which its values begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ..errors import InputError
from .dates import CLOCK, is_date
from .numerals import is_number

Row = tuple[int, list[str]]  # the row's number in the file, and its cells

SAMPLE = 300  # rows that decide the layout
_COMMENT = re.compile(r"\s*#(?!N/A|NV|DIV/|VALUE!|WERT!|REF!|NUM!|NAME\?|NULL!|#+\s*(?:[,;\t]|$))")
_WORD = re.compile(r'"([^"]*)"|(\S*\d[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M)?|\S+(?: [(\[]\S*[)\]])?)')
_UNIT = re.compile(r"[(\[].*[)\]]|.*[°%/€$].*|s|sec|ms|min|h|UTC|K|degC|[kM]?Wh?|kg|bar|[-–]")


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or bool(CLOCK.fullmatch(cell))


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Rows without their empty last cells. Blank rows are left out."""
    if separator == " ":
        rows: Iterable[list[str]] = (
            [a or b for a, b in _WORD.findall(line)] if re.search(r'[":(\[]', line) else line.split()
            for line in lines
        )
    else:
        rows = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    for number, row in enumerate(rows, 1):
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def is_comment(line: str) -> bool:
    return ("#" in line and bool(_COMMENT.match(line))) or line.startswith("```")


def find_separator(lines: list[str], decimal: str | None, source: str) -> str:
    sample = [line.strip(" ") for line in lines[:SAMPLE] if line.strip() and not is_comment(line)]

    def values(separator: str) -> tuple[int, float]:
        """Rows that split into nothing but values, and the share of values among the cells of the others."""
        rows = [[is_value(cell) for cell in cells if cell] for _, cells in split(sample, separator)]
        return sum(len(row) > 1 and all(row) for row in rows), sum(sum(row) / len(row) for row in rows)

    marks = [mark for mark in ";\t|," if any(mark in line for line in sample)]
    # A separator stands in every row. Commas and spaces may do so too, inside numbers and dates.
    late = sample[len(sample) // 2 :]
    for mark in marks:
        if mark != "," and 2 * sum(mark in line.strip() for line in late) >= len(late) and values(mark)[1]:
            return mark
    best = max([*marks, " "], key=values)
    return " " if best == "," and _one_column(lines, decimal, source) else best


def _one_column(lines: list[str], decimal: str | None, source: str) -> bool:
    """Whether rows such as 0,25 are single numbers."""
    rows = [line.strip() for line in lines if line.strip()]
    start = next((index for index, row in enumerate(rows) if row[0].isdigit()), 0)
    if decimal == "." or not all(re.fullmatch(r"[01]|-?\d,\d+([eE][+-]?\d+)?", row) for row in rows[start:]):
        return False
    if decimal == "," or (start and "," in rows[start - 1]):
        return decimal == ","
    if any(not re.fullmatch(r"\d,[01]", row) for row in rows[start:-1]) or len(rows[-1]) > 3:
        return True
    if any(row[0] not in "01" for row in rows[start:]):
        return False
    raise InputError(
        f"{source} has rows such as {rows[start]!r}, which may be two columns or one number with a decimal "
        "comma. Add a header that names each column, or state the decimal mark."
    )


def find_body(rows: list[Row], source: str) -> tuple[int, int]:
    """Among the first rows, the index of the first row of values, and the usual number of cells."""
    kinds = [[is_value(cell) for cell in cells] for _, cells in rows]
    shapes = Counter((len(kind), kind.index(True)) for kind in reversed(kinds) if any(kind))
    if not shapes:
        raise InputError(
            f"{source} has no rows of numbers. Separate columns by commas, semicolons, tabs or spaces."
        )
    most = max(shapes.values())
    width, key = max(
        shapes, key=lambda shape: (min(shapes[shape], most / 2), shape[0], shapes[shape], -shape[1])
    )
    start = next(i for i, kind in enumerate(kinds) if len(kind) == width and kind[key])
    named = start > 0 and len(kinds[start - 1]) == width
    if _numbered_columns(rows[start][1]) and not named and start + 1 < len(rows):
        return start + 1, width
    # A damaged first row must be refused as such, and not pass for a title or a header.
    while start and any(kinds[start - 1]) and not _numbered_columns(rows[start - 1][1]):
        only_values = all(is_value(cell) for cell in rows[start - 1][1] if cell)
        below_header = start > 1 and len(kinds[start - 2]) == width > 1 and not any(kinds[start - 2])
        if not (only_values or below_header):
            break
        start -= 1
    return start, width


def _numbered_columns(cells: list[str]) -> bool:
    """The header that pandas gives to an array. Without the index, 0,1 may as well be values."""
    numbers = cells[1:] if cells[0] == "" else cells
    return numbers == [str(n) for n in range(len(numbers))] and (len(cells) > 2 or cells[0] == "")


def find_header(above: list[Row], lines: list[str], width: int) -> tuple[list[str], list[str]]:
    """The columns' names and units, from the rows above the values. Both are empty if there are none."""
    rows = [cells for _, cells in above[-2:]]
    if len(rows) == 2 and len(rows[0]) == width > 1 and above[-2][0] + 1 == above[-1][0]:
        units = [cell for cell in rows[1] if cell]
        if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in units) >= len(units):
            return rows[0], rows[1]
    if rows and len(rows[-1]) >= width and (width > 1 or len(rows[-1]) == 1):
        return rows[-1], []
    if rows and len(rows[-1]) == width - 1 and lines[above[-1][0] - 1].startswith('"'):
        return ["", *rows[-1]], []  # R leaves out the name of its index
    # NumPy writes its header as it is given, whatever separates the values.
    for separator in ",;\t " if rows else "":
        line = lines[above[-1][0] - 1]
        for _, cells in split([line], separator):
            if len(cells) == width and (separator != " " or line.startswith(" ")):
                return cells, []
    return [], []
