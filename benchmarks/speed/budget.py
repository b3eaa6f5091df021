"""The longest step under a budget of thread CPU time, and the closed-loop cost that each budget buys."""

from collections.abc import Sequence
from statistics import geometric_mean

from mpc_runtime import Settings

from ..pages import micros, table
from .case import NOISE, Case
from .closed_loop import on_cpu_time, run_ours
from .result import Result, Target, spread
from .steps import METHODS

BUDGETS = (3, 5, 10, 20, 50)  # in mean iterations
UNLIMITED = 10**6


def measure(cases: Sequence[Case]) -> Result:
    longest, costs, worst = [], [], []
    for case in cases:
        overruns = []
        for method in METHODS:
            controller = on_cpu_time(case, Settings(method=method))
            free = run_ours(case, controller, NOISE, iterations=UNLIMITED)
            iteration = float(free.seconds.sum() / free.iterations.sum())
            loops = {
                count: run_ours(case, controller, NOISE, seconds=count * iteration, iterations=UNLIMITED)
                for count in BUDGETS
            }
            shares = [loop.seconds / (count * iteration) for count, loop in loops.items()]
            overruns += [float(each.max()) for each in shares]
            names = [f"`{case.problem.name}`", method]
            cells = [f"{each.max():.2f} ({(each > 1.1).sum()})" for each in shares]
            longest.append([*names, micros(iteration), *cells])
            costs.append([*names, *(f"{loop.cost:.4f}" for loop in (*loops.values(), free))])
        worst.append(max(overruns))
    columns = [f"{BUDGETS[0]} iterations", *map(str, BUDGETS[1:])]
    text = [
        "The longest step as a multiple of the budget, and in brackets the number of steps over 1.1:",
        table(("problem", "method", "an iteration, µs", *columns), longest),
        "The closed-loop cost in the same runs:",
        table(("problem", "method", *columns, "no budget"), costs),
    ]
    what, met = "longest step, in thread CPU time", geometric_mean(worst) <= 1.1
    target = Target(what, "a budget of three iterations or more", "at most 1.1 times", spread(worst), met)
    return Result("\n\n".join(text), [target])
