"""Built-in problems. Each is one short file that defines `problem`, and can be copied as a start."""

from importlib import import_module
from typing import Any

from mpc_runtime import InputError, Problem

# name: (module, the variable that holds the problem, description)
_BUILT_IN = {
    "lotka_volterra": ("lotka_volterra", "problem", "Fishing in a predator-prey system"),
    "double_tank": ("double_tank", "problem", "Two tanks and a valve with two positions"),
    "van_der_pol": ("van_der_pol", "problem", "An oscillator with three settings of its damping"),
    "tracking": ("tracking", "problem", "A mass that follows a sine wave with three forces"),
    "lotka_multimode": ("lotka_multimode", "problem", "Fishing with three modes and switching costs"),
    "heat_pump": ("heat_pump", "problem", "A house with an on/off heat pump, weather and a tariff"),
    "boost_converter": ("boost_converter", "problem", "A DC-DC converter that holds current and voltage"),
    "gearbox": ("gearbox", "problem", "A car with six gears that follows a drive cycle"),
    "supermarket": ("supermarket", "problem", "Two display cases and two compressors: 9 states, 12 modes"),
    "subway": ("subway", "problem", "A subway ride with the least energy (offline only)"),
    "subway_point_1200": ("subway", "point_1200", "The subway, at most 22 mph at 1200 ft"),
    "subway_point_700": ("subway", "point_700", "The subway, at most 22 mph at 700 ft"),
    "subway_path": ("subway", "path", "The subway, at most 24 mph from 1200 ft on"),
    "ten_masses": ("ten_masses", "problem", "A chain of masses with one switched damper"),
    "academic": ("academic", "problem", "A state that rises or falls, with a price on each run"),
}
NAMES = tuple(_BUILT_IN)
__all__ = ["NAMES", "definitions", "describe", "load"]


def describe(name: str) -> str:
    return _entry(name)[2]


def definitions(name: str) -> dict[str, Any]:
    """All that the plant's file defines, with the named variant as `problem`."""
    module, variable, _ = _entry(name)
    found = vars(import_module(f"{__name__}.{module}"))
    return {**found, "problem": found[variable]}


def load(name: str) -> Problem:
    problem: Problem = definitions(name)["problem"]
    return problem


def _entry(name: str) -> tuple[str, str, str]:
    if name not in _BUILT_IN:
        raise InputError(f"There is no built-in problem {name!r}. There are: {', '.join(NAMES)}.")
    return _BUILT_IN[name]
