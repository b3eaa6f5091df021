"""Numbers as spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable

_SPELLING = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_WORDS = {"true": 1.0, "false": 0.0, "nan": float("nan"), "inf": float("inf"), "-inf": -float("inf")}


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?(?: ?%)?")


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_PLAIN = {".": str.maketrans("", "", ", '%"), ",": str.maketrans(",", ".", ". '%")}


def parse_number(cell: str, decimal: str) -> float | None:
    cell = cell if cell.isascii() else cell.translate(_SPELLING)
    if not _NUMBER[decimal].fullmatch(cell):
        return _WORDS.get(cell.lower())
    return float(cell.translate(_PLAIN[decimal])) / (100 if cell.endswith("%") else 1)


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str], separator: str) -> tuple[str, str | None]:
    """The mark of the first cell that can be read in one way only. Failing that, a cell that is in doubt."""
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                return ("." if comma is None else ","), None
            # Files with semicolons come from places where 1.234 may well be a whole number.
            if point is not None and ("," in cell or separator == ";"):
                doubtful = doubtful or cell
    return ".", doubtful
