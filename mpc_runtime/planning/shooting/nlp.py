"""A nonlinear program under construction, and IPOPT on it."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..method import PlanStatus
from ..watch import Watch

QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "error_on_fail": False}
# A small barrier keeps a good first guess, where the default would push it to the middle of its bounds.
WARM = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6, "slack_bound_push": 1e-6}


class Nlp:
    """Variables and constraints are matrices, and all are expected to be scaled to about 1."""

    def __init__(self) -> None:
        self.cost: Any = ca.MX(0)
        self.parameters: Any = ca.MX(0, 1)
        self.discrete: list[bool] = []
        self._symbols: list[Any] = []
        self._rows: list[Any] = []
        self._numbers: dict[str, list[Array]] = {key: [] for key in ("x0", "lbx", "ubx", "lbg", "ubg")}

    def variable(
        self, guess: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, discrete: Any = False
    ) -> Any:
        """A symbol of the guess's shape."""
        shape = np.shape(guess)
        self._symbols.append(ca.MX.sym("v", *shape))
        self._record(shape, x0=guess, lbx=lower, ubx=upper)
        self.discrete += np.broadcast_to(discrete, shape).ravel(order="F").tolist()
        return self._symbols[-1]

    def require(self, rows: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Bounds are numbers, or have one entry for each row."""
        self._rows.append(ca.densify(ca.vec(rows)))
        self._record(rows.shape, lbg=np.reshape(lower, (-1, 1)), ubg=np.reshape(upper, (-1, 1)))

    def _record(self, shape: tuple[int, ...], **numbers: ArrayLike) -> None:
        for key, given in numbers.items():
            self._numbers[key].append(np.broadcast_to(np.asarray(given, float), shape).ravel(order="F"))

    @property
    def variables(self) -> Any:
        return ca.veccat(*self._symbols)

    @property
    def symbolic(self) -> dict[str, Any]:
        return {"x": self.variables, "p": self.parameters, "f": self.cost, "g": ca.vertcat(*self._rows)}

    @property
    def numbers(self) -> dict[str, Array]:
        return {key: np.concatenate(parts) for key, parts in self._numbers.items()}

    def values(self, point: Array, *expressions: Any) -> list[Array]:
        function = ca.Function("values", [self.variables], list(expressions))
        return [each.full() for each in function.call([point])]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`point` is None unless it is feasible."""

    status: PlanStatus
    point: Array | None = None


class _Stopper(ca.Callback):  # type: ignore[misc]
    """IPOPT calls it in each iteration, which also lets Python see a Ctrl-C."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch
        self.construct("stopper", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        return [int(self._watch.stopped is not None)]


class Ipopt:
    """`expand` builds more slowly and evaluates faster, which pays over many solves of a small program."""

    def __init__(self, nlp: Nlp, watch: Watch, *, warm: bool, expand: bool = False) -> None:
        self._watch, self._numbers = watch, nlp.numbers
        lower, upper = self._numbers["lbg"], self._numbers["ubg"]
        if np.sum(lower == upper) > np.sum(self._numbers["lbx"] < self._numbers["ubx"]):
            # IPOPT refuses more equalities than variables, though a short sequence may meet them all.
            self._numbers |= {"lbg": lower - 1e-9, "ubg": upper + 1e-9}
        self._stopper = _Stopper(watch)
        settings = {"print_level": 0, "sb": "yes", "max_iter": 600, "honor_original_bounds": "yes"}
        settings |= {"tol": 1e-9, "acceptable_constr_viol_tol": 1e-7, "acceptable_tol": 1e-6}
        options = {"ipopt": settings | (WARM if warm else {}), "iteration_callback": self._stopper}
        self._solver = ca.nlpsol("ipopt", "ipopt", nlp.symbolic, QUIET | options | {"expand": expand})

    def solve(self, start: Array | None = None, parameters: ArrayLike = ()) -> Outcome:
        if self._watch.stopped:
            return Outcome(self._watch.stopped)
        numbers = self._numbers if start is None else self._numbers | {"x0": start}
        with self._watch.solving():
            found = self._solver(p=parameters, **numbers)
        stats = self._solver.stats()
        self._watch.iterations += len(stats.get("iterations", {}).get("obj", [0])) - 1
        point, rows = found["x"].full().ravel(), found["g"].full().ravel()
        if stats["success"]:
            return Outcome(PlanStatus.CONVERGED, point)
        if stats["return_status"] == "Infeasible_Problem_Detected":
            return Outcome(PlanStatus.INFEASIBLE)
        # Kinks in a model stall IPOPT next to the optimum. A simulation judges such a point later.
        feasible = np.all((rows >= numbers["lbg"] - 1e-5) & (rows <= numbers["ubg"] + 1e-5))
        if feasible and stats["return_status"] not in ("Invalid_Number_Detected", "Diverging_Iterates"):
            return Outcome(PlanStatus.UNCONVERGED, point)
        return Outcome(self._watch.stopped or PlanStatus.FAILED)
