"""The limits by which a run passes or fails."""

from collections.abc import Mapping
from dataclasses import dataclass

from .. import _checks as check
from .monitor import DEFAULT_WINDOW, Misses


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """None sets no limit. A broken switching rule fails a run in any case.

    Attributes:
        max_consecutive_misses: Missed deadlines in a row.
        max_window_misses: Missed deadlines in any `window` cycles in a row.
        max_excess: By how much any hard limit may be exceeded, in that limit's own unit.
        max_cost: The cost of the whole run.
    """

    max_consecutive_misses: int | None = None
    max_window_misses: int | None = None
    window: int = DEFAULT_WINDOW
    max_excess: float | None = None
    max_cost: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", check.count("window", self.window, least=1))
        for name in ("max_consecutive_misses", "max_window_misses", "max_excess", "max_cost"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(
                    self, name, (check.count if "misses" in name else check.number)(name, value)
                )

    def judge_misses(self, misses: Misses) -> list[str]:
        """A sentence for each limit that is passed."""
        return _beyond(
            "The number of misses in a row", misses.longest_run, self.max_consecutive_misses
        ) + _beyond(
            f"The number of misses in {misses.window} cycles", misses.worst_window, self.max_window_misses
        )

    def judge_plant(self, cost: float, hard_excess: Mapping[str, float]) -> list[str]:
        failures = _beyond("The cost", cost, self.max_cost)
        for name, excess in hard_excess.items():
            failures += _beyond(f"The excess of {name!r}", excess, self.max_excess)
        return failures


def _beyond(what: str, value: float, limit: float | None) -> list[str]:
    return (
        [] if limit is None or value <= limit else [f"{what} is {value:.7g}, but may be at most {limit:.7g}."]
    )
