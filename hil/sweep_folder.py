"""A sweep's folder: a log and an outcome for each run, named by a hash of all that went into it."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import StringIO
from pathlib import Path

from mpc_runtime import Forecast, InputError, MpcError, Policy

from .scenario import Scenario
from .sweep_process import Job, write_whole
from .sweep_result import Case, Outcome, Sweep

TABLE, RUNS = "sweep.csv", "runs"


class SweepFolder:
    def __init__(self, path: str | Path, job: Job, policy: Policy, tag: str) -> None:
        from importlib.metadata import version  # slow to import

        self._path = Path(path)
        try:
            if (self._path / TABLE).exists() and not (self._path / RUNS).is_dir():
                raise InputError(f"{self._path / TABLE} is not from a sweep. Choose another folder.")
            (self._path / RUNS).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._path / RUNS).close()
        except OSError as error:
            raise InputError(f"The folder {path} cannot be written: {error.strerror}.") from None
        controller = (type(policy).__qualname__, getattr(policy, "settings", None), tag)
        self._shared = repr((version("mpc-runtime"), job.problem.fingerprint, controller))
        self._scenarios = {name: _identity(each) for name, each in job.scenarios.items()}

    def _file(self, case: Case, suffix: str) -> Path:
        values = [sorted(each.items()) for each in (case.parameters, case.plant_parameters)]
        parts = repr((self._shared, case.scenario, self._scenarios[case.scenario], values, case.seed))
        return self._path / RUNS / (hashlib.sha256(parts.encode()).hexdigest()[:16] + suffix)

    def read(self, case: Case) -> Outcome | None:
        """None unless the case has run to its end. A damaged record only costs that run."""
        log = self._file(case, ".mcap")
        try:
            kept = json.loads(self._file(case, ".json").read_bytes())
            return Outcome(case, **kept, log=log if log.exists() else None, resumed=True)
        except (OSError, ValueError, TypeError):
            return None

    def keep(self, outcome: Outcome, log: bytes) -> Outcome:
        with self._writing():
            if log:
                write_whole(path := self._file(outcome.case, ".mcap"), log)
                outcome = replace(outcome, log=path)
            if outcome.status != "error":
                kept = {"status": outcome.status, "message": outcome.message, "figures": outcome.figures}
                write_whole(self._file(outcome.case, ".json"), json.dumps(kept).encode())
        return outcome

    def write_table(self, sweep: Sweep) -> None:
        sweep.write_csv(text := StringIO())
        with self._writing():
            write_whole(self._path / TABLE, text.getvalue().encode(errors="replace"))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MpcError(
                f"{self._path} cannot be written: {error.strerror}. Mend that, and the sweep will resume."
            ) from None


def _identity(scenario: Scenario) -> str:
    """`to_json` only names the model, the FMU and the forecasts, so their contents are added."""
    forecasts = {name: Forecast.of(value, name) for name, value in scenario.parameters.items()}
    try:
        fmu = scenario.fmu and hashlib.sha256(Path(scenario.fmu).read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{scenario.fmu} cannot be read: {error.strerror}.") from None
    values = {
        name: (each.times.tolist(), each.values.tolist(), each.between) for name, each in forecasts.items()
    }
    return repr(
        (replace(scenario, seed=0).to_json(), scenario.model and scenario.model.fingerprint, fmu, values)
    )
