"""The C compiler, and the flags that the simulated and the exported controller share."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpc_runtime import MpcError

# No fused or reordered arithmetic, so that every build on one machine gives the same bits.
FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno")
LONGEST_RUN = 1800  # seconds


def compiler() -> list[str]:
    command = shlex.split(os.environ.get("CC") or "cc")
    found = shutil.which(command[0]) if command else None
    if found is None:
        raise MpcError(
            f"The C compiler {' '.join(command)!r} was not found. Install gcc or clang, or name one in CC."
        )
    return [str(Path(found).absolute()), *command[1:]]


def identity() -> str:
    """Changes when the compiler does, and costs no process."""
    command = compiler()
    status = Path(command[0]).stat()
    return repr((command, status.st_size, status.st_mtime_ns, FLAGS))


def run(
    command: Sequence[str], folder: Path, what: str, environment: Mapping[str, str] | None = None
) -> None:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=LONGEST_RUN,
        )
    except subprocess.TimeoutExpired:
        raise MpcError(
            f"{what} did not end within {LONGEST_RUN} s. Make the model's expressions smaller."
        ) from None
    if done.returncode:
        log = folder / "failure.log"
        log.write_bytes(done.stdout)
        lines = done.stdout.decode(errors="replace").splitlines() or [f"exit code {done.returncode}"]
        gist = next((line for line in lines if "error" in line), lines[-1])
        raise MpcError(f"{what} failed: {gist.strip()}. The whole output is in {log}.")
