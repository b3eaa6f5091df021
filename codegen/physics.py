"""The CasADi functions that the C core calls, as core/model.h describes them."""

import re
from collections.abc import Iterable
from typing import Any

import casadi as ca
import numpy as np

from mpc_runtime import Problem
from mpc_runtime.expressions import expanded
from mpc_runtime.model import Limit

from .inputs import map_inputs
from .scales import Scales

NOT_APPLICABLE = -1e9
# In the relaxation, one mode's limit is a penalty under that mode's weight. As a constraint it would
# either bind modes that are not in use, or let one mode's room make up for another's excess.
RELAXED_LIMIT_PENALTY = 1e2
KINDS = ("rate", "jacobian", "hessian", "limits", "limit_jacobian")


def hard(limits: tuple[Limit, ...]) -> list[int]:
    return [index for index, limit in enumerate(limits) if limit.penalty is None]


class Physics:
    """The expressions of each mode, and of their mixture as one more mode."""

    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.scales = problem, scales
        self.inputs = map_inputs(problem, scales.unbounded_inputs)
        model, count = problem.model, len(problem.parameters)
        functions = (*model.flows, model.path_excess, model.terminal_cost, model.terminal_excess)
        self.kind = kind = ca.SX if all(each.is_a("SXFunction") for each in functions) else ca.MX
        self.state, self.time = kind.sym("x", problem.initial_state.size), kind.sym("t")
        self.cell = kind.sym("cell", 2 * count + 1)
        value, slope, middle = ca.vertsplit(self.cell, [0, count, 2 * count, 2 * count + 1])
        self.parameters = value + slope * (self.time - middle)

    def _arguments(self, mode: int, scaled: Any, *, clip: bool) -> tuple[Any, ...]:
        inputs = self.inputs
        values = inputs.offset[mode] + inputs.gain[mode] * scaled if self.problem.inputs else scaled
        wider = (inputs.lower[mode] != inputs.lower[-1]) | (inputs.upper[mode] != inputs.upper[-1])
        if clip and wider.any():
            least, most = (
                np.where(wider, inputs.least[mode], -np.inf),
                np.where(wider, inputs.most[mode], np.inf),
            )
            values = ca.fmin(ca.fmax(values, least), most)
        return self.state, values, self.time, self.parameters

    def _of_mode(self, mode: int, scaled: Any, *, clip: bool = False) -> tuple[Any, list[Any]]:
        """The rates, and each hard limit's scaled excess or None."""
        model, name = self.problem.model, self.problem.rules.names[mode]
        arguments = self._arguments(mode, scaled, clip=clip)
        excess = model.path_excess(*arguments)
        limits = [
            excess[i] / self.scales.path_limits[i] if model.path_limits[i].mode in (None, name) else None
            for i in hard(model.path_limits)
        ]
        return ca.vertcat(*model.flows[mode](*arguments)), limits

    def _of_mixture(self, controls: Any) -> tuple[Any, list[Any]]:
        problem = self.problem
        scaled, weights = ca.vertsplit(controls, [0, len(problem.inputs), controls.numel()])
        shared = [problem.model.path_limits[i].mode is None for i in hard(problem.model.path_limits)]
        price = RELAXED_LIMIT_PENALTY * self.scales.cost / problem.horizon
        columns = []
        for mode in range(len(problem.modes)):
            rates, limits = self._of_mode(mode, scaled, clip=True)
            own = [
                each for each, in_all in zip(limits, shared, strict=True) if each is not None and not in_all
            ]
            rates[-1] += price * sum(ca.fmax(each, 0) ** 2 for each in own)
            columns.append(
                ca.vertcat(rates, *(each for each, in_all in zip(limits, shared, strict=True) if in_all))
            )
        # As differences from the first mode, so that what all modes share is computed once.
        first, *others = ca.cse(columns)
        mixed = ca.vertsplit(first + sum(weights[m] * (other - first) for m, other in enumerate(others)))
        size = self.state.numel() + 1
        rows = iter(mixed[size:])
        return ca.vertcat(*mixed[:size]), [next(rows) if in_all else None for in_all in shared]

    def expressions(self, mode: int) -> tuple[Any, Any, Any]:
        """The controls' symbol, the rates and the limits. The mode after the last is the mixture."""
        inputs, modes = len(self.problem.inputs), len(self.problem.modes)
        controls = self.kind.sym("v", inputs + (modes - 1 if mode == modes else 0))
        rates, limits = self._of_mixture(controls) if mode == modes else self._of_mode(mode, controls)
        rows = (NOT_APPLICABLE if each is None else each for each in limits)
        return controls, rates, ca.vertcat(self.kind(0, 1), *rows)

    def mode_functions(self, mode: int) -> list[Any]:
        controls, rates, limits = self.expressions(mode)
        arguments = [self.state, controls, self.time, self.cell]
        costate = self.kind.sym("costate", self.state.numel())
        variables = ca.vertcat(self.state, controls)
        with_time = ca.vertcat(variables, self.time)
        if mode < len(self.problem.modes):
            curvature = ca.hessian(rates[-1] + ca.dot(costate, rates[:-1]), variables)[0]
        else:
            smooth = self.state.numel() + len(self.problem.inputs)
            others = variables.numel() - smooth
            curvature = ca.diagcat(
                ca.hessian(rates[-1], variables)[0][:smooth, :smooth], self.kind(others, others)
            )
        outputs = {
            "rate": [rates],
            "jacobian": [rates, ca.jacobian(rates, with_time)],
            "hessian": [curvature],
            "limits": [limits],
            "limit_jacobian": [ca.jacobian(limits, with_time)],
        }
        return [
            _function(f"mpc_{kind}_{mode}", arguments + [costate] * (kind == "hessian"), outputs[kind])
            for kind in KINDS
        ]

    def terminal_functions(self) -> list[Any]:
        model, at = self.problem.model, (self.state, self.time, self.parameters)
        cost, excess = model.terminal_cost(*at), model.terminal_excess(*at)
        rows = (excess[i] / self.scales.terminal_limits[i] for i in hard(model.terminal_limits))
        limits = ca.vertcat(self.kind(0, 1), *rows)
        hessian, gradient = ca.hessian(cost, self.state)
        arguments = [self.state, self.time, self.cell]
        return [
            _function("mpc_terminal", arguments, [cost, limits]),
            _function(
                "mpc_terminal_derivatives", arguments, [gradient, hessian, ca.jacobian(limits, self.state)]
            ),
        ]


def _function(name: str, arguments: list[Any], outputs: list[Any]) -> Any:
    by_rows = [ca.densify(output.T) for output in outputs]
    return expanded(ca.Function(name, arguments, by_rows, {"cse": True}))


def c_source(name: str, functions: list[Any]) -> str:
    generator = ca.CodeGenerator(name, {"casadi_int": "int", "with_export": False})
    for function in functions:
        generator.add(function)
    return str(generator.dump())


def work_sizes(sources: Iterable[str]) -> dict[str, int]:
    """The largest work arrays, as the generated code itself states them."""
    found = [pair for source in sources for pair in re.findall(r"\*sz_(arg|res|iw|w) = (\d+);", source)]
    return {name: max(int(size) for each, size in found if each == name) for name, _ in found}
