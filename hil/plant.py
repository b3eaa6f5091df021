"""The plant's cycle: sample, take a command if one comes in time, and apply only what is legal."""

import itertools
import math
from array import array
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import numpy as np

from mpc_runtime import InputError, MpcError, Problem, Sample, Schedule
from mpc_runtime._checks import Array
from mpc_runtime.cycle import NO_COMMAND
from mpc_runtime.loop.monitor import MissCounter
from mpc_runtime.loop.run import MOST_EVENTS, Event, PlantRun

from .audit import Audit
from .faults import window_end
from .follower import Follower
from .link import Link, Socket, open_socket
from .plant_end import PlantEnd
from .protocol import Bye, Interface, Report, why_stopped
from .rig import Physics, Rig, ScoredRig
from .scenario import Scenario
from .simulator import Sensor, Simulator
from .wire import Wire


def run_plant(
    problem: Problem,
    scenario: Scenario | None = None,
    link: Link | None = None,
    *,
    rig: Rig | None = None,
    record: bool = True,
    on_event: Callable[[Event], None] | None = None,
    on_cycle: Callable[[float], None] | None = None,
    on_abort: Callable[[PlantRun], None] | None = None,
) -> PlantRun:
    """Serves a controller until the scenario's end. A run that breaks off raises `MpcError`.

    Args:
        rig: Your own plant, in place of the simulated one.
        record: Keeps the applied schedule and the states. Without it, memory stays flat.
        on_event: Hears that the plant is listening, of each controller, and of each rejected command.
        on_cycle: Is given the model time after each cycle.
        on_abort: Is given the account so far, if the run breaks off or is interrupted in mid-run.
    """
    scenario, link = scenario or Scenario(), link or Link()
    with ExitStack() as hardware:
        if rig is not None:
            hardware.callback(rig.close)
        physics, sensor = _physics(problem, scenario, rig, hardware), Sensor(problem, scenario)
        with open_socket(link, plant=True) as socket:
            plant = _Plant(problem, scenario, physics, sensor, socket, link, record, on_event)
            try:
                with hardware.pop_all():  # closed at once, and not after the wait for the controller's bye
                    plant.run(on_cycle)
                result = plant.result()
            except BaseException as error:
                plant.leave(error=why_stopped(error))
                if on_abort and plant.cycles > 1:
                    with suppress(MpcError):  # the cost may be what is undefined
                        on_abort(plant.result(f"The run broke off. {why_stopped(error)}"))
                raise
            plant.leave(cost=result.cost if math.isfinite(result.cost) else None)
            return result


def _physics(problem: Problem, scenario: Scenario, rig: Rig | None, stack: ExitStack) -> Physics:
    if rig is None and scenario.fmu is None:
        return Simulator(problem, scenario)
    if scenario.disturbance:
        raise InputError("Only a simulated model can be given disturbances, not a rig or an FMU.")
    if rig is None and scenario.fmu is not None:
        from .fmu import FmuRig

        rig = stack.enter_context(closing(FmuRig(scenario.fmu, problem, scenario.parameters)))
    elif rig is None or scenario.fmu or scenario.model or scenario.parameters:
        raise InputError("A rig is the plant itself, so it takes no model, FMU or parameter values.")
    return ScoredRig(problem, rig)


