"""The structures of core/mpc.h, for ctypes."""

import ctypes
import struct
from ctypes import c_double, c_int, c_int64, c_size_t, c_void_p

NONE, AS_COMMANDED, INT_MAX = -1, -2, 2**31 - 1
Clock = ctypes.CFUNCTYPE(c_double, c_void_p)


class Budget(ctypes.Structure):
    _fields_ = (("iterations", c_int), ("seconds", c_double))


class Settings(ctypes.Structure):
    _fields_ = (
        ("method", c_int),
        ("step", Budget),
        ("start_iterations", c_int),
        ("theta", c_double),
        ("cut_last", c_int),
        ("open_loop", c_int),
        ("clock", Clock),
        ("clock_context", c_void_p),
    )


class Usage(ctypes.Structure):
    _fields_ = (("last_off", c_double), ("total_on", c_double), ("starts", c_int))


class Sample(ctypes.Structure):
    _fields_ = (
        ("time", c_double),
        ("state", c_void_p),
        ("delay", c_double),
        ("sequence", c_int64),
        ("in_force", c_int64),
        ("mode", c_int),
        ("since", c_double),
        ("usage", c_void_p),
        ("switches", c_int),
    )


# mpc_command, in its order: segments, three pointers, five whole numbers, then theta, the costs and seconds.
_COMMAND = struct.Struct("@iPPP5i4d")
Command = c_double * (_COMMAND.size // 8)
unpack = _COMMAND.unpack


class Forecast(ctypes.Structure):
    _fields_ = (("rows", c_int), ("times", c_void_p), ("values", c_void_p), ("linear", c_int))


def declare(library: ctypes.CDLL) -> None:
    library.mpc_size.restype = c_size_t
    library.mpc_init.argtypes = (c_void_p, c_size_t, c_void_p, c_void_p)
    library.mpc_prepare.argtypes = (c_void_p,) * 3
    library.mpc_step.argtypes = (c_void_p,) * 4
    library.mpc_set_forecast.argtypes = (c_void_p, c_int, c_void_p)
    for function in (library.mpc_reset, library.mpc_release):
        function.argtypes, function.restype = (c_void_p,), None
