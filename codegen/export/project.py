"""Gathers the files of an export."""

import platform
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mpc_runtime import Controller, InputError, MpcError, Problem, Settings

from .. import acados, toolchain
from ..build import prepare_build
from ..render import render
from ..sources import FOLDERS, GLUE
from . import aarch64
from .folder import read_tree, write_files
from .measure import heap_bytes, record_cycles
from .names import c_name, interface_files

if TYPE_CHECKING:
    from importlib.metadata import Distribution

TARGETS = ("native", "aarch64")
PROGRAMS = ("node", "selftest")
_SPELLINGS = {"aarch64": ("aarch64", "arm64"), "x86_64": ("x86_64", "amd64")}  # in CMake's toolchain files


@dataclass(frozen=True)
class Export:
    """
    Attributes:
        name: What the C functions, the CMake targets and the programs begin with.
        block_bytes: The block that the caller provides for one instance.
        heap_bytes: What acados allocates besides when an instance starts, if the C library can tell.
    """

    folder: Path
    name: str
    target: str
    block_bytes: int
    heap_bytes: int | None

    def build(self) -> None:
        """Configures and compiles the project in its subfolder `build`, as its README does."""
        tools = {"cmake": "cmake", **(aarch64.TOOLS if self.target == "aarch64" else {})}
        if missing := [package for tool, package in tools.items() if shutil.which(tool) is None]:
            raise MpcError(f"Building the export needs {' and '.join(missing)}. Install that first.")
        build = self.folder / "build"
        build.mkdir(exist_ok=True)
        toolchain.run(["cmake", ".."], build, "Configuring the export")
        toolchain.run(["cmake", "--build", ".", "--parallel", "2"], build, "Building the export")

    def command(self, program: str) -> list[str]:
        """What runs the built "node", "selftest" or "example" on this machine."""
        path = self.folder / "build" / f"{self.name}_{program}"
        if not path.is_file():
            hint = " It needs libzmq's header: install libzmq3-dev." if program == "node" else ""
            raise MpcError(f"{path} has not been built.{hint}")
        return [*(aarch64.EMULATOR if self.target == "aarch64" else ()), str(path)]


def export_controller(
    problem: Problem,
    folder: str | Path,
    settings: Settings | None = None,
    *,
    name: str | None = None,
    target: str = "native",
) -> Export:
    """Writes the very sources that `build_controller` compiles, with all that they need, into `folder`.

    If a file is in the way that no export wrote, or that was edited since, nothing is written.

    Args:
        name: The prefix in C. By default the problem's name.
        target: "native" for processors like this one. "aarch64" downloads its libraries once, with pip.
    """
    if target not in TARGETS:
        raise InputError(f"The target is {' or '.join(TARGETS)}, not {target!r}.")
    library, settings = prepare_build(problem, settings)
    controller = Controller(library.load(), problem, settings)
    export = Export(
        Path(folder).absolute(),
        c_name(problem, name),
        target,
        controller.memory_bytes,
        heap_bytes(library.load()),
    )
    files = {path: data for each in FOLDERS for path, data in read_tree(library.folder / each, each).items()}
    units = [path for path in files if path.endswith(".c")]
    for program in PROGRAMS:
        files |= read_tree(GLUE / program, program)
    processor = platform.machine() if target == "native" else target
    values = {
        "export": export,
        "name": export.name,
        "problem": problem,
        "settings": settings,
        "version": _installation().version,
    }
    texts = {
        **interface_files(problem, library, files, values),
        "model/defaults.c": render("defaults.c", settings=settings),
        "selftest/cycles.c": render("export/cycles.c", cycles=record_cycles(controller), **values),
        "example/main.c": render("export/example.c", **values),
        "README.md": render("export/README.md", **values),
        "CMakeLists.txt": render(
            "export/CMakeLists.txt",
            units=units,
            node=[path for path in files if path.startswith("node/") and path.endswith(".c")],
            flags=toolchain.FLAGS,
            processors=_SPELLINGS.get(processor, (processor,)),
            acados_includes=acados.INCLUDE_FOLDERS,
            **values,
        ),
        "LICENSE": _legal_text("LICENSE"),
        "NOTICES.md": _legal_text("NOTICES.md"),
    }
    if target == "aarch64":
        texts["aarch64.cmake"] = render("export/aarch64.cmake", emulator=aarch64.EMULATOR)
        files |= aarch64.libraries()
    else:
        for part in ("include", "lib"):
            files |= read_tree(acados.ROOT / part, f"acados/{part}")
    write_files(export.folder, files | {path: text.encode() for path, text in texts.items()})
    return export


def _installation() -> "Distribution":
    from importlib.metadata import distribution  # slow to import, on the way to `simulate`

    return distribution("mpc-runtime")


def _legal_text(name: str) -> str:
    root = Path(__file__).parents[2]
    if (root / "hatch_build.py").is_file():  # a checkout, whose installed copy may be older
        return (root / name).read_text(encoding="utf-8")
    text = _installation().read_text(f"licenses/{name}")
    if text is None:
        raise MpcError(f"This installation lacks its {name}. Install the package anew, with pip.")
    return text
