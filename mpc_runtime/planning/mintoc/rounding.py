"""The rounding strategies of section 4.3, and the way from a rounding to a guess of switching times.

The paper's sums count intervals. Here each interval counts with its length, as an adaptive grid needs.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from ...errors import InputError
from ...rounding.methods import round_weights
from ...rounding.result import NoRoundingError
from ..offline_problem import OfflineProblem
from ..rules_in_use import has_switching_costs, rules_in_use
from ..shooting.path import Block, Path
from ..shooting.switching_times import as_runs
from ..shooting.workshop import Workshop

STRATEGIES = ("sur-sos1", "sr-sos1", "sur", "sur-0.5", "sr")
BEAM = 2000
THETAS = (2, 4, 8, 16, 32)  # multiples of the least deviation, at which switching costs are minimised


def check_strategy(problem: OfflineProblem, strategy: str) -> None:
    if not strategy.endswith("sos1") and len(problem.modes) > 2:
        raise InputError(
            f"The rounding {strategy!r} rounds each weight alone, so with {len(problem.modes)} modes "
            "it could switch on several or none. Use 'sur-sos1' or 'sr-sos1'."
        )


def rounded(weights: Array, instants: Array, strategy: str) -> Array:
    """One 1 in each row. The strategies without SOS1 round the last of two modes, as the binary control."""
    modes = weights.shape[1]
    if strategy == "sur-sos1":
        return round_weights(weights, instants, method="sur", vanishing=True).binary[:, -modes:]
    if strategy == "sr-sos1":
        return np.asarray(np.eye(modes)[weights.argmax(axis=1)])
    on = weights[:, -1] >= 0.5
    if strategy != "sr":
        threshold, owed = 1 - 1e-4 if strategy == "sur" else 0.5, 0.0  # a solver's 1 is a little less
        for index, length in enumerate(np.diff(instants)):
            owed += weights[index, -1] * length
            on[index] = owed >= threshold * length
            owed -= on[index] * length
    return np.eye(modes)[np.where(on, modes - 1, 0)]


def guesses(shop: Workshop, relaxed: Path, strategy: str) -> Iterator[Path]:
    """The paper's rounding. With switching rules or costs, which it does not know, roundings that do."""
    problem = shop.problem
    kept = np.diff(relaxed.instants) > 1e-9 * problem.horizon
    instants = np.append(relaxed.instants[:-1][kept], relaxed.instants[-1])
    weights = relaxed.weights[kept]
    if not kept.any():
        return
    in_use, costly = rules_in_use(problem), has_switching_costs(problem)
    if strategy != "sur-sos1" or not (in_use or costly):
        weights = rounded(weights, instants, strategy)
    if not (in_use or costly):
        yield _as_path(shop, relaxed, instants, weights.argmax(axis=1))
        return
    spans = [span for mode in problem.modes for span in (mode.min_dwell, mode.max_dwell) if span > 0]
    count = max(len(weights), min(math.ceil(4 * instants[-1] / min(spans)), 2000))
    even = np.linspace(0, instants[-1], count + 1)
    integral = np.vstack([np.zeros(len(problem.modes)), np.cumsum(weights.T * np.diff(instants), axis=1).T])
    table = np.diff([np.interp(even, instants, column) for column in integral.T]).T / np.diff(even)[:, None]
    stages = relaxed.stages[np.searchsorted(relaxed.instants[1:-1], (even[:-1] + even[1:]) / 2)]
    allowed = [[mode in problem.stage_modes[stage] for mode in range(len(problem.modes))] for stage in stages]

    def legal(method: str, theta: float | None = None) -> tuple[float, Path]:
        history, cut_last = problem.initial_history, shop.cut_last
        found = round_weights(
            table, even, problem.rules, method=method, theta=theta, history=history, allowed=allowed,
            cut_last=cut_last, beam=None if method == "sur" else BEAM,
        )  # fmt: skip
        return found.theta, _as_path(shop, relaxed, even, found.path.astype(int))

    try:
        least, closest = legal("cia")
        if not costly:
            yield closest
            yield legal("sur")[1]  # once a rule forces a large deviation, CIA cares for no smaller one
            return
        for factor in (*THETAS[::-1], 1.001):
            yield legal("scarp", factor * max(least, 0.5))[1]
    except NoRoundingError:
        return


def _as_path(shop: Workshop, relaxed: Path, instants: Array, modes: np.typing.NDArray[np.intp]) -> Path:
    """The runs, cut at the ends of the model stages, with the relaxation's states as their guess."""
    blocks: list[Block] = []
    ends = relaxed.instants[np.add(relaxed.stage_lasts, 1)]
    for stage, (start, end) in enumerate(zip((0.0, *ends), ends, strict=False)):
        allowed = shop.problem.stage_modes[stage]
        lengths = np.diff(np.clip(instants, start, end))
        inside = np.flatnonzero(lengths > 1e-8 * shop.problem.horizon)
        heaviest = int(relaxed.weights[relaxed.stages == stage].sum(axis=0).argmax())
        pieces = [(int(modes[i]), lengths[i]) for i in inside]
        for mode, length in pieces or [(blocks[-1].modes[0] if blocks else heaviest, 0.0)]:
            blocks.append(
                Block(stage, (mode if mode in allowed else heaviest,), length, np.array([0.0, 1.0]))
            )
    return relaxed.on(as_runs(shop, blocks))
