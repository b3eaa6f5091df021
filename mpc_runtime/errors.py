"""The failures that a user can act on. The command line maps them to exit codes."""


class MpcError(Exception):
    """The work failed: no solution, a failed build, a lost peer. Exit code 1."""


class InputError(MpcError, ValueError):
    """The input is wrong, and the message says what to change. Exit code 2."""
