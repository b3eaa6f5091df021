"""Which switching rules a problem uses, for the methods that cannot honour them all."""

import math

from ..problem import Problem


def rules_in_use(problem: Problem) -> tuple[str, ...]:
    modes = problem.modes
    used = {
        "min_dwell": any(mode.min_dwell > 0 for mode in modes),
        "max_dwell": any(mode.max_dwell < math.inf for mode in modes),
        "min_off": any(mode.min_off > 0 for mode in modes),
        "max_total": any(mode.max_total < math.inf for mode in modes),
        "max_starts": any(mode.max_starts is not None for mode in modes),
        "blocked": any(mode.blocked for mode in modes),
        "forbidden": bool(problem.forbidden),
        "max_switches": problem.max_switches is not None,
    }
    return tuple(rule for rule, in_use in used.items() if in_use)


def has_switching_costs(problem: Problem) -> bool:
    modes = problem.modes
    return any(mode.on_cost or mode.off_cost for mode in modes) or any(problem.transition_costs.values())


def owed_dwell(problem: Problem) -> float:
    """How long the mode in force at time 0 has to stay on."""
    history = problem.initial_history
    return 0.0 if history.mode is None else max(problem.rules.mode(history.mode).min_dwell + history.since, 0)
