"""Where a step's time goes, by perf, and whether the BLASFEO kernels that it finds are vectorised."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from codegen import acados, build_controller, library
from mpc_runtime import Settings

from ..pages import table
from .case import NOISE, Case
from .closed_loop import run_ours
from .result import Result

SECONDS = 1.5  # of sampling, for each problem and method
BLASFEO = "libmpc_blasfeo.so"
OWNERS = {
    library.NAME: "core and model",
    "libmpc_acados.so": "acados",
    "libmpc_hpipm.so": "HPIPM",
    BLASFEO: "BLASFEO",
}


def _output(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


def vectorised_functions() -> set[str]:
    """Those of BLASFEO that do fused multiply-adds on vector registers, in AVX2 or NEON."""
    listing = _output("objdump", "-d", "--no-show-raw-insn", acados.LIBRARY_FOLDER / BLASFEO)
    pieces = re.split(r"^[0-9a-f]+ <(\w+).*>:$", listing, flags=re.MULTILINE)
    packed = re.compile(r"vfn?m(add|sub)\d+pd|fml[as]\s+v\d+\.2d")
    return {name for name, body in zip(pieces[1::2], pieces[2::2], strict=True) if packed.search(body)}


def _samples(cases: Sequence[Case], method: str) -> Counter[tuple[str, str]]:
    """By library and function. Empty if perf may not look at this process."""
    controllers = [build_controller(case.problem, Settings(method=method)) for case in cases]
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "perf.data")
        command = ["perf", "record", "-q", "-N", "-e", "cpu-clock:u", "-o", str(data), "-p", str(os.getpid())]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as perf:
            try:
                for case, controller in zip(cases, controllers, strict=True):
                    end = time.thread_time() + SECONDS
                    while time.thread_time() < end:
                        run_ours(case, controller, NOISE)
            finally:
                perf.send_signal(signal.SIGINT)
        lines = _output("perf", "script", "-i", data, "-F", "ip,sym,dso")
    found = re.findall(r"(\S+) \(.*/([^/]+)\)$", lines, flags=re.MULTILINE)
    return Counter((owner, function) for function, owner in found if owner in OWNERS)


def measure(cases: Sequence[Case]) -> Result:
    header = (acados.ROOT / "include/blasfeo/include/blasfeo_target.h").read_text()
    built = " and ".join(f"`{each}`" for each in re.findall(r"#define ((?:TARGET(?!_NEED)|LA)_\w+)", header))
    text, rows = f"BLASFEO is built with {built}.", []
    if not (shutil.which("perf") and shutil.which("objdump")):
        return Result(f"{text} There is no profile, because perf or objdump is not installed.")
    vectorised = vectorised_functions()
    for method in ("isto", "scarp"):
        samples = _samples(cases, method)
        if not samples:
            return Result(f"{text} There is no profile, because perf may not sample here.")
        total = samples.total()
        shares = [sum(n for (owner, _), n in samples.items() if owner == each) / total for each in OWNERS]
        blasfeo = Counter({name: n for (owner, name), n in samples.items() if owner == BLASFEO})
        fast = Counter({name: n for name, n in blasfeo.items() if name in vectorised})
        portable = sum(n for name, n in blasfeo.items() if "_ref_" in name)
        shares += [fast.total() / total, portable / total]
        busiest = ", ".join(f"`{name}`" for name, _ in fast.most_common(2))
        rows.append([method, *(f"{100 * each:.0f} %" for each in shares), busiest])
    columns = ("method", *OWNERS.values(), "vectorised", "reference", "busiest vectorised functions")
    return Result(f"{table(columns, rows)}\n\n{text}")
