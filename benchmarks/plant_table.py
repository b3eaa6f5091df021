"""The four application plants under each method and under their conventional controllers.

Usage: python -m benchmarks.plant_table [PLANT...] [--write]
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import click
import numpy as np

import hil
import plants
from codegen import build_controller
from mpc_runtime import Constraint, Feedback, MpcError, Policy, Problem, Run, Settings
from mpc_runtime.integration import evaluate
from mpc_runtime.loop.run import PlantRun

from .pages import DOCS, figure, stamp, table, write_block

MODEL_ERROR = 0.1
CONVENTIONAL = "conventional"
HEADER = (
    *("plant", "controller", "cost", "switches", "rules broken", "hard limits exceeded by"),
    *("soft limits exceeded by", "median step, ms", "longest, ms"),
)


@dataclass(frozen=True)
class Trial:
    """`wrong` names the parameter that is larger in the disturbed plant than in the controller's model."""

    duration: float
    wrong: str
    noise: Mapping[str, float]


TRIALS = {
    "heat_pump": Trial(5 * 24 * 3600.0, "loss", {"room": 0.05, "water": 0.05}),
    "boost_converter": Trial(100.0, "load", {"current": 0.004, "voltage": 0.0008}),
    "gearbox": Trial(90.0, "mass", {"lead": 0.1, "speed": 0.05}),
    "supermarket": Trial(3600.0, "load", {"pressure": 0.005, "air_1": 0.03, "air_2": 0.03}),
}


def excesses(problem: Problem, excess: Mapping[str, float], *, hard: bool) -> str:
    """Limits have their own units, so that none is the worst. Each that was exceeded is named."""
    limits = (*problem.model.path_limits, *problem.model.terminal_limits)
    names = {limit.name for limit in limits if (limit.penalty is None) == hard}
    exceeded = sorted((name for name in names if excess[name] > 0), key=lambda name: -excess[name])
    return ", ".join(f"{excess[name]:.2g} (`{name}`)" for name in exceeded) or ("0" if names else "–")


def _cost(problem: Problem, plant: PlantRun) -> str:
    """A soft limit's penalty is our own choice, so the cost without it stands beside the whole."""
    hard = [each for each in problem.constraints if not isinstance(each, Constraint) or each.penalty is None]
    if len(hard) == len(problem.constraints):
        return f"{plant.cost:.4g}"
    bare = evaluate(replace(problem, constraints=hard), plant.schedule, final=False).cost
    return f"{plant.cost:.4g} ({bare:.4g} without penalties)"


def _cells(problem: Problem, run: Run) -> list[object]:
    plant, milliseconds = run.plant, 1e3 * run.cycles.step_seconds
    assert plant is not None
    return [
        _cost(problem, plant),
        plant.switches,
        sum(plant.violation_counts.values()),
        *(excesses(problem, plant.excess, hard=hard) for hard in (True, False)),
        *(figure(float(each)) for each in (np.median(milliseconds), milliseconds.max())),
    ]


def _policy(name: str, method: str) -> Policy:
    if method == CONVENTIONAL:
        return Feedback(plants.load(name), plants.definitions(name)[CONVENTIONAL])
    return build_controller(plants.load(name), Settings(method=method))


def rows(name: str, trial: Trial) -> Iterator[list[object]]:
    problem = plants.load(name)
    nominal = problem.parameters_at(0)[problem.parameter_index(trial.wrong)]
    exact = hil.Scenario(duration=trial.duration)
    disturbed = hil.Scenario(
        duration=trial.duration, parameters={trial.wrong: (1 + MODEL_ERROR) * nominal}, noise=trial.noise
    )
    for scenario, suffix, methods in (
        (exact, "", ("auto", "isto", "scarp", CONVENTIONAL)),
        (disturbed, ", disturbed", ("auto", CONVENTIONAL)),
    ):
        for method in methods:
            run = hil.simulate(problem, _policy(name, method), scenario)
            yield [f"`{name}`", method + suffix, *_cells(problem.with_parameters(scenario.parameters), run)]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TRIALS)))
@click.option("--write", is_flag=True, help="Renew the table in docs/plants.md.")
def main(names: Sequence[str], write: bool) -> None:
    """Runs each plant in the closed loop, by default all four."""
    if write and names:
        raise click.UsageError("The page shows all four plants, so --write takes no names.")
    try:
        text = table(HEADER, [row for name in names or TRIALS for row in rows(name, TRIALS[name])])
    except MpcError as error:
        raise click.ClickException(str(error)) from None
    click.echo(text)
    if write:
        write_block(DOCS / "plants.md", "plants", f"{text}\n\n{stamp('python -m benchmarks.plant_table')}")


if __name__ == "__main__":
    main()
