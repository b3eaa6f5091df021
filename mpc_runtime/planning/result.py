"""The one result of every planning method."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ..errors import InputError
from ..schedule import Schedule
from .method import PlanStatus, Relaxation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..problem import Problem

FIGURES = ("cost", "switching_cost", "relaxed_cost", "limit_excess")  # NaN, or null, where there is none


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """What `plan` returns.

    Attributes:
        schedule: None if no legal one was found, and for the relaxation, which has only weights.
        cost: Everything, switching costs included, from an accurate simulation. NaN if nothing was found.
        relaxed_cost: The relaxation's value, or NaN if the method has none. It is a local optimum.
        limit_excess: The most by which a hard limit is exceeded, as a share of the states' range.
        times, states: That simulation, with a row of `states` for each of `times`.
        solve_seconds: Without building.
        stage_ends, decisions: What the planner chose for an `OfflineProblem`.
    """

    problem_name: str
    method: str
    status: PlanStatus
    message: str
    schedule: Schedule | None = None
    cost: float = math.nan
    switching_cost: float = math.nan
    relaxed_cost: float = math.nan
    limit_excess: float = math.nan
    solve_seconds: float
    iterations: int
    relaxation: Relaxation | None = None
    times: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    states: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    mode_names: tuple[str, ...]
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    stage_ends: tuple[float, ...] = ()
    decisions: Mapping[str, float] = field(default_factory=dict)

    @property
    def found(self) -> bool:
        return not math.isnan(self.cost)

    def as_master(self, problem: "Problem") -> "Problem":
        """`problem` with this plan's runs as its master sequence and first durations."""
        if self.schedule is None:
            raise InputError(f"This {self.method} plan has no schedule. Plan with a method that finds one.")
        runs = self.schedule.runs()
        for name in runs.modes:
            if name not in problem.rules.names:
                raise InputError(
                    f"The plan is for {self.problem_name!r} and uses the mode {name!r}, "
                    f"which {problem.name!r} does not have. Plan again for this problem."
                )
        return replace(problem, master_sequence=runs.modes, master_durations=runs.durations.tolist())

    def to_json(self) -> dict[str, Any]:
        """Everything but the simulated states."""
        relaxation = self.relaxation
        return {
            "problem": self.problem_name,
            "method": self.method,
            "status": self.status.value,
            "message": self.message,
            "schedule": self.schedule.to_json() if self.schedule else None,
            **{key: None if math.isnan(value := getattr(self, key)) else value for key in FIGURES},
            "solve_seconds": self.solve_seconds,
            "iterations": self.iterations,
            "stage_ends": list(self.stage_ends),
            "decisions": dict(self.decisions),
            "relaxation": relaxation
            and {
                "modes": list(self.mode_names),
                "instants": relaxation.instants.tolist(),
                "weights": relaxation.weights.tolist(),
            },
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        from .plan_file import write_plan

        write_plan(self, path)

    @staticmethod
    def open(path: str | os.PathLike[str]) -> "Plan":
        from .plan_file import read_plan

        return read_plan(path)

    def plot(self) -> "Figure":
        """States, inputs and modes over time. `savefig` writes it, and a notebook shows it."""
        from .plot import plot_plans

        return plot_plans([self])
