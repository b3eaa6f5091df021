"""One test of a controller: the pace, how the plant differs, the faults and the verdict."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from mpc_runtime import Forecast, InputError, Problem
from mpc_runtime import _checks as check
from mpc_runtime.loop.criteria import Criteria

from .faults import Faults

OVERRUNS = ("continue", "late", "safe")
LARGEST_FILE = 2**20


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """
    Attributes:
        duration: The run's length in model time. By default one horizon. A plant's may be infinite.
        realtime: The plant runs on its own clock. Otherwise it waits for each answer.
        speed: Model time per wall second. It sets the deadline, in lock-step too.
        delayed: Commands take effect one period after their sample, as they always do in real time.
        overrun: What the plant does when a command misses its deadline: "continue" with the old plan,
            also take the command "late" at the next sample, or go to the "safe" mode.
        seed: For the noise, the disturbances and the faults.
        model: The plant's own equations, costs and limits. It needs the problem's modes, inputs and
            states, by name, and may have more states.
        fmu: A co-simulation FMU to use as the plant.
        parameters: The plant's own values of parameters, by name.
        disturbance: The standard deviation of a kick to the state in each period, for all or by name.
        noise: The standard deviation of the measurement's error, for all states or by name.
    """

    duration: float | None = None
    realtime: bool = False
    speed: float = 1.0
    delayed: bool = False
    overrun: Literal["continue", "late", "safe"] = "continue"
    seed: int = 0
    model: Problem | None = None
    fmu: str | Path | None = None
    parameters: Mapping[str, float | Forecast] = field(default_factory=dict)
    disturbance: float | Mapping[str, float] = 0.0
    noise: float | Mapping[str, float] = 0.0
    faults: Faults = field(default_factory=Faults)
    criteria: Criteria = field(default_factory=Criteria)

    def __post_init__(self) -> None:
        if self.duration is not None:
            check.positive("duration", self.duration, infinite=True)
        check.positive("speed", self.speed)
        object.__setattr__(self, "seed", check.count("seed", self.seed, most=2**63 - 1))
        if self.overrun not in OVERRUNS:
            raise InputError(f"overrun must be one of {', '.join(OVERRUNS)}, not {self.overrun!r}.")
        for name, (kind, wanted) in _KINDS.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")
        for name, value in self.parameters.items():
            Forecast.of(value, f"The plant's parameter {name!r}")
        for name in ("disturbance", "noise"):
            given = getattr(self, name)
            for size in given.values() if isinstance(given, Mapping) else [given]:
                check.number(name, size, least=0)
        if self.model is not None and self.fmu is not None:
            raise InputError("The plant can be a model or an FMU, but not both.")

    def end(self, problem: Problem) -> float:
        return problem.horizon if self.duration is None else float(self.duration)

    def cycles(self, problem: Problem) -> int | None:
        periods = self.end(problem) / problem.period
        return max(math.ceil(periods * (1 - 1e-12)), 1) if periods < 2**53 else None

    def to_json(self) -> dict[str, Any]:
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            **{name: dict(value) if isinstance(value, Mapping) else value for name, value in plain.items()},
            "model": self.model and self.model.name,
            "fmu": self.fmu and Path(self.fmu).name,
            "parameters": {
                k: "forecast" if isinstance(v, Forecast) else v for k, v in self.parameters.items()
            },
            "faults": asdict(self.faults),
            "criteria": asdict(self.criteria),
        }


_KINDS: dict[str, tuple[Any, str]] = {
    "realtime": (bool, "true or false"),
    "delayed": (bool, "true or false"),
    "model": (Problem | None, "a Problem"),
    "fmu": (str | Path | None, "a path"),
    "parameters": (Mapping, "a table of values by name"),
    "faults": (Faults, "a Faults object"),
    "criteria": (Criteria, "a Criteria object"),
}


def read_scenario(path: str | Path) -> Scenario:
    """From a TOML file with the fields of `Scenario`, and the tables [faults] and [criteria]."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise InputError(f"A scenario file may have at most {LARGEST_FILE} bytes.")
        table = tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
        if not table:
            raise InputError("The file holds no setting, so it would pass any controller.")
        if "model" in table:
            raise InputError("A scenario file runs no code, so give the model with --model.")
        if isinstance(table.get("fmu"), str):
            table["fmu"] = Path(path).parent / table["fmu"]
        for name, kind in (("faults", Faults), ("criteria", Criteria)):
            table[name] = kind(**_known(kind, f"[{name}]", table.get(name, {})))
        return Scenario(**_known(Scenario, "A scenario", table))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it in that encoding.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _known(kind: Any, what: str, table: Any) -> dict[str, Any]:
    names = [each.name for each in fields(kind)]
    if not isinstance(table, dict):
        raise InputError(f"{what} must be a table.")
    for key in table:
        if key not in names:
            raise InputError(f"{what} has no setting {key!r}. It has: {', '.join(names)}.")
    return table
