"""Turns the PROBLEM argument, a file or a built-in name, into a `Problem`."""

import runpy
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import plants

from ..errors import InputError
from ..problem import Problem
from .located import located


def load_problem(argument: str) -> Problem:
    problem = load_definitions(argument).get("problem")
    if not isinstance(problem, Problem):
        raise InputError(f"{argument} must define `problem`, made by mpc_runtime.Problem(...).")
    return problem


def load_definitions(argument: str) -> dict[str, Any]:
    """All that the file defines. A built-in name wins, so write ./name for a file of the same name."""
    if argument in plants.NAMES:
        return plants.definitions(argument)
    path = Path(argument)
    if not path.is_file():
        raise InputError(
            f"{argument} is neither a file nor a built-in problem. Those are: {', '.join(plants.NAMES)}."
        )
    # As with a script, the file may import its neighbours. What it prints must not spoil --json.
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            found = runpy.run_path(str(path), run_name="problem_file")
    except (Exception, SystemExit) as error:
        raise InputError(located(error, path)) from None
    finally:
        with suppress(ValueError):  # the file may have set its own path
            sys.path.remove(folder)
    if callable(found.get("conventional")):
        found["conventional"] = _locating(found["conventional"], path)
    return found


def _locating(law: Callable[..., Any], path: Path) -> Callable[..., Any]:
    """The conventional controller is the one part of the file that runs later, in the loop."""

    def call(*arguments: Any) -> Any:
        try:
            with redirect_stdout(sys.stderr):
                return law(*arguments)
        except (Exception, SystemExit) as error:
            raise InputError(located(error, path)) from None

    return call
