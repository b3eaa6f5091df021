"""How a sweep is shown: one table, the worst cases, and why runs did not pass."""

import math
from collections import defaultdict
from pathlib import Path

from hil.sweep_result import EXCESS, Outcome, Sweep

from .output import print_table, printable, seconds

_COLUMNS = {
    "cost": "cost",
    "switches": "switches",
    "deadline_misses": "misses",
    "rule_violations": "rules broken",
    "max_step_seconds": "longest step",
}


def show_sweep(sweep: Sweep, table: Path) -> None:
    outcomes = sweep.outcomes
    head = ["run", *(name.removeprefix("parameter.") for name in outcomes[0].case.to_json()), "status"]
    rows = [
        [str(index), *_case(each), each.status, *(_figure(each, name) for name in _COLUMNS)]
        for index, each in enumerate(outcomes)
    ]
    print_table([[*head, *_COLUMNS.values()], *rows], left={1, len(head) - 1})
    worst = [
        [_label(name), _figure(outcomes[index], name), str(index), str(outcomes[index].log or "")]
        for name, index in sweep.worst.items()
    ]
    if worst:
        print()
        print_table([["worst", "value", "run", "log"], *worst], left={0, 3})
    reasons = defaultdict(list)
    for index, each in enumerate(outcomes):
        if each.status != "ok":
            reasons[each.message].append(str(index))
    print()
    for message, runs in reasons.items():
        print(f"{'Runs' if runs[1:] else 'Run'} {', '.join(runs)}: {printable(message)}")
    if resumed := sum(each.resumed for each in outcomes):
        print(f"{resumed} of {len(outcomes)} runs were taken up from an earlier sweep.")
    print(f"Table: {printable(str(table))}")


def _case(outcome: Outcome) -> list[str]:
    return [
        f"{each:.15g}" if isinstance(each, float) else str(each) for each in outcome.case.to_json().values()
    ]


def _label(name: str) -> str:
    if name.startswith(EXCESS):
        return f"excess of {name.removeprefix(EXCESS)}"
    return _COLUMNS.get(name, name.replace("_", " "))


def _figure(outcome: Outcome, name: str) -> str:
    value = outcome.figures.get(name, math.nan)
    if not math.isfinite(value):
        return "-"
    if name == "max_step_seconds":
        return seconds(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
