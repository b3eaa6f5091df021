"""The flags that `simulate`, `plant` and `run` share. Each group arrives as one keyword argument."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import click

from hil import Criteria, Link, Scenario, read_scenario
from hil.faults import CHANCES, WINDOWS
from hil.link import DEFAULT_ENDPOINT
from hil.scenario import OVERRUNS

from ..errors import InputError
from .controller_options import assignment
from .problems import load_problem

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

log_option = click.option("--log", metavar="FILE", help="Write the run log, in MCAP.")


def _group(keyword: str, build: Callable[[dict[str, Any]], Any], *options: click.Option) -> Decorator:
    """`build` turns the values of the options that were given into the argument `keyword`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def wrapper(**values: Any) -> Any:
            taken = {str(each.name): values.pop(str(each.name)) for each in options}
            given = {
                key: value for key, value in taken.items() if value is not False and value not in (None, ())
            }
            return function(**values, **{keyword: build(given)})

        wrapper.__dict__["__click_params__"] = [
            *getattr(function, "__click_params__", []),
            *reversed(options),
        ]
        return wrapper

    return decorate


def _option(name: str, metavar: str, text: str, **more: Any) -> click.Option:
    return click.Option([f"--{name.replace('_', '-')}"], metavar=metavar, help=text, **more)


def _flag(name: str, text: str) -> click.Option:
    return click.Option([f"--{name}"], is_flag=True, help=text)


_PLANT = (
    _option("scenario", "FILE", "A TOML file with the settings below. Flags override it."),
    _option("duration", "T", "Model time to run for. [default: one horizon]", type=float),
    _flag("realtime", "Let the plant run on its own clock, not in lock-step."),
    _option("speed", "X", "Model time per wall second. [default: 1]", type=float),
    _flag("delayed", "In lock-step, let commands take effect a period late, as in real time."),
    click.Option(["--overrun"], type=click.Choice(OVERRUNS), help="The plant's answer to a missed deadline."),
    _option("model", "PROBLEM", "The plant's own equations, if they differ."),
    _option("fmu", "FILE", "A co-simulation FMU as the plant."),
    _option("plant_set", "NAME=VALUE", "The plant's own value of a parameter.", multiple=True),
    _option("noise", "[STATE=]SIGMA", "Noise on the samples.", multiple=True),
    _option("disturbance", "[STATE=]SIGMA", "A random kick to the state in each period.", multiple=True),
    _option("seed", "N", "For noise, disturbances and faults. [default: 0]", type=int),
)
_CHANCE_TEXTS = ("is lost", "comes twice", "is overtaken")
_WINDOW_TEXTS = (
    "the samples repeat",
    "the samples are NaN",
    "the controller hangs",
    "the controller is down",
    "the plant's end is down",
)
_FAULTS = (
    _option("delay", "T", "Fault: model time that each message takes.", type=float),
    _option("jitter", "T", "Fault: a further random delay, up to this.", type=float),
    *(
        _option(name, "P", f"Fault: the chance that a message {text}.", type=float)
        for name, text in zip(CHANCES, _CHANCE_TEXTS, strict=True)
    ),
    *(
        _option(name, "START:END", f"Fault: when {text}.", multiple=True)
        for name, text in zip(WINDOWS, _WINDOW_TEXTS, strict=True)
    ),
)
_CRITERIA = (
    _option("max_consecutive_misses", "N", "Fail after more misses in a row.", type=int),
    _option("max_window_misses", "N", "Fail after more misses in any window.", type=int),
    _option("window", "CYCLES", "That window's length. [default: 100]", type=int),
    _option("max_cost", "X", "Fail if the run costs more.", type=float),
)
_EXCESS = _option("max_excess", "X", "Fail if a hard limit is exceeded by more.", type=float)


def _scenario(given: dict[str, Any]) -> Scenario:
    base = read_scenario(given.pop("scenario")) if "scenario" in given else Scenario()

    def take(options: Sequence[click.Option]) -> dict[str, Any]:
        return {str(each.name): given.pop(str(each.name)) for each in options if each.name in given}

    faults: dict[str, Any] = {
        k: [_window(k, each) for each in v] if k in WINDOWS else v for k, v in take(_FAULTS).items()
    }
    criteria = take((*_CRITERIA, _EXCESS))
    if "model" in given:
        given["model"] = load_problem(given["model"])
    if "plant_set" in given:
        given["parameters"] = {**base.parameters, **_by_name("--plant-set", given.pop("plant_set"))}
    for name in given.keys() & {"noise", "disturbance"}:
        texts, flag = given[name], f"--{name}"
        given[name] = (
            _number(flag, texts[0]) if len(texts) == 1 and "=" not in texts[0] else _by_name(flag, texts)
        )
    return replace(
        base, faults=replace(base.faults, **faults), criteria=replace(base.criteria, **criteria), **given
    )


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number, not {text!r}.") from None


def _by_name(flag: str, texts: Sequence[str]) -> dict[str, float]:
    return dict(assignment(flag, text) for text in texts)


def _window(name: str, text: str) -> tuple[float, float]:
    flag, (start, colon, end) = f"--{name.replace('_', '-')}", text.partition(":")
    if not colon:
        raise InputError(f"{flag} takes START:END in model time, not {text!r}.")
    return _number(flag, start), _number(flag, end)


scenario_options = _group("scenario", _scenario, *_PLANT, *_FAULTS, *_CRITERIA, _EXCESS)
criteria_options = _group("criteria", lambda given: Criteria(**given), *_CRITERIA)


def link_options(flag: str) -> Decorator:
    """`flag` is "bind" or "connect"."""
    return _group(
        "link",
        lambda given: Link(given.pop(flag), peers=given.pop("peer", ()), **given),
        _option(
            flag, "ENDPOINT", "tcp://HOST:PORT or ipc://PATH.", default=DEFAULT_ENDPOINT, show_default=True
        ),
        _option("key", "FILE", "This end's secret CURVE key."),
        _option("peer", "FILE", "The other end's public key. A plant takes several.", multiple=True),
        _flag("insecure", "Allow an endpoint beyond this machine without keys."),
        _option("wait", "SECONDS", "For the other end to appear. [default: 60]", type=float),
        _option("timeout", "SECONDS", "For an end that has gone to come back. [default: 5]", type=float),
    )
