"""Many closed loops: every combination of scenarios, parameter values and seeds."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice, product
from pathlib import Path

from mpc_runtime import InputError, Problem
from mpc_runtime import _checks as check

from .scenario import Scenario
from .simulator import Sensor, Simulator
from .sweep_folder import SweepFolder
from .sweep_process import Job, PolicyMaker
from .sweep_result import Case, Outcome, Sweep
from .sweep_workers import Result, Submit, on_cluster, on_this_machine

MOST_RUNS = 100_000
MOST_SUBMITTED = 2000  # at one time; a cluster holds a copy of the job for each
NOMINAL = "nominal"
Values = Mapping[str, Iterable[float]]


def sweep(
    problem: Problem,
    make_policy: PolicyMaker,
    folder: str | Path,
    *,
    scenarios: Mapping[str, Scenario] | None = None,
    parameters: Values | None = None,
    plant_parameters: Values | None = None,
    seeds: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
    time_limit: float | None = None,
    tag: str = "",
    on_progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Simulates each case in a process of its own. One that fails, crashes or hangs loses no other.

    Args:
        make_policy: Such as `codegen.build_controller`. A policy with `set_parameter` is given the values
            of `parameters` that way, with no rebuild. Any other is made from the changed problem.
        folder: Gets the table and each run's log. Runs that it already holds are not repeated.
        scenarios: By name.
        parameters, plant_parameters: The values to try, by name: for both ends, and for the plant alone.
        seeds: How many, counted from each scenario's own.
        workers: Runs at one time on this machine. By default one for each processor.
        cluster: The address of a Dask scheduler, in place of this machine.
        time_limit: Seconds of wall time for each run.
        tag: Runs under another tag are not taken up. Change it when a policy's Python code has changed.
        on_progress: Is given the number of runs that are done, and of all runs.
    """
    import cloudpickle

    if workers is not None and cluster is not None:
        raise InputError("A cluster has its own workers. Give either their number or a cluster.")
    if not isinstance(problem, Problem) or not callable(make_policy):
        raise InputError("sweep takes a Problem, and a function that makes a policy from a Problem.")
    workers = None if workers is None else check.count("workers", workers, least=1)
    time_limit = None if time_limit is None else check.positive("The time limit", time_limit)
    job = Job(problem, make_policy, _scenarios(scenarios))
    cases = _cases(job, _values(parameters), _values(plant_parameters), check.count("seeds", seeds, least=1))
    try:
        pickled = cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"make_policy cannot be sent to a process: {error}. Let it make all it needs."
        ) from None
    # Making a policy here reports a bad one once, and builds a controller before the runs want it.
    store = SweepFolder(folder, job, make_policy(problem), tag)
    outcomes = {index: kept for index, case in enumerate(cases) if (kept := store.read(case))}
    left = {index: case for index, case in enumerate(cases) if index not in outcomes}
    realtime = any(each.realtime for each in job.scenarios.values())
    tell = on_progress or (lambda done, total: None)
    tell(len(outcomes), len(cases))
    with on_this_machine(workers, realtime) if cluster is None else on_cluster(cluster) as submit:
        for index, outcome, log in _as_they_end(submit, pickled, left, time_limit):
            outcomes[index] = store.keep(outcome, log)
            tell(len(outcomes), len(cases))
    result = Sweep(tuple(outcomes[index] for index in range(len(cases))))
    store.write_table(result)
    return result


def _scenarios(given: Mapping[str, Scenario] | None) -> dict[str, Scenario]:
    if given is None:
        return {NOMINAL: Scenario()}
    if (
        not isinstance(given, Mapping)
        or not given
        or not all(isinstance(s, Scenario) for s in given.values())
    ):
        raise InputError("scenarios must hold at least one hil.Scenario, by name.")
    return {check.name("A scenario's name", name): each for name, each in given.items()}


def _values(given: Values | None) -> dict[str, list[float]]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"The values to try must be lists by the parameter's name, not {given!r}.")
    lists = {}
    for name, values in (given or {}).items():
        listed = islice(values, MOST_RUNS + 1) if isinstance(values, Iterable) else ()
        lists[name] = list(dict.fromkeys(check.number(f"A value of {name!r}", each) for each in listed))
        if not lists[name]:
            raise InputError(f"The parameter {name!r} needs a list of at least one value, not {values!r}.")
    return lists


def _cases(job: Job, shared: dict[str, list[float]], own: dict[str, list[float]], seeds: int) -> list[Case]:
    count = len(job.scenarios) * seeds * math.prod(map(len, (*shared.values(), *own.values())))
    if count > MOST_RUNS:
        raise InputError(f"The sweep has {count} runs, and may have {MOST_RUNS}. Take fewer values or seeds.")
    for name in shared:
        job.problem.parameter_index(name)
    cases = [
        Case(name, dict(zip(shared, values, strict=True)), dict(zip(own, plant_values, strict=True)), seed)
        for name, scenario in job.scenarios.items()
        for values, plant_values in product(product(*shared.values()), product(*own.values()))
        for seed in range(scenario.seed, scenario.seed + seeds)
    ]
    # A slip in a scenario is said once and at once, not by each of its runs.
    for scenario in map(job.scenario, cases[:: count // len(job.scenarios)]):
        if not math.isfinite(scenario.end(job.problem)):
            raise InputError("A sweep needs a finite duration.")
        Sensor(job.problem, scenario)
        if scenario.fmu is None:
            Simulator(job.problem, scenario)
    return cases


def _as_they_end(
    submit: Submit, job: bytes, cases: dict[int, Case], time_limit: float | None
) -> Iterator[tuple[int, Outcome, bytes]]:
    waiting, running = iter(cases), dict[Result, int]()
    while True:
        for index in islice(waiting, MOST_SUBMITTED - len(running)):
            running[submit(job, cases[index], time_limit)] = index
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            index = running.pop(future)
            try:
                outcome, log = future.result()
            except Exception as error:  # a lost worker or scheduler, or no room for a process
                cause = "The cluster has gone." if future.cancelled() else f"{type(error).__name__}: {error}"
                outcome, log = Outcome(cases[index], "error", f"The run was lost. {cause}"), b""
            yield index, outcome, log
