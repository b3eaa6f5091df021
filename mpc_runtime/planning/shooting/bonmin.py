"""Bonmin's branch and bound, in a process of its own.

Bonmin takes over Ctrl-C, prints what it likes, looks at its clock only between nodes, and sometimes crashes.
"""

import math
import pickle
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import casadi as ca

from ..method import PlanStatus
from ..watch import Watch
from .nlp import QUIET, Nlp, Outcome

GRACE = 2.0  # seconds that Bonmin gets to hand over its best point, once it is told to stop
SETTINGS = {
    "algorithm": "B-BB",
    # Strong branching gives up on a failed subproblem, and "most-fractional" crashes.
    "variable_selection": "osi-simple",
    "bb_log_interval": 1,
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-6,
    "nlp_failure_behavior": "fathom",
    "cutoff_decr": 1e-6,
}


def branch_and_bound(nlp: Nlp, watch: Watch, *, expand: bool = False) -> Outcome:
    """On a program that is not convex, the bounds are local and the search is a heuristic."""
    if watch.stopped:
        return Outcome(watch.stopped)
    options = QUIET | {"bonmin": SETTINGS, "discrete": nlp.discrete, "expand": expand}
    function = ca.Function("nlp", nlp.symbolic, ["x", "p"], ["f", "g"])
    with tempfile.TemporaryDirectory(prefix="mpc-runtime-") as name:
        folder = Path(name)
        (folder / "task").write_bytes(pickle.dumps((function, options, nlp.numbers)))
        command = [sys.executable, "-u", "-P", str(Path(__file__).with_name("bonmin_worker.py")), name]
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            cwd=folder,  # Bonmin reads option files from where it runs
            start_new_session=True,
        ) as process:
            try:
                _follow(process, watch)
            finally:
                process.kill()
        if not (folder / "answer").exists():
            return Outcome(watch.stopped or PlanStatus.FAILED)
        status, cost, point = pickle.loads((folder / "answer").read_bytes())
    usable = status != "INFEASIBLE" and abs(cost) < 1e40
    if watch.stopped:
        return Outcome(watch.stopped, point if usable else None)
    if not usable:
        return Outcome(PlanStatus.INFEASIBLE if status == "INFEASIBLE" else PlanStatus.FAILED)
    return Outcome(PlanStatus.CONVERGED if status == "SUCCESS" else PlanStatus.UNCONVERGED, point)


def _follow(process: "subprocess.Popen[bytes]", watch: Watch) -> None:
    """Turns the log into progress until it ends, and passes on the order to stop."""
    assert process.stdout is not None
    deadline, rest = math.inf, b""
    with ExitStack() as timed:
        while time.monotonic() < deadline:
            if watch.stopped and deadline == math.inf:
                process.send_signal(signal.SIGINT)
                deadline = time.monotonic() + GRACE
            if not select.select([process.stdout], [], [], 0.1)[0]:
                continue
            text = process.stdout.read(65536)
            if not text:
                return
            *lines, rest = (rest + text).split(b"\n")
            for line in lines:
                if line == b"built":
                    timed.enter_context(watch.solving())
                elif found := re.match(rb"Cbc0010I After (\d+) nodes, (\d+) on tree", line):
                    watch.note(f"branch and bound: {int(found[1])} nodes done, {int(found[2])} open")
                elif found := re.match(rb"NLP0014I\W+\d+ +[A-Z]+ +\S+ +(\d+)", line):
                    watch.iterations += int(found[1])
