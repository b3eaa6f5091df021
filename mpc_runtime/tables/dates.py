"""Dates and clock times as spreadsheets and data services write them."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ..errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?:\s*(?P<half>[ap])\.?m\.?)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})(?:(?P=mark) ?|, )(?P<c>\d{1,4})"
    rf"(?:(?:T|,?\s+){_CLOCK}\s*(?P<utc>Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def is_date(cell: str) -> bool:
    match = DATE.fullmatch(cell)
    if match is None:
        return False
    words = [part for part in match.group("a", "b") if part.isalpha()]
    return all(map(_month, words)) if words else match["mark"] != " "


def clock_seconds(match: re.Match[str]) -> float:
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return 3600 * hour + 60 * int(match["minute"] or 0) + float((match["second"] or "0").replace(",", "."))


def parse_dates(
    cells: Sequence[str], place: Callable[[int], str], day_first: bool | None, zone: tzinfo | None
) -> list[datetime]:
    """All in UTC, or all without a zone. `zone` is for those that name none."""
    if day_first is None:
        day_first = _day_comes_first(cells, place)
    moments: list[datetime] = []
    for row, cell in enumerate(cells):
        try:
            moment = _moment(cell, day_first)
            if moment.tzinfo is None and zone is not None:
                moment = moment.replace(tzinfo=zone)
                if moments and moment.astimezone(UTC) <= moments[-1]:
                    moment = moment.replace(fold=1)  # the hour that comes twice in autumn
            moments.append(moment.astimezone(UTC) if moment.tzinfo else moment)
        except (ValueError, OverflowError):
            raise InputError(f"{place(row)} has {cell!r} for a date. Write it as 2024-01-31 18:00.") from None
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise InputError(f"{place(row)} has {cell!r} after {cells[0]!r}. Give all a time zone, or none.")
    return moments


def _month(word: str) -> int:
    return next((n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word.lower())), 0)


def _day_comes_first(cells: Sequence[str], place: Callable[[int], str]) -> bool:
    doubtful = None
    for row, cell in enumerate(cells):
        match = DATE.fullmatch(cell)
        if match and len(match["a"]) <= 2 and match["b"].isdigit():
            first, second = int(match["a"]), int(match["b"])
            if max(first, second) > 12 or match["mark"] == ".":
                return second <= 12
            if first != second and doubtful is None:
                doubtful = row
    if doubtful is not None:
        raise InputError(
            f"{place(doubtful)} has {cells[doubtful]!r}, and no row shows whether the day or the month comes "
            "first. Write dates as 2024-01-31, or set day_first in read_forecasts."
        )
    return True


def _moment(cell: str, day_first: bool) -> datetime:
    match = DATE.fullmatch(cell)
    if match is None:
        return datetime.fromisoformat(cell)
    a, b, c = match.group("a", "b", "c")
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif b.isalpha() or (day_first and a.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    # 24-01-31 could start with its year as well as end with it.
    if len(year) not in (2, 4) or (len(year) == 2 and match["mark"] == "-" and month.isdigit()):
        raise ValueError(cell)
    if clock_seconds(match) > 86400:
        raise ValueError(cell)
    zone: tzinfo | None = UTC if match["utc"] else None
    if offset := match["offset"]:
        shift = timedelta(hours=int(offset[1:3]), minutes=int(offset[3:].lstrip(":") or 0))
        zone = timezone(-shift if offset[0] == "-" else shift)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    midnight = datetime(
        century + int(year), int(month) if month.isdigit() else _month(month), int(day), tzinfo=zone
    )
    return midnight + timedelta(seconds=clock_seconds(match))
