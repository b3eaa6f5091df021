"""Tables of figures, and the marked places in a page of the docs that they fill."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import casadi

from .papers import processor

DOCS = Path(__file__).parents[1] / "docs"


def figure(value: float) -> str:
    """Three digits, and no exponent for large numbers."""
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def micros(seconds: float) -> str:
    return figure(1e6 * seconds)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def stamp(command: str) -> str:
    return (
        f"Measured by `{command}` on {os.cpu_count()} cores of {processor()}, "
        f"with CasADi {casadi.__version__} and a load average of {os.getloadavg()[0]:.1f}."
    )


def _parts(page: Path, name: str) -> tuple[str, ...]:
    pattern = rf"(.*<!-- begin {name} -->\n)(.*)(<!-- end {name} -->.*)"
    found = re.fullmatch(pattern, page.read_text(encoding="utf-8"), re.DOTALL)
    if not found:
        raise SystemExit(f"{page} lacks the lines <!-- begin {name} --> and <!-- end {name} -->.")
    return found.groups()


def read_block(page: Path, name: str) -> str:
    return _parts(page, name)[1].strip()


def write_block(page: Path, name: str, text: str) -> None:
    before, _, after = _parts(page, name)
    page.write_text(f"{before}\n{text}\n\n{after}", encoding="utf-8")
