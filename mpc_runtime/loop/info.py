"""What a record says of its problem, so that it can be read without the problem's file."""

import math
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import TYPE_CHECKING, Any

from ..cycle import Policy

if TYPE_CHECKING:
    from ..problem import Problem


@dataclass(frozen=True)
class LimitInfo:
    """A path limit. If it is a constant bound on one state, `state` names it and one bound is finite."""

    name: str
    mode: str | None
    soft: bool
    state: str | None = None
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class RunInfo:
    """
    Attributes:
        fingerprint: The hash of the controller's problem.
        settings: The controller's settings. A policy written in Python has none.
        input_bounds: For each input, its widest (lower, upper) bounds over all modes.
        scenario: How the plant was set up, if that is known at this end.
        started: Seconds since 1970.
    """

    name: str
    fingerprint: str
    settings: Mapping[str, Any]
    states: tuple[str, ...]
    modes: tuple[str, ...]
    inputs: tuple[str, ...]
    input_bounds: tuple[tuple[float, float], ...]
    limits: tuple[LimitInfo, ...]
    period: float
    horizon: float
    scenario: Mapping[str, Any]
    window: int
    started: float
    realtime: bool = False
    speed: float = 1.0

    @property
    def cycle_seconds(self) -> float:
        """The wall time from a sample's release to its deadline."""
        return self.period / self.speed


def describe(problem: "Problem", policy: Policy, window: int, scenario: Mapping[str, Any]) -> RunInfo:
    settings = getattr(policy, "settings", None)
    lower, upper = problem.input_bounds
    return RunInfo(
        name=problem.name,
        fingerprint=problem.fingerprint,
        settings=asdict(settings) if is_dataclass(settings) and not isinstance(settings, type) else {},
        states=problem.state_labels,
        modes=problem.rules.names,
        inputs=problem.input_names,
        input_bounds=tuple(zip(lower.min(axis=0).tolist(), upper.max(axis=0).tolist(), strict=True)),
        limits=_limits(problem),
        period=problem.period,
        horizon=problem.horizon,
        scenario=scenario,
        window=window,
        started=time.time(),
    )


def _limits(problem: "Problem") -> tuple[LimitInfo, ...]:
    import casadi as ca

    function = problem.model.path_excess
    symbols = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    everything, rows = ca.vertcat(*symbols), function(*symbols)
    found = []
    for index, limit in enumerate(problem.model.path_limits):
        row, bound = rows[index], dict[str, Any]()
        used = [place for place, uses in enumerate(ca.which_depends(row, everything, 1, False)) if uses]
        if len(used) == 1 and used[0] < len(problem.state_labels) and _is_straight(row, everything):
            line = ca.Function("line", symbols, [row, ca.jacobian(row, everything)[used[0]]])
            offset, slope = (float(each) for each in line(0, 0, 0, 0))
            bound = {
                "state": problem.state_labels[used[0]],
                "upper" if slope > 0 else "lower": -offset / slope,
            }
        found.append(LimitInfo(limit.name, limit.mode, limit.penalty is not None, **bound))
    return tuple(found)


def _is_straight(row: Any, symbols: Any) -> bool:
    import casadi as ca

    slope = ca.jacobian(row, symbols)
    return not ca.symvar(slope) and bool(ca.evalf(slope).full().any())
