"""Whether this machine can build a controller, and an exported project."""

import platform
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import casadi as ca

from codegen import acados, cache, toolchain

from ...errors import MpcError
from . import Finding


def check_tools() -> Iterator[Finding]:
    versions = f"Python {platform.python_version()}, CasADi {ca.__version__}"
    yield Finding("platform", "ok", f"{platform.system()} {platform.machine()}, {versions}")
    yield (compiler := _compiler())
    yield _acados()
    yield _cache()
    if cmake := shutil.which("cmake"):
        yield Finding("cmake", "ok", cmake)
    else:
        yield Finding("cmake", "note", "Not found. Only building an export needs it: apt install cmake")
    if compiler.level == "ok":
        yield _zmq()


def _build(header: str, call: str, library: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        Path(name, "trial.c").write_text(
            f"#include <{header}>\nint main(int n, char **v) {{ return {call}; }}\n"
        )
        try:
            toolchain.run(
                [*toolchain.compiler(), *toolchain.FLAGS, "trial.c", library], Path(name), "A trial build"
            )
        except (MpcError, OSError) as error:
            raise MpcError(
                str(error).partition(" The whole output")[0]
            ) from None  # that goes with the folder


def _compiler() -> Finding:
    try:
        _build("math.h", "(int)exp(n)", "-lm")
    except MpcError as error:
        return Finding("compiler", "failed", str(error))
    return Finding("compiler", "ok", shlex.join(toolchain.compiler()))


def _acados() -> Finding:
    try:
        acados.require_acados()
    except MpcError as error:
        return Finding("acados", "failed", str(error))
    return Finding("acados", "ok", f"own copy in {acados.ROOT}")


def _cache() -> Finding:
    folder = cache.root()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        advice = f"Set {cache.VARIABLE} to a folder of yours."
        return Finding("cache", "failed", f"{folder} cannot be written: {error.strerror}. {advice}")
    return Finding("cache", "ok", str(folder))


def _zmq() -> Finding:
    try:
        _build("zmq.h", "zmq_errno()", "-lzmq")
    except MpcError:
        return Finding("libzmq", "note", "Not found. Only an export's node needs it: apt install libzmq3-dev")
    return Finding("libzmq", "ok", "header and library found")
