"""One run of a sweep, in a process of its own, so that a crash or a hang ends nothing else."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mpc_runtime import MpcError, Policy, Problem

from .scenario import Scenario
from .simulation import simulate
from .sweep_result import Case, Outcome, figures_of

PolicyMaker = Callable[[Problem], Policy]
POLL_SECONDS = 0.05
LAST_WORDS = 300  # characters of a dead process's output
_JOB, _OUTCOME, _LOG, _OUTPUT = "job", "outcome", "log", "output"
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from hil.sweep_process import main; main(sys.argv[1])"


@dataclass(frozen=True)
class Job:
    """What all the runs of a sweep share."""

    problem: Problem
    make_policy: PolicyMaker
    scenarios: dict[str, Scenario]

    def scenario(self, case: Case) -> Scenario:
        base = self.scenarios[case.scenario]
        return replace(base, seed=case.seed, parameters={**base.parameters, **case.plant_parameters})

    def run(self, case: Case, log: Path) -> Outcome:
        problem, policy = self.problem.with_parameters(case.parameters), self.make_policy(self.problem)
        if set_parameter := getattr(policy, "set_parameter", None):
            for name, value in case.parameters.items():
                set_parameter(name, value)
        elif case.parameters:
            policy = self.make_policy(problem)
        run = simulate(problem, policy, self.scenario(case), log=log)
        return Outcome(case, "ok" if run.passed else "failed", " ".join(run.failures), figures_of(run))


def run_apart(
    job: bytes, case: Case, time_limit: float | None, stop: threading.Event | None = None
) -> tuple[Outcome, bytes]:
    """Runs a pickled `Job`, and returns the log too, since this may be another machine."""
    with tempfile.TemporaryDirectory(prefix="mpc-sweep-") as name:
        folder = Path(name)
        (folder / _JOB).write_bytes(pickle.dumps((job, case)))
        with (
            (folder / _OUTPUT).open("wb") as output,
            subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, name, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C reaches only the sweep, which then ends its runs
            ) as process,
        ):
            ended = _wait(process, time_limit, stop or threading.Event())
        if (folder / _OUTCOME).exists():
            outcome = pickle.loads((folder / _OUTCOME).read_bytes())
        elif ended:
            outcome = Outcome(case, "error", _last_words(process.returncode, folder / _OUTPUT))
        else:
            limit = "" if time_limit is None else f" at its time limit of {time_limit:g} s"
            outcome = Outcome(case, "error", f"The run was stopped{limit}.")
        return outcome, (folder / _LOG).read_bytes() if (folder / _LOG).exists() else b""


def _wait(process: subprocess.Popen[bytes], time_limit: float | None, stop: threading.Event) -> bool:
    """Whether it ended by itself. The plant's process follows it, in either case."""
    began = time.monotonic()
    while process.poll() is None:
        if stop.wait(POLL_SECONDS) or (time_limit is not None and time.monotonic() - began > time_limit):
            process.kill()
            return False
    return True


def _last_words(code: int, output: Path) -> str:
    how = f"of the signal '{signal.strsignal(-code)}'" if code < 0 else f"with exit code {code}"
    lines = output.read_bytes()[-LAST_WORDS:].decode(errors="replace").strip().splitlines()
    return f"The run's process has died {how}." + (f" It last wrote: {lines[-1]}" if lines else "")


def main(name: str) -> None:
    folder = Path(name)

    def end_with_parent() -> None:
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    job, case = pickle.loads((folder / _JOB).read_bytes())
    try:
        outcome = pickle.loads(job).run(case, folder / _LOG)
    except MpcError as error:
        outcome = Outcome(case, "error", str(error))
    except Exception as error:
        outcome = Outcome(case, "error", f"{type(error).__name__}: {error}")
    with suppress(FileNotFoundError):  # the parent has gone
        write_whole(folder / _OUTCOME, pickle.dumps(outcome))


def write_whole(path: Path, data: bytes) -> None:
    """The file appears by a rename, so a killed writer leaves no half of it."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    partial.write_bytes(data)
    partial.replace(path)
