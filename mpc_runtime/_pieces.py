"""Integrates one smooth piece: one mode, constant inputs, and parameters on a straight line.

A piece first gets a few steps of Dormand and Prince's 5(4) pair, evaluated in one call. Where their error
estimate is too large, as in a stiff model or at a kink, CVODES takes it instead, at ten times the price.
Errors are relative to the largest size that each state has had, so units do not matter.
"""

import sys
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from ._checks import Array
from .problem import Problem

TOLERANCE = 1e-9  # on the error of one piece
CANCELLATION = 1e-4  # a state's size is at least this part of the terms that make up its change over a piece
STEPS = 8  # per piece; limits are checked at the end of each

_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
_TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class Piece:
    """The arrays that CasADi reads and writes in place. The cost counts as one more state."""

    def __init__(self, problem: Problem, state: Array) -> None:
        self.state = state
        counts = np.cumsum([len(problem.inputs), 3, len(problem.parameters), len(problem.parameters)])
        self.given = np.zeros(counts[-1])
        # The span is the piece's start, its length, and the time at which the parameters have `values`.
        self.inputs, self.span, self.values, self.slopes = np.split(self.given, counts[:-1])
        self.nodes = np.zeros((STEPS, state.size + 1))
        self.last_state = self.nodes[-1, :-1]
        self.sizes = np.zeros(state.size + 1)
        self.excess = np.zeros(len(problem.model.path_limits))


