"""Puts the native parts into the package: a private copy of acados, and the rounding library."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ACADOS = "codegen/_acados"
ROUNDING = "mpc_runtime/rounding/libmpc_rounding.so"
LIBRARIES = ("acados", "hpipm", "blasfeo", "qpOASES_e")


def copy_acados(target: Path) -> None:
    spec = importlib.util.find_spec("acados")
    if spec is None or spec.origin is None:
        raise RuntimeError("acados is a build requirement: build with pip's build isolation on.")
    source = Path(spec.origin).parent
    shutil.rmtree(target, ignore_errors=True)
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(source / "acados_template", target / "acados_template", ignore=ignore)
    shutil.copytree(source / "install/include", target / "include")
    shutil.copytree(source / "install/bin", target / "bin")
    (target / "bin/t_renderer").chmod(0o755)
    (target / "lib").mkdir()
    for name in LIBRARIES:
        library = target / f"lib/libmpc_{name}.so"
        shutil.copyfile(source / f"install/lib/lib{name}.so", library)
        make_private(library)


def make_private(library: Path) -> None:
    """casadi and users have libraries of the same names, and the loader goes by name."""

    def patchelf(*arguments: str) -> str:
        return subprocess.check_output(["patchelf", *arguments, str(library)], text=True)

    patchelf("--set-soname", library.name)
    for needed in patchelf("--print-needed").split():
        name = needed.removeprefix("lib").split(".")[0]
        if name in LIBRARIES:
            patchelf("--replace-needed", needed, f"libmpc_{name}.so")
    patchelf("--force-rpath", "--set-rpath", "$ORIGIN")


def compile_rounding(root: Path) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    if not compiler or shutil.which(compiler[0]) is None:
        raise RuntimeError("No C compiler was found. Install gcc or clang, or name one in CC.")
    core = root / "mpc_runtime/core"
    sources = [str(path) for path in (core / "round.c", *sorted(core.glob("round_*.c")))]
    flags = ["-std=c99", "-O2", "-ffp-contract=off", "-fPIC", "-shared"]
    subprocess.run([*compiler, *flags, *sources, "-lm", "-o", str(root / ROUNDING)], check=True)


class NativeParts(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        copy_acados(root / ACADOS)
        compile_rounding(root)
        build_data["artifacts"] += [f"/{ACADOS}", f"/{ROUNDING}"]
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
