"""The loop as with hardware: a plant and a controller that talk over ZeroMQ, and a bench of faults."""

from mpc_runtime.loop.criteria import Criteria
from mpc_runtime.loop.scheduling import request_realtime

from .controller import run_controller
from .faults import Faults
from .link import Link, make_keys
from .plant import run_plant
from .rig import Rig
from .scenario import Scenario, read_scenario
from .simulation import simulate
from .sweep_result import Sweep
from .sweeping import sweep

__all__ = [
    "Criteria",
    "Faults",
    "Link",
    "Rig",
    "Scenario",
    "Sweep",
    "make_keys",
    "read_scenario",
    "request_realtime",
    "run_controller",
    "run_plant",
    "simulate",
    "sweep",
]