class _Plant:
    def __init__(
        self,
        problem: Problem,
        scenario: Scenario,
        physics: Physics,
        sensor: Sensor,
        socket: Socket,
        link: Link,
        record: bool,
        on_event: Callable[[Event], None] | None,
    ) -> None:
        self._problem, self._scenario, self._physics, self._sensor = problem, scenario, physics, sensor
        self._record, self._on_event = record, on_event
        self._follower, self._audit = Follower(problem), Audit(problem, record)
        self._end = PlantEnd(
            socket, link, Interface.of(problem), scenario, scenario.cycles(problem), self._announce
        )
        self._wire = Wire(self._end, scenario, problem.period, self._take)
        faults = scenario.faults
        self._delayed = scenario.realtime or scenario.delayed or faults.delay + faults.jitter > 0
        self._restarts = (*faults.controller_restart, *faults.plant_restart)
        self._misses = MissCounter(scenario.criteria.window)
        self._counts: Counter[str] = Counter(late=0, rejected=0, fallback=0)
        self._events, self._states = faults.events(), array("d")
        self._time, self.cycles = 0.0, 0
        self._awaited = self._newest_taken = self._acknowledged = NO_COMMAND
        self._away = False
        self._given_up_at: float | None = None
        self._announce("listening", f"The plant is listening at {link.endpoint}.")

    def run(self, on_cycle: Callable[[float], None] | None) -> None:
        period, last = self._problem.period, self._scenario.end(self._problem)
        cycles = self._scenario.cycles(self._problem)
        while not self._end.session:
            self._end.receive()
            if reason := self._end.failure():
                raise MpcError(reason)
        for sequence in itertools.count() if cycles is None else range(cycles):
            self._cycle(sequence, last if sequence + 1 == cycles else (sequence + 1) * period)
            if on_cycle:
                on_cycle(self._time)
        self._read()

    def leave(self, cost: float | None = None, error: str | None = None) -> None:
        self._end.leave(Bye(self.cycles, self._acknowledged, cost, error))

    def _cycle(self, sequence: int, end: float) -> None:
        follower, wire, now = self._follower, self._wire, self._time
        due = (sequence + 1) * self._problem.period
        delay = due - now if self._delayed and sequence else 0.0
        state = self._sensor.measure(now, self._read())
        is_away = bool(self._restarts and sequence) and self._is_away()
        sample = Sample(now, state, sequence, follower.history, follower.in_force)
        report = Report(sample, delay, wire.clock(now), self._acknowledged)
        self.cycles, self._awaited = sequence + 1, sequence
        # With a delay this period is settled already, and the answer is checked against where it leads.
        segments = follower.advance(end) if delay else None
        if not is_away:
            wire.post(report)
        if not delay:
            self._pass_deadline(sequence)
        if self._scenario.realtime and not sequence:
            wire.start_clock()
        segments = segments or follower.advance(end)
        self._counts["fallback"] += follower.falling_back
        for segment in segments:
            if self._audit.add(segment):
                if segment.start > now and self._physics.is_timed:
                    wire.pass_time(segment.start)
                self._physics.apply(segment.start, segment.mode, segment.inputs)
        self._physics.get_ready(end)
        wire.pass_time(due)
        self._time = end
        if delay:
            self._pass_deadline(sequence)

    def _read(self) -> Array:
        state = self._physics.read(self._time)
        if self._record:
            self._states.frombytes(state.tobytes())
        return state

    def _is_away(self) -> bool:
        """Plays the restart of an end: no samples during its window, and then a new handshake."""
        was_away, self._away = self._away, window_end(self._restarts, self._time) is not None
        earlier = self._time - self._problem.period
        if any(earlier < start <= self._time for start, _ in self._scenario.faults.plant_restart):
            self._follower.abandon_plan()
        if self._away or was_away or any(earlier < start <= self._time for start, _ in self._restarts):
            self._wire.clear()
            if not self._away:
                self._end.renew_session()
        return self._away

    def _take(self, sequence: int, plan: Schedule) -> None:
        if sequence <= self._newest_taken:
            self._end.dropped["stale"] += 1
            return
        self._newest_taken, on_time = sequence, sequence == self._awaited
        if not on_time:
            self._counts["late"] += 1
            if self._scenario.overrun != "late":
                return
        ends_the_run = self._follower.time >= self._scenario.end(self._problem)
        if not ends_the_run and (reason := self._follower.adopt(sequence, plan)):
            self._counts["rejected"] += 1
            self._announce("rejected", f"Command {sequence} was rejected: {reason}.")
        elif on_time:
            self._acknowledged = sequence

    def _pass_deadline(self, sequence: int) -> None:
        self._awaited, missed = NO_COMMAND, self._acknowledged != sequence
        self._misses.add(missed)
        if not missed:
            self._given_up_at = None
        elif self._scenario.overrun == "safe":
            self._follower.abandon_plan()
        if missed and self._scenario.realtime:
            self._mind_silence()

    def _mind_silence(self) -> None:
        """Without a controller the plant goes to the safe mode, and only then ends the run."""
        reason, problem = self._end.failure(), self._problem
        if reason or self._end.is_silent():
            self._follower.abandon_plan()
        if reason and self._given_up_at is None:
            self._given_up_at = self._time
            self._announce("abandoned", f"{reason} The plant goes to mode {problem.safe!r}, and then stops.")
        elif reason and self._given_up_at is not None:
            is_safe = self._follower.history.mode == problem.safe
            if is_safe or self._time - self._given_up_at > problem.horizon:
                raise MpcError(reason)

    def _announce(self, kind: str, text: str) -> None:
        event = Event(self._time, self._time, kind, text)
        if kind != "listening" and len(self._events) < MOST_EVENTS:
            self._events.append(event)
        if self._on_event:
            self._on_event(event)

    def result(self, *failures: str) -> PlantRun:
        self._audit.close_run()
        running_cost, terminal_cost, excess = self._physics.score(self._time)
        audit = self._audit
        states = np.array(self._states).reshape(-1, len(self._problem.state_labels))
        result = PlantRun(
            schedule=audit.schedule(),
            times=np.minimum(np.arange(len(states)) * self._problem.period, self._time),
            states=states,
            running_cost=running_cost,
            terminal_cost=terminal_cost,
            switching_cost=audit.switching_cost,
            switches=audit.switches,
            excess=excess,
            violations=tuple(audit.violations),
            violation_counts=dict(audit.counts),
            misses=self._misses.summary(),
            late_commands=self._counts["late"],
            rejected_commands=self._counts["rejected"],
            fallback_cycles=self._counts["fallback"],
            dropped=dict(self._end.dropped),
            injected=dict(self._wire.mischief.injected),
            events=tuple(sorted(self._events, key=lambda event: event.start)),
            failures=(),
        )
        return replace(result, failures=(*self._failures(result), *failures))

    def _failures(self, result: PlantRun) -> tuple[str, ...]:
        model, criteria = (self._scenario.model or self._problem).model, self._scenario.criteria
        hard = [each.name for each in model.path_limits + model.terminal_limits if each.penalty is None]
        return (
            *(f"In the applied schedule, {violation}." for violation in result.violations[:1]),
            *([] if self._end.is_connected() else ["The controller was gone when the run ended."]),
            *criteria.judge_misses(result.misses),
            *criteria.judge_plant(result.cost, {name: result.excess[name] for name in hard}),
        )
