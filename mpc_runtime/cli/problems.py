"""Turns the PROBLEM argument, a file or a built-in name, into a `Problem`."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import plants

from ..errors import InputError
from ..problem import Problem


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
            return runpy.run_path(str(path), run_name="problem_file")
    except (Exception, SystemExit) as error:
        raise InputError(_located(error, path)) from None
    finally:
        sys.path.remove(folder)


def _located(error: BaseException, path: Path) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    text = str(error).strip()
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, text = [error.lineno], error.msg
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {_gist(text)}"
    return f"{path}, line {lines[-1]}: {text}" if lines and lines[-1] else f"{path}: {text}"


def _gist(text: str) -> str:
    """CasADi's messages run to many lines: a list of overloads, or a trail through its own sources."""
    lines = text.splitlines() or [""]
    if "Possible prototypes" in text:
        return lines[0]
    return lines[-1].rsplit(".cpp:", 1)[-1].lstrip("0123456789: ") if ".cpp:" in text else " ".join(lines)