class Flow:
    """One mode's integration over a piece, in a time that runs from 0 to 1."""

    def __init__(self, problem: Problem, mode: int, piece: Piece) -> None:
        model, self._piece = problem.model, piece
        self._flow = model.flows[mode]
        expanded = self._flow.is_a("SXFunction") and model.path_excess.is_a("SXFunction")
        self._kind = kind = ca.SX if expanded else ca.MX
        parts = (piece.inputs, piece.span, piece.values, piece.slopes)
        self._given = kind.sym("given", piece.given.size)
        self._parts = ca.vertsplit(self._given, np.cumsum([0, *(part.size for part in parts)]).tolist())
        self._error, self._new_sizes = np.zeros(1), np.zeros_like(piece.sizes)
        self._least_sizes = np.zeros_like(piece.sizes)
        self._explicit = self._dormand_prince()
        self._implicit: _Call | None = None
        self._start = np.zeros(piece.sizes.size)
        self._scaled_given = np.zeros(piece.given.size + piece.sizes.size)
        if model.path_limits:
            self._excess = self._largest_excess(problem, problem.rules.names[mode])

    def integrate(self) -> bool:
        self._explicit.run()
        if self._error.item() <= TOLERANCE:
            self._piece.sizes[:] = self._new_sizes
            return True
        return self._integrate_implicitly()

    def excess(self) -> Array:
        self._excess.run()
        return self._piece.excess

    def _arguments(self, state: Any, progress: Any) -> tuple[Any, ...]:
        inputs, span, values, slopes = self._parts
        elapsed = progress * span[1]
        return state, inputs, span[0] + elapsed, values + slopes * (span[0] - span[2] + elapsed)

    def _rate(self, point: Any, progress: Any) -> Any:
        return self._parts[1][1] * ca.vertcat(*self._flow(*self._arguments(point[:-1], progress)))

    def _one_step(self) -> Any:
        """(point, its rate, progress, given) -> (the next point, its rate, the error estimate)."""
        origin, first = (self._kind.sym(name, self._piece.sizes.size) for name in ("origin", "rate"))
        progress, rates = self._kind.sym("progress"), first
        for node, row in zip(_NODES, _TABLEAU, strict=True):
            point = origin + rates @ ca.DM(row) / STEPS
            rate = self._rate(point, progress + node / STEPS)
            rates = ca.horzcat(rates, rate)
        error = ca.fabs(rates @ ca.DM(_ERROR)) / STEPS
        return ca.Function("step", [origin, first, progress, self._given], [point, rate, error])

    def _dormand_prince(self) -> "_Call":
        piece, one_step = self._piece, self._one_step()
        state = self._kind.sym("state", piece.state.size)
        old_sizes = self._kind.sym("sizes", piece.sizes.size)
        point = ca.vertcat(state, 0)
        rate, error, nodes = self._rate(point, 0), 0, []
        # Where those terms cancel, a state is rounding noise, and no method can hold that to a relative
        # error. A stiff state's terms are huge, but it damps that noise just as hard.
        slopes = ca.fabs(ca.jacobian(rate, state))
        terms = slopes @ ca.fabs(state) / (1 + ca.vertcat(ca.densify(ca.diag(slopes[:-1, :])), 0))
        least = ca.densify(ca.if_else(terms < ca.inf, CANCELLATION * terms, 0))
        sizes = ca.fmax(ca.fmax(old_sizes, ca.fabs(point)), least)
        for step in range(STEPS):
            point, rate, step_error = one_step(point, rate, step / STEPS, self._given)
            error, sizes = error + step_error, ca.fmax(sizes, ca.fabs(point))
            nodes.append(point)
        # A sum and not a maximum, because fmax would swallow a NaN.
        relative = ca.sum1(error / (sizes + sys.float_info.min))
        outputs = [ca.densify(each) for each in (ca.horzcat(*nodes), sizes, relative, least)]
        function = ca.Function("explicit", [state, old_sizes, self._given], outputs)
        results = [piece.nodes, self._new_sizes, self._error, self._least_sizes]
        return _Call(function, [piece.state, piece.sizes, piece.given], results)

    def _largest_excess(self, problem: Problem, mode: str) -> "_Call":
        piece, model = self._piece, problem.model
        state = self._kind.sym("state", piece.state.size)
        nodes = self._kind.sym("nodes", *piece.nodes.T.shape)
        largest = model.path_excess(*self._arguments(state, 0))
        for step in range(STEPS):
            here = model.path_excess(*self._arguments(nodes[:-1, step], (step + 1) / STEPS))
            largest = ca.fmax(largest, here)
        rows = [
            largest[i] if each.mode in (None, mode) else -ca.inf for i, each in enumerate(model.path_limits)
        ]
        output = ca.densify(ca.vertcat(self._kind(0, 1), *rows))
        function = ca.Function("excess", [state, nodes, self._given], [output])
        return _Call(function, [piece.state, piece.nodes, piece.given], [piece.excess])

    def prepare_implicit(self) -> "_Call":
        if self._implicit is None:
            point, scale = (self._kind.sym(name, self._start.size) for name in ("point", "scale"))
            progress = self._kind.sym("progress")
            rate = self._rate(point * scale, progress) / scale
            equations = {"x": point, "t": progress, "p": ca.vertcat(self._given, scale), "ode": rate}
            options = {
                "abstol": TOLERANCE / 100,
                "reltol": TOLERANCE / 100,
                "max_num_steps": 100_000,
                "disable_internal_warnings": True,
                "show_eval_warnings": False,
            }
            grid = np.linspace(0, 1, STEPS + 1)[1:].tolist()
            function = ca.integrator("implicit", "cvodes", equations, 0.0, grid, options)
            self._implicit = _Call(function, [self._start, None, self._scaled_given], [self._piece.nodes])
        return self._implicit

    def _integrate_implicitly(self) -> bool:
        """CVODES needs the sizes beforehand. Those that prove far too large are put right, and it reruns."""
        piece, call = self._piece, self.prepare_implicit()
        known = np.fmax(np.fmax(piece.sizes, self._least_sizes), np.abs(np.append(piece.state, 0.0)))
        scale, best = np.where(known > 0, known, 1.0), None
        for _ in range(4):
            self._start[:-1] = piece.state / scale[:-1]
            self._scaled_given[:] = np.concatenate([piece.given, scale])
            try:
                call.run()
            except RuntimeError:
                break
            if not np.isfinite(piece.nodes).all():
                break
            best = piece.nodes * scale
            sizes = np.fmax(known, np.abs(best).max(axis=0))
            too_coarse = (sizes > 0) & (sizes < scale / 100)
            if not too_coarse.any():
                break
            scale = np.where(too_coarse, sizes, scale)
        if best is None:
            return False
        piece.nodes[:], piece.sizes[:] = best, sizes
        return True


class _Call:
    """A CasADi function that is bound to arrays, which spares each call the conversion of its arguments."""

    def __init__(self, function: Any, arguments: Sequence[Array | None], results: Sequence[Array]) -> None:
        self._buffer, self.run = function.buffer()
        for index, array in enumerate(arguments):
            if array is not None and array.size:
                self._buffer.set_arg(index, array.reshape(-1).data)
        for index, array in enumerate(results):
            if array.size:
                self._buffer.set_res(index, array.reshape(-1).data)
