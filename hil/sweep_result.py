"""What a sweep runs, what each run came to, and the table of them all."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TextIO

from mpc_runtime.loop.run import Run
from mpc_runtime.tables import safe_cell

EXCESS = "excess."
_WORSE_IF_LARGER = ("cost", "deadline_misses", "rule_violations", "fallback_cycles", "max_step_seconds")


@dataclass(frozen=True)
class Case:
    """One run of a sweep. The plant and the controller both have `parameters`."""

    scenario: str
    parameters: Mapping[str, float]
    plant_parameters: Mapping[str, float]
    seed: int

    def to_json(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario,
            **{f"parameter.{name}": value for name, value in self.parameters.items()},
            **{f"plant.{name}": value for name, value in self.plant_parameters.items()},
            "seed": self.seed,
        }


@dataclass(frozen=True)
class Outcome:
    """
    Attributes:
        status: "failed" has run to its end but not passed, and "error" has not run to its end.
        message: Why, unless the status is "ok".
        figures: Costs, counts, step times, and "excess.NAME" for each limit. An "error" has none.
        log: The run's log, if it has one.
        resumed: It was taken from an earlier sweep.
    """

    case: Case
    status: Literal["ok", "failed", "error"]
    message: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    log: Path | None = None
    resumed: bool = False

    def to_json(self) -> dict[str, Any]:
        log = self.log and str(self.log)
        return {
            **self.case.to_json(),
            "status": self.status,
            **self.figures,
            "message": self.message,
            "log": log,
        }


def figures_of(run: Run) -> dict[str, float]:
    plant, steps = run.plant, run.timing.step_seconds
    assert plant is not None
    return {
        "cost": run.cost,
        "switching_cost": plant.switching_cost,
        "switches": plant.switches,
        "cycles": run.timing.misses.cycles,
        "deadline_misses": run.timing.misses.count,
        "longest_miss_run": run.timing.misses.longest_run,
        "rule_violations": sum(plant.violation_counts.values()),
        "fallback_cycles": plant.fallback_cycles,
        "median_step_seconds": steps.median,
        "p99_step_seconds": steps.p99,
        "max_step_seconds": steps.max,
        **{EXCESS + name: float(excess) for name, excess in plant.excess.items()},
    }


@dataclass(frozen=True)
class Sweep:
    """`outcomes` are in the order of the cases: by scenario, then by values, then by seed."""

    outcomes: tuple[Outcome, ...]

    @property
    def passed(self) -> bool:
        return all(each.status == "ok" for each in self.outcomes)

    @property
    def worst(self) -> dict[str, int]:
        """The index of the worst run by each figure. A count that is zero throughout is left out."""
        largest: dict[str, tuple[float, int]] = {}
        for index, outcome in enumerate(self.outcomes):
            for name, value in outcome.figures.items():
                signed = name == "cost" or name.startswith(EXCESS)
                floor = -math.inf if signed else 0
                if (signed or name in _WORSE_IF_LARGER) and value > largest.get(name, (floor,))[0]:
                    largest[name] = value, index
        return {name: index for name, (_, index) in largest.items()}

    def to_json(self) -> dict[str, Any]:
        rows = [{"run": index, **each.to_json()} for index, each in enumerate(self.outcomes)]
        return {"status": "ok" if self.passed else "failed", "runs": rows, "worst": self.worst}

    def write_csv(self, file: TextIO) -> None:
        """One row for each run. What is not known stays empty."""
        rows = self.to_json()["runs"]
        names = list(dict.fromkeys(name for row in (max(rows, key=len), *rows) for name in row))
        writer = csv.writer(file, lineterminator="\r\n")  # so that a lone "\r" in a name is quoted too
        writer.writerows(map(_cell, cells) for cells in (names, *(map(row.get, names) for row in rows)))


def _cell(value: str | float | None) -> str:
    known = isinstance(value, str) or (value is not None and math.isfinite(value))
    return safe_cell(str(value)) if known else ""
