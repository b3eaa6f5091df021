"""Which offline planners take a problem, in their own words."""

from collections.abc import Iterator
from typing import NoReturn, cast

import mpc_runtime

from ...errors import InputError
from ...planning.method import Request
from ...problem import Problem
from ..planner_options import OFFLINE
from . import Finding


class _Accepted(Exception):
    pass


class _Question:
    """Stands in for a `Request`. A method refuses before it reads one, so no solve has to begin."""

    def __getattr__(self, name: str) -> NoReturn:
        raise _Accepted


def check_planners(problem: Problem) -> Iterator[Finding]:
    accepting, refusals = [], []
    for name, kind in OFFLINE.items():
        try:
            getattr(mpc_runtime, kind)().solve(problem, cast(Request, _Question()))
        except _Accepted:
            accepting.append(name)
        except InputError as error:
            refusals.append(Finding("planners", "note", str(error)))
    yield Finding("planners", "ok", f"for `plan`: {', '.join(accepting)}")
    yield from refusals
