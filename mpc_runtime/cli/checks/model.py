"""Whether a problem's equations are defined where it starts, and the sizes by which they are scaled."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from codegen.inputs import map_inputs
from codegen.library import Library
from codegen.probe import TOLERANCE, WARN_ABOVE
from codegen.scales import measure_scales, run_trials

from ...problem import Problem
from . import Finding

FINEST_MOTION = 1e-9  # of a state's value. Below it, double precision leaves the motion too few digits.


def check_start(problem: Problem) -> Iterator[Finding]:
    model, inputs = problem.model, map_inputs(problem)
    sizes = {"state": problem.state_labels, "mode": problem.modes, "input": problem.inputs}
    sizes |= {"parameter": problem.parameters, "limit": (*model.path_limits, *model.terminal_limits)}
    counts = (f"{len(each)} {name}{'s' * (len(each) != 1)}" for name, each in sizes.items())
    yield Finding(
        "problem", "ok", f"{', '.join(counts)}; {problem.horizon / problem.period:.4g} periods ahead"
    )
    undefined, kinked = list[str](), list[str]()
    for index, (name, flow) in enumerate(zip(problem.rules.names, model.flows, strict=True)):
        point = (
            problem.initial_state,
            inputs.unscaled(index, inputs.first_guess),
            0,
            problem.parameters_at(0),
        )
        x, u, t, p = flow.mx_in()
        rows = ca.vertcat(*flow(x, u, t, p))
        values, slopes = ca.Function("start", [x, u, t, p], [rows, ca.jacobian(rows, ca.vertcat(x, u))])(
            *point
        )
        for found, matrix in ((undefined, values), (kinked, slopes)):
            labels = [*(f"the rate of {each}" for each in problem.state_labels), "the running cost"]
            bad = np.flatnonzero(~np.isfinite(matrix.full()).all(axis=1))
            found += [f"{labels[row]} in mode {name!r}" for row in bad]
    if undefined:
        advice = "Guard roots and divisions, and use CasADi's functions: math.sin of a symbol is NaN."
        yield Finding("start", "failed", f"At the initial state, {undefined[0]} is not finite. {advice}")
    elif kinked:
        advice = "Smooth it, as in sqrt(x + 1e-6)."
        yield Finding("start", "warning", f"At the initial state, {kinked[0]} has no finite slope. {advice}")
    yield from _broken_limits(problem)


def _broken_limits(problem: Problem) -> Iterator[Finding]:
    """Only those that no choice of a mode or an input can mend."""
    function = problem.model.path_excess
    excess = function(problem.initial_state, 0, 0, problem.parameters_at(0)).full().ravel()
    steerable = set(function.jac_sparsity(0, 1).row())
    for row, limit in enumerate(problem.model.path_limits):
        if limit.penalty is None and limit.mode is None and row not in steerable and excess[row] > 0:
            text = f"The initial state exceeds the hard limit {limit.name!r} by {excess[row]:.3g}."
            yield Finding("start", "warning", f"{text} Start within it, or give it a penalty.")


def check_scaling(problem: Problem) -> Iterator[Finding]:
    trials = run_trials(problem)
    if not trials:
        yield Finding("scaling", "failed", "No trial schedule can be simulated. Check the model's equations.")
        return
    scales = measure_scales(problem, trials)
    sizes = (f"{name} {size:.3g}" for name, size in zip(problem.state_labels, scales.state, strict=True))
    yield Finding("scaling", "ok", f"typical sizes: {', '.join(sizes)}; cost {scales.cost:.3g}")
    if (reach := trials[0].schedule.end) < problem.horizon * (1 - 1e-9):
        text = f"No trial schedule lasts for the horizon, so these are from the time up to {reach:.3g}."
        yield Finding("scaling", "warning", f"{text} The model blows up, or leaves its domain.")
    motions = np.max([np.ptp(trial.trajectory.states, axis=0) for trial in trials], axis=0)
    for name, motion, start in zip(problem.state_labels, motions, problem.initial_state, strict=True):
        if motion == 0:
            yield Finding("scaling", "warning", f"{name} does not move in any trial, so its size is a guess.")
        elif motion < FINEST_MOTION * abs(start):
            text = f"{name} moves by only {motion:.2g} from {start:.9g}."
            yield Finding("scaling", "warning", f"{text} Model its deviation from that value.")
    if not any(trial.trajectory.running_cost or trial.trajectory.terminal_cost for trial in trials):
        yield Finding("scaling", "note", "No trial has a running or terminal cost.")


def check_integration(problem: Problem, library: Library) -> Finding:
    chosen = library.integration
    text = (
        f"{'implicit (Radau IIA)' if chosen.implicit else 'explicit (RK4)'}, "
        f"{problem.horizon / chosen.step:.4g} steps of {chosen.step:.4g} in a horizon; "
        f"error {chosen.error:.1e} of a typical size (aim: {TOLERANCE:.0e})"
    )
    if chosen.error <= WARN_ABOVE:
        return Finding("integration", "ok", text)
    advice = "Raise --steps" + ("." if chosen.implicit else ", or try --integrator implicit.")
    return Finding("integration", "warning", f"{text}. {advice}")
