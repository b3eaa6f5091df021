"""Fills the templates. Users' numbers and names enter C only through the filter `c`."""

import math
import numbers
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2


def c_literal(value: Any) -> str:
    """A number, exactly; a string, as text; or a list of those."""
    if isinstance(value, str):
        # Octal escapes end after three digits, and "?" could start a trigraph.
        plain = set(range(32, 127)) - set(b'"\\?*/')
        data = value.encode(errors="replace")
        return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + '"'
    if isinstance(value, Iterable):
        return "{" + ", ".join(map(c_literal, value)) + "}"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["c"] = c_literal
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(**values)
