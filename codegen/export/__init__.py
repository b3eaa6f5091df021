"""Writes a controller as a C project that needs no Python."""

from .project import TARGETS, Export, export_controller

__all__ = ["TARGETS", "Export", "export_controller"]
