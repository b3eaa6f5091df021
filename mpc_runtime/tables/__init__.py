"""Tables as people save them: reading them, and writing text that stays text."""

from .cells import safe_cell

__all__ = ["safe_cell"]
