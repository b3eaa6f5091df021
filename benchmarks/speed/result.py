"""What one part of the benchmark hands in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean
from typing import TYPE_CHECKING

from ..pages import figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TARGET_HEADER = ("what", "against", "target", "measured", "verdict")


@dataclass(frozen=True)
class Target:
    what: str
    against: str
    wanted: str
    measured: str
    met: bool

    @property
    def row(self) -> tuple[str, ...]:
        return self.what, self.against, self.wanted, self.measured, "met" if self.met else "**missed**"


@dataclass(frozen=True)
class Result:
    text: str
    targets: Sequence[Target] = ()
    plot: "Figure | None" = None


def spread(ratios: Sequence[float]) -> str:
    return f"{figure(geometric_mean(ratios))} ({figure(min(ratios))} to {figure(max(ratios))})"


def faster(
    what: str, against: str, ratios: Sequence[float], least: float, *, each: float = 0, bound: bool = False
) -> Target:
    """`bound` says that a time limit stopped the peer, so that the true ratios are larger."""
    wanted = f"{least:g} times faster" + f", and {each:g} on each" * bool(each)
    if not all(map(math.isfinite, ratios)):
        return Target(what, against, wanted, "the peer failed", False)
    met = geometric_mean(ratios) >= least and min(ratios) >= each
    return Target(what, against, wanted, "at least " * bound + spread(ratios), met)
