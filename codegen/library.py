"""Compiles a controller's sources to a shared library in the cache, and loads it."""

import ctypes
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cache as remembered
from pathlib import Path

import casadi as ca

import mpc_runtime
from mpc_runtime import InputError, MpcError, Problem, Settings

from . import acados, cache, toolchain
from .probe import Integration
from .render import render
from .sizes import Sizes, refuse_if_too_large
from .sources import FOLDERS, generate_sources

NAME = "libcontroller.so"


@dataclass(frozen=True)
class Library:
    """`folder` holds the library, and under FOLDERS the very sources that it was compiled from."""

    folder: Path
    sizes: Sizes
    integration: Integration

    def load(self) -> ctypes.CDLL:
        # Deep binding keeps another acados or BLASFEO in the process from standing in for ours.
        mode = os.RTLD_LOCAL | getattr(os, "RTLD_DEEPBIND", 0)
        try:
            ctypes.CDLL(str(acados.LIBRARY_FOLDER / f"lib{acados.LIBRARIES[0]}.so"), mode)
            return ctypes.CDLL(str(self.folder / NAME), mode)
        except OSError as error:
            raise MpcError(
                f"The controller does not load: {error}. Delete {self.folder} to build it anew."
            ) from None


@remembered
def _own_digest() -> str:
    """Of all that turns a problem into C, so that no other version's build is ever taken."""
    here, runtime = Path(__file__).parent, Path(mpc_runtime.__file__).parent
    paths = [
        *here.glob("*.py"),
        *here.glob("c/*.c"),
        *here.glob("templates/*.j2"),
        *runtime.glob("core/*.[ch]"),
    ]
    paths += [runtime / name for name in ("integration.py", "_pieces.py", "rules.py", "expressions.py")]
    return cache.digest(ca.__version__, *(path.read_text(encoding="utf-8") for path in sorted(paths)))


def build_library(problem: Problem, settings: Settings) -> Library:
    if not isinstance(problem, Problem):
        raise InputError(f"A controller is built from a Problem, not from {problem!r}.")
    if problem.offline_features:
        raise InputError(
            f"A controller cannot honour the problem's {', '.join(problem.offline_features)}. "
            "Plan it offline, with a method such as mintoc."
        )
    refuse_if_too_large(problem)
    acados.require_acados()
    shaping = repr((settings.stages, settings.intervals, settings.steps, settings.integrator))
    key = cache.digest(problem.fingerprint, shaping, toolchain.identity(), _own_digest())
    folder = cache.entry("controllers", key, lambda partial: _build(problem, settings, partial))
    try:
        facts = json.loads((folder / "facts.json").read_text())
        return Library(folder, Sizes(**facts["sizes"]), Integration(**facts["integration"]))
    except (OSError, ValueError):
        raise MpcError(f"The cached build is damaged. Delete {folder} to build it anew.") from None


def _build(problem: Problem, settings: Settings, folder: Path) -> None:
    sources = generate_sources(problem, settings)
    # Python passes its settings to mpc_init, so one library serves them all.
    defaults = Settings(iterations=0, start_iterations=0, theta=1.0, cut_last=True)
    files = sources.files | {"model/defaults.c": render("defaults.c", settings=defaults)}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    headers = cache.digest(*(text for name, text in files.items() if name.endswith(".h")))
    units = sorted((name for name in files if name.endswith(".c")), key=lambda name: -len(files[name]))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(lambda name: _compile(folder, name, files[name], headers), units))
    libraries = [f"-L{acados.LIBRARY_FOLDER}", *(f"-l{name}" for name in acados.LIBRARIES), "-lm"]
    link = [*toolchain.compiler(), "-shared", "-Wl,-Bsymbolic", *objects, *libraries, "-o", NAME]
    toolchain.run(link, folder, "Linking the controller")
    facts = {"sizes": asdict(sources.sizes), "integration": asdict(sources.integration)}
    (folder / "facts.json").write_text(json.dumps(facts))


def _compile(folder: Path, name: str, text: str, headers: str) -> str:
    """Objects have their own cache, so a problem with new numbers and the same sizes builds fast."""
    includes = [
        *(folder / each for each in FOLDERS),
        *(acados.ROOT / each for each in acados.INCLUDE_FOLDERS),
    ]
    command = [*toolchain.compiler(), *toolchain.FLAGS, "-fPIC", *(f"-I{each}" for each in includes)]
    command += ["-c", str(folder / name), "-o", "unit.o"]
    key = cache.digest(name, text, headers if '#include "' in text else "", toolchain.identity())
    return str(
        cache.entry("objects", key, lambda place: toolchain.run(command, place, f"Compiling {name}"))
        / "unit.o"
    )
