"""Model predictive control for switched plants. All that is public is listed here.

Names load on first use, so that the command line and rounding start without CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .constraint import Constraint as Constraint
    from .controller import Controller as Controller
    from .cycle import Command as Command
    from .cycle import Origin as Origin
    from .cycle import Policy as Policy
    from .cycle import Sample as Sample
    from .cycle import Status as Status
    from .errors import InputError as InputError
    from .errors import MpcError as MpcError
    from .feedback import Feedback as Feedback
    from .loop.log_reader import read_log as read_log
    from .loop.replay import replay as replay
    from .loop.run import PlantRun as PlantRun
    from .loop.run import Run as Run
    from .mode import Mode as Mode
    from .mode import modes_from_switches as modes_from_switches
    from .mode import modes_from_values as modes_from_values
    from .planning.entry import plan as plan
    from .planning.features import Algebraic as Algebraic
    from .planning.features import Decision as Decision
    from .planning.features import Stage as Stage
    from .planning.isto_ipopt import IstoIpopt as IstoIpopt
    from .planning.method import PlanStatus as PlanStatus
    from .planning.minlp.search import Minlp as Minlp
    from .planning.mintoc.loop import Mintoc as Mintoc
    from .planning.offline_problem import OfflineProblem as OfflineProblem
    from .planning.relaxed import Relaxed as Relaxed
    from .planning.result import Plan as Plan
    from .planning.sparse.bilevel import Sparse as Sparse
    from .problem import Problem as Problem
    from .report.page import write_report as write_report
    from .rounding.methods import round_weights as round_weights
    from .rounding.methods import rounding_trade_off as rounding_trade_off
    from .rounding.result import NoRoundingError as NoRoundingError
    from .rounding.result import Rounding as Rounding
    from .rounding.result import TradeOff as TradeOff
    from .rules import History as History
    from .rules import Rules as Rules
    from .rules import Violation as Violation
    from .schedule import Schedule as Schedule
    from .settings import Settings as Settings
    from .signals import Forecast as Forecast
    from .signals import Input as Input
    from .signals import Parameter as Parameter
    from .tables.forecasts import read_forecasts as read_forecasts

_PUBLIC = {
    "constraint": ("Constraint",),
    "controller": ("Controller",),
    "cycle": ("Command", "Origin", "Policy", "Sample", "Status"),
    "errors": ("InputError", "MpcError"),
    "feedback": ("Feedback",),
    "loop.log_reader": ("read_log",),
    "loop.replay": ("replay",),
    "loop.run": ("PlantRun", "Run"),
    "mode": ("Mode", "modes_from_switches", "modes_from_values"),
    "planning.entry": ("plan",),
    "planning.features": ("Algebraic", "Decision", "Stage"),
    "planning.method": ("PlanStatus",),
    "planning.offline_problem": ("OfflineProblem",),
    "planning.result": ("Plan",),
    "planning.isto_ipopt": ("IstoIpopt",),
    "planning.minlp.search": ("Minlp",),
    "planning.mintoc.loop": ("Mintoc",),
    "planning.relaxed": ("Relaxed",),
    "planning.sparse.bilevel": ("Sparse",),
    "problem": ("Problem",),
    "report.page": ("write_report",),
    "rounding.methods": ("round_weights", "rounding_trade_off"),
    "rounding.result": ("NoRoundingError", "Rounding", "TradeOff"),
    "rules": ("History", "Rules", "Violation"),
    "schedule": ("Schedule",),
    "settings": ("Settings",),
    "signals": ("Forecast", "Input", "Parameter"),
    "tables.forecasts": ("read_forecasts",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
