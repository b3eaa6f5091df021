"""From a problem to acados solvers, a loaded controller, or a C project."""

from .build import build_controller
from .export import Export, export_controller
from .planner import Generated
from .probe import CoarseIntegrationWarning

__all__ = ["CoarseIntegrationWarning", "Export", "Generated", "build_controller", "export_controller"]
