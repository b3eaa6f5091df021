"""Solves the papers' problems, and writes docs/papers.md with their published figures beside ours.

Usage: python benchmarks/papers.py [FILE]. It takes a few minutes, and exits with 1 if a target is missed.
"""

import os
import platform
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import casadi

import plants
from mpc_runtime import IstoIpopt, Minlp, Mintoc, Plan, Problem, Relaxed, Sparse, plan
from mpc_runtime.planning.method import Method
from plants import academic, ten_masses

PAGE = Path(__file__).parents[1] / "docs/papers.md"
BEST_KNOWN = {
    "double_tank": 4.73168376,
    "lotka_volterra": 1.35401547,
    "van_der_pol": 1.30565100,
    "tracking": 1.51702785,
}
# The published energy and switches, and the range that ours has to meet.
RIDES = {
    "subway": (1.14569, 4, 1.1450, 1.1460),
    "subway_point_1200": (1.3978, 8, 0, 1.3980),
    "subway_point_700": (1.32518, 7, 0, 1.3254),
}
PATH_GAPS = (3e-2, 1e-2, 3e-3, 1e-3)
PATH_TARGET, PAPER_SECONDS = 1.3120, 20
# By γ, the paper's number of stages and seconds.
ACADEMIC = {0: (25, 0.43), 0.1: (22, 5.98), 0.5: (9, 1.80), 1: (4, 0.29)}
MASSES = {0: (14, 1.93), 20: (4, 1.28), 50: (3, 2.01), 75: (2, 0.39), 100: (1, 0.04)}
MASSES_BEST_KNOWN = {0: 636.57984, 20: 700.56358, 50: 749.93832, 75: 774.93832, 100: 799.93832}

missed: list[str] = []


def solve(problem: Problem, method: Method) -> tuple[Plan, float]:
    """The plan, and the wall time of the whole call."""
    start = time.perf_counter()
    result = plan(problem, method)
    seconds = time.perf_counter() - start
    print(f"{problem.name}, {method}: {result.cost:.8g} in {seconds:.1f} s", file=sys.stderr)
    return result, seconds


def verdict(what: str, holds: bool) -> str:
    if not holds:
        missed.append(what)
    return "met" if holds else "**missed**"


def modes(result: Plan) -> list[int]:
    runs = result.schedule.runs().modes if result.schedule else ()
    return [result.mode_names.index(name) + 1 for name in runs]


def table(header: str, rows: Sequence[str]) -> str:
    return "\n".join(f"| {line} |" for line in (header, " | ".join(["---"] * (header.count("|") + 1)), *rows))


def dwell_times() -> str:
    rows = []
    for name, best in BEST_KNOWN.items():
        relaxed, isto, minlp = (
            solve(plants.load(name), each)[0] for each in (Relaxed(), IstoIpopt(), Minlp())
        )
        rows.append(
            f"`{name}` | {relaxed.cost:.6f} | {best:.6f} | {isto.cost:.6f} | {isto.solve_seconds:.2f} | "
            f"{minlp.cost:.6f} | {minlp.solve_seconds:.2f} | "
            f"{verdict(name, abs(minlp.cost / best - 1) <= 2e-3)}"
        )
    header = "problem | `relaxed` | best known | `isto-ipopt` | solve, s | `minlp` | solve, s | within 0.2 %"
    return f"""## Minimum dwell times: Abbasi-Esfeden et al. (2025)

The paper shows its results only as plots, so it has no figure to compare. It reports that ISTO comes close
to Bonmin in much less time. The best known costs come from local solves of every subsequence of the master
sequence, each from several starts.

{table(header, rows)}

The time of `minlp` includes the ISTO run that gives it a first schedule. On `double_tank`, ISTO's homotopy
ends on another sequence than the best one."""


