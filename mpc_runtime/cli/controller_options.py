"""The options that say which problem and which controller, shared by the commands."""

import contextlib
import functools
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import click

from ..cycle import Policy
from ..errors import InputError
from ..problem import Problem
from ..settings import INTEGRATORS, METHODS, Settings
from ..signals import Forecast
from .output import printable
from .problems import load_definitions, load_problem

CONVENTIONAL = "conventional"
Command = Callable[..., Any]


def assignment(option: str, text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name, float(value)
    except ValueError:
        pass
    raise InputError(f"{option} takes NAME=NUMBER, not {text!r}.")


@dataclass(frozen=True)
class ProblemOptions:
    assignments: tuple[str, ...] = ()
    forecasts: tuple[str, ...] = ()
    forecast_start: str | None = None

    def problem(self, argument: str) -> Problem:
        problem = load_problem(argument)
        values: dict[str, float | Forecast] = {}
        for path in self.forecasts:
            values |= self._read(problem, path)
        values |= dict(assignment("--set", text) for text in self.assignments)
        return problem.with_parameters(values) if values else problem

    def _read(self, problem: Problem, path: str) -> dict[str, Forecast]:
        from ..tables.forecasts import read_forecasts

        start: str | float | None = self.forecast_start
        with contextlib.suppress(ValueError):
            start = float(self.forecast_start or "")
        columns = read_forecasts(path, start=start)
        found = {
            each.name: Forecast(column.times, column.values, each.forecast.between)
            for each in problem.parameters
            if (column := columns.get(each.name))
        }
        if not found:
            raise InputError(
                f"No column of {path} is named after a parameter. The columns are {', '.join(columns)}, "
                f"and the parameters are: {', '.join(problem.parameter_names) or 'none'}."
            )
        for name in columns.keys() - found.keys():
            warnings.warn(f"Column {name!r} of {path} is no parameter, and is left out.", stacklevel=1)
        for name, forecast in found.items():
            if forecast.times[0] > 0 or forecast.times[-1] < problem.horizon - problem.period:
                warnings.warn(
                    f"The forecast of {name!r} covers only the times {forecast.times[0]:g} to "
                    f"{forecast.times[-1]:g}. Its first and last values hold beyond them.",
                    stacklevel=1,
                )
        return found


@dataclass(frozen=True)
class ControllerOptions(ProblemOptions):
    method: str = "auto"
    from_plan: str | None = None
    given: dict[str, Any] = field(default_factory=dict)

    def problem(self, argument: str) -> Problem:
        problem = super().problem(argument)
        if self.from_plan is None:
            return problem
        from ..planning.result import Plan

        return Plan.open(self.from_plan).as_master(problem)

    def settings(self, method: str | None = None) -> Settings:
        return replace(Settings(method=method or self.method), **self.given)

    def policy(self, argument: str, problem: Problem) -> Policy:
        if self.method != CONVENTIONAL:
            import codegen

            return codegen.build_controller(problem, self.settings())
        from ..feedback import Feedback

        law = load_definitions(argument).get(CONVENTIONAL)
        if not callable(law):
            raise InputError(f"{argument} defines no function `{CONVENTIONAL}`. Choose another --method.")
        return Feedback(problem, law)


_PROBLEM = (
    click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="A parameter's value."),
    click.option(
        "--forecast", "forecasts", multiple=True, metavar="FILE", help="A table of parameters over time."
    ),
    click.option("--forecast-start", metavar="DATE", help="The tables' date or second at model time 0."),
)
_SETTINGS = (
    click.option("--iterations", type=int, help="The most work in one step."),
    click.option("--start-iterations", type=int, help="The most work for the first, or open-loop, plan."),
    click.option("--theta", type=float, help="SCARP's bound on the deviation, in intervals."),
    click.option("--stages", type=int, help="The most stages that the search grows a plan to."),
    click.option("--intervals", type=int, help="Intervals of the relaxation and of the inputs."),
    click.option("--steps", type=int, help="Integration steps in a horizon."),
    click.option("--integrator", type=click.Choice(INTEGRATORS), help="By default, chosen by trial."),
    click.option("--from-plan", metavar="FILE", help="Take the master sequence from a saved plan."),
)
_LOOP = (
    click.option("--seconds", type=float, help="The most wall time in one step."),
    click.option("--cut-last/--no-cut-last", default=None, help="May the horizon cut the last run? It may."),
)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)


def _bundle(
    keyword: str, kind: type, options: tuple[Any, ...], settings: tuple[str, ...]
) -> Callable[[Command], Command]:
    """Adds `options` to a command, which gets them as one object under `keyword`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**arguments: Any) -> Any:
            own = {each.name for each in fields(kind)} - ({"method"} if "seconds" not in settings else set())
            values = {key: arguments.pop(key) for key in own & arguments.keys()}
            given = {key: value for key in settings if (value := arguments.pop(key)) is not None}
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return command(
                    **arguments, **{keyword: kind(**values, **({"given": given} if given else {}))}
                )

        return functools.reduce(lambda inner, option: option(inner), reversed(options), bundled)

    return decorate


def _method(choices: tuple[str, ...]) -> Any:
    return click.option("--method", type=click.Choice(choices), default="auto", show_default=True)


_SHAPING = ("iterations", "start_iterations", "theta", "stages", "intervals", "steps", "integrator")
_RUNNING = (*_SHAPING, "seconds", "cut_last")
problem_options = _bundle("source", ProblemOptions, _PROBLEM, ())
settings_options = _bundle("controller", ControllerOptions, _PROBLEM + _SETTINGS, _SHAPING)
generated_options = _bundle(
    "controller", ControllerOptions, (_method(METHODS), *_PROBLEM, *_SETTINGS, *_LOOP), _RUNNING
)
controller_options = _bundle(
    "controller",
    ControllerOptions,
    (_method((*METHODS, CONVENTIONAL)), *_PROBLEM, *_SETTINGS, *_LOOP),
    _RUNNING,
)
