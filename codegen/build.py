"""From a problem to a running controller."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

from mpc_runtime import Controller, InputError, Problem, Settings
from mpc_runtime.rounding.methods import guaranteed_theta

from .library import Library, build_library
from .probe import WARN_ABOVE, CoarseIntegrationWarning

# The first plan's budget, in multiply-adds. It is a count and not a time, so that results repeat.
START_WORK, OPEN_LOOP_WORK = 3e8, 6e9
FEWEST_START_ITERATIONS = 300
STEP_ITERATIONS, STEP_ITERATIONS_WITH_LIMITS = 20, 60


def build_controller(
    problem: Problem, settings: Settings | None = None, *, clock: Callable[[], float] | None = None
) -> Controller:
    """Generates, compiles and loads the controller, or takes it from the cache.

    `clock` replaces the monotonic clock, in seconds, on which the time budget runs.
    """
    library, settings = prepare_build(problem, settings)
    return Controller(library.load(), problem, settings, clock=clock)


def prepare_build(
    problem: Problem, settings: Settings | None, *, open_loop: bool = False
) -> tuple[Library, Settings]:
    """The library, and the settings with the defaults that do not shape it filled in."""
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise InputError(
            f"settings must be a Settings object, such as Settings(method='isto'), not {settings!r}."
        )
    library = build_library(problem, settings)
    sizes, integration = library.sizes, library.integration
    if integration.error > WARN_ABOVE:
        warnings.warn(
            f"With {sizes.cells - 2} steps in a horizon, the controller's integration is off by "
            f"{integration.error:.2g} of a typical size. Ask for more steps, or for the implicit integrator "
            "if the model is stiff.",
            CoarseIntegrationWarning,
            stacklevel=3,
        )
    width = sizes.states + sizes.inputs + 3
    integrating = sizes.cells * 10 * sizes.states * width**2 * (10 if sizes.implicit else 1)
    solving = max(sizes.mesh, 10) * 30 * width**2 * (width + sizes.limit_rows)
    affordable = math.ceil((OPEN_LOOP_WORK if open_loop else START_WORK) / (integrating + solving))
    defaults = {
        "iterations": STEP_ITERATIONS_WITH_LIMITS
        if sizes.limits + sizes.terminal_limits
        else STEP_ITERATIONS,
        "start_iterations": max(affordable, FEWEST_START_ITERATIONS * (5 if open_loop else 1)),
        # Bestehorn et al. (2021): without further rules, a rounding within this bound always exists.
        "theta": guaranteed_theta(max(sizes.modes, 2)),
        "cut_last": not open_loop,
    }
    missing = {key: value for key, value in defaults.items() if getattr(settings, key) is None}
    return library, replace(settings, **missing)  # type: ignore[arg-type]
