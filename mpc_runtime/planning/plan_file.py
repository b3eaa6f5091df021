"""A plan as a JSON file. Numbers survive the round trip exactly."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import InputError
from ..schedule import Schedule
from .method import PlanStatus, Relaxation
from .result import FIGURES, Plan

FORMAT, VERSION = "mpc-runtime plan", 1


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    data = {"format": FORMAT, "version": VERSION, **plan.to_json()}
    if plan.schedule:
        data["segments"] = {each.name: getattr(plan.schedule, each.name) for each in fields(Schedule)}
    if plan.relaxation:
        data["relaxation"]["states"] = plan.relaxation.states
    for key in ("mode_names", "state_names", "input_names", "times", "states"):
        data[key] = getattr(plan, key)
    text = json.dumps(data, default=np.ndarray.tolist, allow_nan=False)
    try:
        Path(path).write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"The plan cannot be written to {path}: {error.strerror}.") from None


def read_plan(path: str | os.PathLike[str]) -> Plan:
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"The plan {path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved plan, because it is not JSON in UTF-8: {error}.") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved plan. Make one with `mpc-runtime plan --save`.")
    if data.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {data.get('version')!r}, and this mpc-runtime reads {VERSION}. "
            "Upgrade it, or plan again."
        )
    try:
        return _plan(data)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The plan {path} is damaged: {reason}. Plan again.") from None


def _plan(data: dict[str, Any]) -> Plan:
    names: dict[str, Any] = {
        key: tuple(check.name("A name", name) for name in data[key])
        for key in ("mode_names", "state_names", "input_names")
    }
    schedule = relaxation = None
    if data["schedule"] is not None:
        schedule = Schedule(**data["segments"])
        if not schedule.runs().modes or not set(schedule.modes) <= set(names["mode_names"]):
            raise ValueError("its schedule is empty or has a mode that it does not list")
    if (relaxed := data["relaxation"]) is not None:
        instants = check.vector("instants", relaxed["instants"])
        relaxation = Relaxation(
            check.number("relaxed_cost", data["relaxed_cost"]),
            instants,
            np.array(relaxed["weights"], dtype=float).reshape(len(instants) - 1, len(names["mode_names"])),
            np.array(relaxed["states"], dtype=float).reshape(len(instants), -1),
        )
    times = check.vector("times", data["times"])
    known: dict[str, Any] = {key: check.number(key, data[key]) for key in FIGURES if data[key] is not None}
    return Plan(
        problem_name=check.name("problem", data["problem"]),
        method=check.name("method", data["method"]),
        status=PlanStatus(data["status"]),
        message=check.name("message", data["message"]),
        schedule=schedule,
        solve_seconds=check.number("solve_seconds", data["solve_seconds"]),
        iterations=check.count("iterations", data["iterations"]),
        relaxation=relaxation,
        times=times,
        states=np.array(data["states"], dtype=float).reshape(len(times), len(names["state_names"])),
        stage_ends=tuple(check.vector("stage_ends", data["stage_ends"]).tolist()),
        decisions={name: check.number(name, value) for name, value in data["decisions"].items()},
        **(known | names),
    )
