"""What an export learns by running its controller: cycles for the self-test, and the memory need."""

import ctypes
import math
from contextlib import suppress

import numpy as np

from mpc_runtime import Command, Controller, MpcError, Sample
from mpc_runtime.integration import Integrator

RECORDED_CYCLES = 20
HEAP_GRAIN = 2**16  # the allocator's own overhead varies from run to run


def record_cycles(controller: Controller) -> list[tuple[Sample, Command]]:
    """The first cycles of a loop with the problem's own model, under the iteration budget alone."""
    problem, cycles = controller.problem, []
    plant = Integrator(problem)
    controller.prepare(Sample(0.0, plant.state))
    with suppress(MpcError):  # the record ends where the model does
        for sequence in range(RECORDED_CYCLES):
            sample = Sample(sequence * problem.period, plant.state.copy(), sequence)
            command = controller.answer(sample, iterations=controller.settings.iterations)
            cycles.append((sample, command))
            part = command.schedule.between(sample.time, sample.time + problem.period)
            for k, mode in enumerate(part.modes):
                plant.advance(problem.rules.index(mode), part.inputs[k], *part.instants[k : k + 2].tolist())
    return cycles


class _HeapInfo(ctypes.Structure):
    _fields_ = (("counts", ctypes.c_size_t * 10),)  # glibc's struct mallinfo2


def heap_bytes(library: ctypes.CDLL) -> int | None:
    """What `mpc_init` takes from the heap, rounded up. None without glibc 2.33."""
    mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if mallinfo is None:
        return None
    mallinfo.restype = _HeapInfo

    def in_use() -> int:
        counts = mallinfo().counts
        return int(counts[4] + counts[7])  # hblkhd and uordblks

    library.mpc_size.restype = ctypes.c_size_t
    block, handle = np.empty(library.mpc_size() // 8 + 1), ctypes.c_void_p()
    before = in_use()
    if library.mpc_init(
        ctypes.c_void_p(block.ctypes.data), ctypes.c_size_t(block.nbytes), None, ctypes.byref(handle)
    ):
        return None
    taken = in_use() - before
    library.mpc_release(handle)
    return math.ceil(taken / HEAP_GRAIN) * HEAP_GRAIN if taken > 0 else None