def subway() -> str:
    rows = []
    for name, (published, switches, lowest, highest) in RIDES.items():
        result, seconds = solve(plants.load(name), Mintoc())
        found = modes(result)
        holds = lowest <= result.cost <= highest and (name != "subway" or found == [1, 2, 1, 3, 4])
        rows.append(
            f"`{name}` | {published} | {switches} | {result.cost:.6f} | {', '.join(map(str, found))} | "
            f"{result.relaxed_cost:.6f} | {seconds:.1f} | {highest:.4f}: "
            f"{verdict(name, holds and seconds < PAPER_SECONDS)}"
        )
    rides = [solve(plants.load("subway_path"), Mintoc(gap=gap)) for gap in PATH_GAPS]
    path = [
        f"{gap:g} | {result.cost:.6f} | {len(modes(result)) - 1} | {result.relaxed_cost:.6f} | {seconds:.1f}"
        for gap, (result, seconds) in zip(PATH_GAPS, rides, strict=True)
    ]
    energies = [result.cost for result, _ in rides]
    falls = energies == sorted(energies, reverse=True) and energies[-1] <= PATH_TARGET
    header = (
        "problem | published energy | its switches | `mintoc` | modes | relaxed | whole call, s | at most"
    )
    return f"""## The subway ride: Sager, Bock and Reinelt (2009)

The modes are 1 series, 2 parallel, 3 coasting and 4 braking. `mintoc` starts from equal weights, with the
paper's model stages and round guesses of their lengths. The paper took 20 to 90 s on a 1.7 GHz Pentium, and
the targets in this table include its 20 s.

{table(header, rows)}

With the limit of 24 mph from 1200 ft on, the relaxation holds that speed by mixing series and coasting, so
a smaller gap takes more switches. The paper has 1.38367 with 7 switches, 1.32763 with 11, 1.31822 with 17
and 1.31164 with 51. For `subway_path`:

{table("`--gap` | energy | switches | relaxed | whole call, s", path)}

Target: the energy falls with the gap, to {PATH_TARGET:.4f} or less, each in under 90 s:
{verdict("subway_path", falls and max(seconds for _, seconds in rides) < 90)}.

Where and why the figures differ:

- The paper's relaxed values, 1.14596 without a limit and 1.31058 with the path limit, belong to its grids and
  are not lower bounds. Ours are on grids that are also refined around clean switches. They too can lie a
  little above a schedule whose switching times are free.
- The paper's first schedule gives 1.145772 in an accurate simulation, not 1.14569, and passes the stop by
  0.07 ft. The cause is not known. Its durations are also not quite optimal for this model.
- The model as printed does not give the published results. `plants/subway.py` follows the subway examples of
  the IFDIFF and Corleone packages in five points: all of the coefficient c is divided by 1000; the linear
  term of the resistance is divided by 2000; the resistance in coasting is multiplied by 3600/5280; the
  thresholds are in mph; and the energy is divided by 3600.
- The paper has no penalty homotopy. `--homotopy` adds one, and it is off here."""


def sparse_row(problem: Problem, gamma: float, paper: tuple[int, float], best: float, within: float) -> str:
    plain, searched = (solve(problem, Sparse(search=search))[0] for search in (False, True))
    return (
        f"{gamma:g} | {paper[0]} | {paper[1]:.2f} | {len(modes(plain))} | {plain.cost:.8g} | "
        f"{plain.solve_seconds:.2f} | {len(modes(searched))} | {searched.cost:.8g} | "
        f"{searched.solve_seconds:.2f} | {best:.8g} | "
        f"{verdict(f'{problem.name} with γ = {gamma:g}', searched.cost <= best * (1 + within))}"
    )


def switching_costs() -> str:
    exact = {g: min(5**3 / (6 * (2 * k - 1) ** 2) + g * k for k in range(1, 26)) for g in ACADEMIC}
    small = [sparse_row(academic.with_gamma(g), g, ACADEMIC[g], exact[g], 1e-8) for g in ACADEMIC]
    large = [sparse_row(ten_masses.with_gamma(g), g, MASSES[g], MASSES_BEST_KNOWN[g], 5e-3) for g in MASSES]
    header = (
        "γ | paper: stages | s | `--no-search`: runs | cost | solve, s | `sparse`: runs | cost | solve, s"
    )
    return f"""## Sparse switching times: De Marchi (2019)

The paper gives the number of stages in use and the time on a 3.2 GHz Core i7, but no costs.

In `academic`, k runs cost at least 5³ / (6 (2k − 1)²) + γk, which gives the exact optimum.

{table(f"{header} | optimum | within 1e-8", small)}

For `ten_masses`, the best known costs come from local solves of all sequences of up to three runs, and of
longer ones from many starts. A lower cost is an improvement on them.

{table(f"{header} | best known | within 0.5 %", large)}

Where and why the figures differ:

- The proximal gradient stops in a local minimum, and which one depends on its step sizes and its start.
  That explains the paper's counts and those of `--no-search`. The search over the support leaves them.
- A schedule holds its inputs on segments, which adds up to 1e-5 of the cost on `ten_masses`.
- Three equations are corrected: the sign of (9c), the lower block of (15), which is B R⁻¹ Bᵀ, and the weight
  in (18), (19) and (22), which is αγ.
- One matrix exponential for each stage, as in (16), loses all accuracy on long stages. Here short pieces
  are joined in a form that stays well conditioned."""


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    return next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())


def main() -> int:
    head = f"""# The papers' figures beside ours

`python benchmarks/papers.py` writes this page. Every cost of a schedule comes from an accurate simulation.
Times are single runs on {os.cpu_count()} cores of {processor()}, with CasADi {casadi.__version__}.
[planning.md](planning.md) describes the methods."""
    page = "\n\n".join([head, dwell_times(), subway(), switching_costs()])
    (Path(sys.argv[1]) if len(sys.argv) > 1 else PAGE).write_text(page + "\n", encoding="utf-8")
    if missed:
        print(f"Missed: {', '.join(missed)}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
