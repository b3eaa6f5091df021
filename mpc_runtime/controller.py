"""The generated C controller, as a Python object. `codegen.build_controller` makes one."""

import ctypes
import math
import threading
import weakref
from collections.abc import Callable
from ctypes import addressof, byref

import numpy as np
from numpy.typing import ArrayLike

from . import _abi
from . import _checks as check
from ._checks import Array
from .cycle import Command, Origin, Sample, Status
from .errors import InputError, MpcError
from .problem import Problem
from .rules import History
from .schedule import Schedule
from .settings import METHODS, Settings
from .signals import Forecast

_STATUSES, _ORIGINS = tuple(Status), tuple(Origin)


class Controller:
    """One instance of the generated C. Each keeps its own plans, history and parameters.

    Attributes:
        settings: With every default filled in.
        memory_bytes: The size of the instance's block, without what acados allocates at the start.
    """

    def __init__(
        self,
        library: ctypes.CDLL,
        problem: Problem,
        settings: Settings,
        *,
        open_loop: bool = False,
        clock: Callable[[], float] | None = None,
    ) -> None:
        _abi.declare(library)
        self.problem, self.settings, self.memory_bytes = problem, settings, int(library.mpc_size())
        self._library, self._names = library, problem.rules.names
        limits = (*problem.model.path_limits, *problem.model.terminal_limits)
        self._hard_limits = [limit.name for limit in limits if limit.penalty is None]
        self._clock = _abi.Clock(lambda _: clock()) if clock else _abi.Clock()
        self._seconds = settings.seconds or math.inf
        native = _abi.Settings(
            METHODS.index(settings.method),
            _abi.Budget(settings.iterations, self._seconds),
            settings.start_iterations,
            settings.theta,
            settings.cut_last,
            open_loop,
            self._clock,
        )
        memory, self._handle = np.empty(self.memory_bytes // 8 + 1), ctypes.c_void_p()
        if library.mpc_init(memory.ctypes.data, memory.nbytes, byref(native), byref(self._handle)):
            raise MpcError("The controller could not get the memory for its solvers.")
        # The finalizer keeps the block alive until acados has let go of it.
        weakref.finalize(self, _release, library, self._handle, memory).atexit = False

        self._block, self._block_address = memory.data.cast("B"), memory.ctypes.data
        self._modes: tuple[bytes | None, tuple[str, ...], Array] = None, (), np.zeros((0, 0))
        self._width = len(problem.inputs)
        self._state = np.zeros(problem.state.numel())
        self._usage = (_abi.Usage * len(self._names))()
        self._sample = _abi.Sample(state=self._state.ctypes.data)
        self._budget, self._command = _abi.Budget(), _abi.Command()
        self._addresses = addressof(self._sample), addressof(self._budget), addressof(self._command)
        self._forecasts: dict[int, Forecast] = {}
        self._last_history: History | None = None
        self._next_time: float | None = None
        self._lock = threading.Lock()  # ctypes lets other threads run during a call

    def step(self, state: ArrayLike, time: float | None = None) -> Command:
        """One cycle of a loop of your own, for a plant that follows every command at once.

        `time` starts at 0 and goes on by one period for each call, unless it is given. The first call
        takes longer, because it makes the first plan: call `prepare` to do that beforehand.
        """
        if time is None:
            time = self._next_time or 0.0
        if self._next_time is None:
            self.prepare(Sample(time, np.asarray(state)))
        with self._lock:
            self._load(state, time, 0.0, 0, None, None)
            error = self._library.mpc_step(self._handle, self._addresses[0], None, self._addresses[2])
            return self._read(error, time + self.problem.period)

    def prepare(self, sample: Sample, *, delay: float = 0.0) -> Command:
        """Forgets the past, and makes a first plan with `start_iterations` and no time limit."""
        with self._lock:
            self._load(sample.state, sample.time, delay, sample.sequence, sample.history, sample.in_force)
            error = self._library.mpc_prepare(self._handle, self._addresses[0], self._addresses[2])
            return self._read(error, sample.time)

    def answer(
        self,
        sample: Sample,
        *,
        delay: float = 0.0,
        seconds: float | None = None,
        iterations: int | None = None,
    ) -> Command:
        """One cycle for a plant that reports what it does. The command takes effect `delay` later.

        `iterations` replaces the settings' budget, time included, unless `seconds` is given too.
        """
        with self._lock:
            self._load(sample.state, sample.time, delay, sample.sequence, sample.history, sample.in_force)
            if iterations is None:
                self._budget.iterations = self.settings.iterations
                self._budget.seconds = self._seconds if seconds is None else min(seconds, self._seconds)
            else:
                self._budget.iterations = check.count("iterations", iterations)
                self._budget.seconds = math.inf if seconds is None else seconds
            error = self._library.mpc_step(self._handle, *self._addresses)
            return self._read(error, sample.time + self.problem.period)

    def reset(self) -> None:
        """Forgets all plans and history, and keeps the parameters."""
        with self._lock:
            self._library.mpc_reset(self._handle)
            self._next_time = None

    def set_parameter(self, name: str, value: float | Forecast) -> None:
        """Takes effect in the next step, with no rebuild."""
        index = self.problem.parameter_index(name)
        forecast = Forecast.of(value, f"The value of parameter {name!r}")
        times, values = forecast.times.ctypes.data, forecast.values.ctypes.data
        native = _abi.Forecast(forecast.times.size, times, values, forecast.between == "linear")
        with self._lock:
            self._library.mpc_set_forecast(self._handle, index, byref(native))
            self._forecasts[index] = forecast  # C reads its arrays in place

    def _load(
        self,
        state: ArrayLike,
        time: float,
        delay: float,
        sequence: int,
        history: History | None,
        in_force: int | None,
    ) -> None:
        sample = self._sample
        try:
            if type(state) is not np.ndarray or state.shape != self._state.shape:
                state = np.asarray(state, dtype=np.float64).reshape(self._state.size)
            self._state[:] = state
        except (TypeError, ValueError):
            raise InputError(f"The state must be {self._state.size} numbers, not {state!r}.") from None
        try:
            sample.time, sample.delay, sample.sequence = time, delay, sequence
        except TypeError:
            raise InputError(f"A sample's time must be a number, not {time!r}.") from None
        sample.in_force = _abi.AS_COMMANDED if in_force is None else in_force
        if history is None:
            sample.mode, sample.usage, self._last_history = _abi.AS_COMMANDED, None, None
        elif history is not self._last_history:
            self._load_history(history)

    def _load_history(self, history: History) -> None:
        sample, self._last_history = self._sample, None
        sample.mode = _abi.NONE if history.mode is None else self.problem.rules.index(history.mode)
        sample.since, sample.switches = history.since, min(history.switches, _abi.INT_MAX)
        # A history with nothing but a mode leaves the counting to the controller.
        whole = history.starts or history.last_off or history.total_on or history.switches
        sample.usage = addressof(self._usage) if whole else None
        for usage, name in zip(self._usage, self._names, strict=True):
            usage.last_off = history.last_off.get(name, -math.inf)
            usage.total_on = history.total_on.get(name, 0.0)
            usage.starts = min(history.starts.get(name, 0), _abi.INT_MAX)
        self._last_history = history

    def _bytes(self, address: int, size: int) -> bytes:
        start = address - self._block_address
        return self._block[start : start + size].tobytes()

    def _read(self, error: int, next_time: float) -> Command:
        if error:
            raise InputError(
                f"The controller cannot use the sample at time {self._sample.time:g}. Its time must be "
                "under 1e10 horizons and not run backwards (call reset to start again), its history must lie "
                "before that time, its delay must be within one period, and a budget must not be negative."
            )
        self._next_time = next_time
        count, modes, instants, inputs, status, origin, iterations, limit, widened, *numbers = _abi.unpack(
            self._command
        )
        sequence = self._bytes(modes, 4 * count)
        if sequence != self._modes[0]:
            names = tuple([self._names[mode] for mode in memoryview(sequence).cast("i")])
            self._modes = sequence, names, np.ndarray((count, 0), buffer=b"")
        _, names, rows = self._modes
        if width := self._width:
            rows = np.ndarray((count, width), buffer=self._bytes(inputs, 8 * count * width))
        # Filled in directly, since a frozen dataclass's own __init__ would take as long as all the rest.
        command = object.__new__(Command)
        command.__dict__.update(
            sequence=self._sample.sequence,
            schedule=Schedule._unchecked(names, np.frombuffer(self._bytes(instants, 8 * count + 8)), rows),
            status=_STATUSES[status],
            origin=_ORIGINS[origin],
            iterations=iterations,
            theta=numbers[0],
            cost=numbers[1],
            relaxed_cost=numbers[2],
            step_seconds=numbers[3],
            theta_widened=widened != 0,
            violated_limit=None if limit == _abi.NONE else self._hard_limits[limit],
        )
        return command


def _release(library: ctypes.CDLL, handle: ctypes.c_void_p, memory: object) -> None:
    library.mpc_release(handle)
