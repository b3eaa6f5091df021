"""Checks relaxed weights, and cleans what a solver's tolerances leave in them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from ..errors import InputError

TOLERANCE = 1e-3  # on a weight's range and a row's sum: a table with three decimals passes
VANISHED = 1e-6  # interior-point solvers never return an exact zero


def real_array(what: str, value: Any) -> Array:
    """A copy in C order. Masked entries become NaN, so that they are refused and not used."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
        return np.array(value, dtype=np.float64, order="C")
    except Exception:  # CasADi raises a plain Exception for symbols
        raise InputError(f"{what} must be an array of real numbers, with rows of one length.") from None


def clean_weights(weights: Any, place: Callable[[int], str] = lambda row: f"Row {row + 1}") -> Array:
    """Read-only rows that sum to 1. A single column w becomes the two columns (1 − w, w): off and on."""
    table = real_array("The weights", weights)
    if table.ndim not in (1, 2) or table.size == 0:
        raise InputError(
            f"The weights need a row per interval and a column per mode, not the shape {table.shape}."
        )
    table = table.reshape(len(table), -1)
    least, most = table.min(), table.max()
    if not (least >= -TOLERANCE and most <= 1 + TOLERANCE):
        row, column = np.argwhere(~((table >= -TOLERANCE) & (table <= 1 + TOLERANCE)))[0]
        raise InputError(
            f"{place(int(row))} has the weight {table[row, column]:g}, but weights must lie between 0 and 1."
        )
    if least < 0 or most > 1:
        table = table.clip(0, 1)
    if table.shape[1] == 1:
        table = np.hstack([1 - table, table])
    sums = np.einsum("ij->i", table)
    wrong = np.abs(sums - 1) > TOLERANCE * (1 + 1e-9)
    if wrong.any():
        row = int(wrong.argmax())
        transposed = np.allclose(table.sum(axis=0), 1, atol=TOLERANCE)
        advice = "The columns do, so transpose the table." if transposed else "Give every mode a column."
        raise InputError(f"{place(row)} has weights that sum to {sums[row]:.6g}, not to 1. {advice}")
    table /= sums[:, None]
    table.flags.writeable = False
    return table
