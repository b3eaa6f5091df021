"""Checks on users' numbers, with messages that name the setting."""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[np.float64]


def number(what: str, value: Any, *, least: float = -math.inf, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {value!r}.")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise InputError(f"{what} must be finite, not {value}.")
    if value < least:
        raise InputError(f"{what} must be at least {least:g}, not {value}.")
    return float(value)


def positive(what: str, value: Any, *, infinite: bool = False) -> float:
    result = number(what, value, infinite=infinite)
    if result <= 0:
        raise InputError(f"{what} must be positive, not {value}.")
    return result


def count(what: str, value: Any, *, least: int = 0, most: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise InputError(f"{what} must lie between {least} and {most}, not {value}.")
    return int(value)


def vector(what: str, value: Any, size: int | None = None) -> Array:
    """A read-only copy, so that neither side can change the other's data."""
    try:
        result = np.array(value, dtype=np.float64)
    except Exception:  # CasADi raises a plain Exception for symbols
        raise InputError(f"{what} must be a list of numbers, not {value!r}.") from None
    if sum(length > 1 for length in result.shape) > 1:
        raise InputError(f"{what} must be a flat list of numbers, not an array of shape {result.shape}.")
    result = result.reshape(-1)
    if size is not None and result.size != size:
        raise InputError(f"{what} has {result.size} entries, but needs {size}.")
    if not np.isfinite(result).all():
        index = int(np.argmin(np.isfinite(result)))
        raise InputError(f"{what} must be finite, but entry {index + 1} is {result[index]}.")
    result.flags.writeable = False
    return result


def name(what: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a non-empty string, not {value!r}.")
    return value


def distinct(what: str, names: tuple[str, ...]) -> None:
    for index, each in enumerate(names):
        if each in names[:index]:
            raise InputError(f"Two {what} are called {each!r}. Give each its own name.")
