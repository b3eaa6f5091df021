"""The `mpc-runtime` command. Each subcommand is the `command` of one module, loaded only when it runs."""

import io
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from ..errors import InputError, MpcError

COMMANDS = {
    "new": "Write a problem file to start from.",
    "check": "Check the toolchain, a problem, and its period.",
    "simulate": "Run the closed loop against a simulated plant.",
    "sweep": "Run many closed loops, and show the worst.",
    "plant": "Run the plant's end of the loop.",
    "run": "Run the controller's end of the loop.",
    "report": "Write a run log as one HTML page.",
    "replay": "Feed a run log to the controller, and compare.",
    "convert": "Convert a run log to CSV.",
    "keygen": "Make CURVE keys for a link between two machines.",
    "plan": "Solve one open-loop problem.",
    "compare": "Plan with every method that applies, side by side.",
    "round": "Round relaxed weights from a table.",
    "export": "Write the controller as a C project.",
    "list": "List the built-in problems.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f".{cmd_name}_command", __name__).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mpc-runtime")
def _group() -> None:
    """Model predictive control for switched plants."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code: 0 for success, 1 for a failed run, 2 for bad input, 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        return int(_group.main(arguments, prog_name="mpc-runtime", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        return 130
    except (MpcError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
