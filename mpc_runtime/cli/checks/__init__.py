"""The parts of `check`. They stand here because they join code generation, the planners and the loop."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A "note" needs no action, and a "warning" may. With "failed", the controller cannot run as asked."""

    topic: str
    level: Literal["ok", "note", "warning", "failed"]
    text: str
