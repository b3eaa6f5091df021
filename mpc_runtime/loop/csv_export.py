"""A run's cycles as a table that a spreadsheet opens."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, TextIO

import numpy as np

from ..cycle import Origin, Status
from ..tables import safe_cell
from .run import Run

ROWS_AT_ONCE = 10_000


def write_csv(run: Run, file: TextIO) -> None:
    """One row for each cycle. Codes become names, and what is not known stays empty."""
    columns = list(_columns(run))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(safe_cell(name) for name, _, _ in columns)
    for start in range(0, len(run.cycles), ROWS_AT_ONCE):
        cells = (_cells(values[start : start + ROWS_AT_ONCE], labels) for _, values, labels in columns)
        writer.writerows(zip(*cells, strict=True))


def _columns(run: Run) -> Iterator[tuple[str, Any, Sequence[str] | None]]:
    info = run.info
    wide = {"state": ("state", info.states), "inputs": ("input", info.inputs)}
    labels = {
        "mode": info.modes,
        "status": [each.label for each in Status],
        "origin": [each.label for each in Origin],
        "limit": [each.name for each in info.limits],
    }
    for key in (each.name for each in fields(run.cycles)):
        values = getattr(run.cycles, key)
        if key in wide:
            prefix, names = wide[key]
            yield from (
                (f"{prefix}.{name}", column, None) for name, column in zip(names, values.T, strict=True)
            )
        else:
            yield key, values, labels.get(key)


def _cells(values: Any, labels: Sequence[str] | None) -> list[Any]:
    if labels is not None:
        texts = [*map(safe_cell, labels), ""]  # the code -1 picks the last
        return [texts[code] for code in values.tolist()]
    if values.dtype.kind != "f":
        return [value if value >= 0 else "" for value in values.astype(np.int64).tolist()]
    return np.where(np.isnan(values), "", values.astype(str)).tolist()  # type: ignore[no-any-return]
