"""Builds are slow, so each is made once."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from export_helpers import FISH, FISH_SETTINGS, ROOM, ROOM_SETTINGS, SANITIZERS, require, run

import codegen

NEEDED = ("make", "cc", "gcc", "as", "ld", "ar", "ranlib", "sh", "uname")


@pytest.fixture(scope="session")
def room_export(tmp_path_factory):
    """Moved after it was written, and built as a release with nothing on the PATH but the C tools."""
    require("cmake", "libzmq3-dev")
    root = tmp_path_factory.mktemp("room")
    export = codegen.export_controller(ROOM, root / "written", ROOM_SETTINGS)
    export = replace(export, folder=export.folder.rename(root / "moved here"))
    (root / "bin").mkdir()
    for tool in filter(None, map(shutil.which, NEEDED)):
        (root / "bin" / Path(tool).name).symlink_to(tool)
    cmake, bare = shutil.which("cmake", path=os.defpath) or "cmake", {"PATH": str(root / "bin")}
    run(cmake, "-S", export.folder, "-B", export.folder / "build", "-DCMAKE_BUILD_TYPE=Release", env=bare)
    run(cmake, "--build", export.folder / "build", "--parallel", "2", env=bare)
    return export


@pytest.fixture(scope="session")
def fish_export(tmp_path_factory):
    require("cmake", "libzmq3-dev")
    export = codegen.export_controller(FISH, tmp_path_factory.mktemp("fish"), FISH_SETTINGS)
    export.build()
    return export


@pytest.fixture(scope="session")
def sanitized(tmp_path_factory):
    """The room, with AddressSanitizer and UBSan in the core, the solvers and the node."""
    require("cmake", "libzmq3-dev")
    export = codegen.export_controller(ROOM, tmp_path_factory.mktemp("sanitized"), ROOM_SETTINGS)
    run(
        "cmake", "-S", export.folder, "-B", export.folder / "build", f"-DCMAKE_C_FLAGS={' '.join(SANITIZERS)}"
    )
    export.build()
    return export
