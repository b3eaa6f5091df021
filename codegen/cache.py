"""Finished builds, each in a folder named by a hash of all that went into it."""

import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from mpc_runtime import MpcError

VARIABLE = "MPC_RUNTIME_CACHE"


def root() -> Path:
    return Path(os.environ.get(VARIABLE) or user_cache_path("mpc-runtime")).absolute()


def digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def entry(kind: str, key: str, fill: Callable[[Path], None]) -> Path:
    """The entry's folder. If it is missing, one process fills it while the others wait.

    It appears only by a rename, so a killed build leaves nothing that could be taken for a finished one.
    """
    folder = root() / kind / key
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                for stale in folder.parent.glob(f"{key}.*.partial"):
                    shutil.rmtree(stale, ignore_errors=True)
                # A killed build's compiler may still be writing, so each try has its own folder.
                partial = folder.with_name(f"{key}.{os.getpid()}.partial")
                partial.mkdir(exist_ok=True)
                fill(partial)
                partial.rename(folder)
    except OSError as error:
        raise MpcError(
            f"Cannot write to the build cache: {error}. Set {VARIABLE} to a folder of yours."
        ) from None
    return folder
