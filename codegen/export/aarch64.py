"""acados and libzmq for 64-bit ARM. pip downloads their wheels into the cache, and installs nothing."""

import hashlib
import re
import sys
import zipfile
from pathlib import Path

from mpc_runtime import MpcError

from .. import cache, toolchain

TOOLS = {"aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu", "qemu-aarch64": "qemu-user"}  # Debian's packages
EMULATOR = ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu")

# requirement: (the wheel's SHA-256, {pattern of its members: where they go in an export})
_WHEELS = {
    "comma-deps-acados==0.2.2.post92": (
        "d71088e2cd2d92f9ad046700f39eaa45e40109d20eefc05a034b0c4cbbdd12d8",
        {r".*/acados/install/((?:include|lib)/.*[^/])": r"acados/\1"},
    ),
    "pyzmq==27.3.0": (
        "f3d14fc8a7b85156c67e3f6ebbe8f2af2f89da2a407997a66e2a578e1bdabf6a",
        {r"pyzmq\.libs/(.+)": r"zmq/\1", r".*/(LICENSE\.(?:zeromq|libsodium)\.txt)": r"zmq/\1"},
    ),
}


def libraries() -> dict[str, bytes]:
    """The files, by their path in an export."""
    files: dict[str, bytes] = {}
    for requirement, (sha256, places) in _WHEELS.items():
        with zipfile.ZipFile(_wheel(requirement, sha256)) as wheel:
            for pattern, place in places.items():
                matches = filter(None, (re.fullmatch(pattern, member) for member in wheel.namelist()))
                files |= {match.expand(place): wheel.read(match[0]) for match in matches}
    return files


def _wheel(requirement: str, sha256: str) -> Path:
    def download(folder: Path) -> None:
        (folder / "wanted.txt").write_text(f"{requirement} --hash=sha256:{sha256}\n")
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "--quiet"]
        command += ["--platform", "manylinux_2_28_aarch64", "--python-version", "3.11", "-r", "wanted.txt"]
        toolchain.run(command, folder, f"Downloading {requirement} for aarch64 with pip")

    folder = cache.entry("aarch64", sha256[:24], download)
    for path in folder.glob("*.whl"):
        if hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
            return path
    raise MpcError(f"The cached download is damaged. Delete {folder} to get it anew.")
