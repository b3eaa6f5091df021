"""The exported C node against the plant simulator: its rate, its memory, and its likeness to Python.

Usage: python benchmarks/realtime.py {rate,memory,same,aarch64} [--help]
"""

import argparse
import itertools
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import codegen
import hil
import plants
from codegen import toolchain
from mpc_runtime import Problem, Settings
from mpc_runtime.loop.run import PlantRun
from mpc_runtime.loop.scheduling import request_realtime


def built(problem: Problem, folder: Path, settings: Settings | None = None) -> codegen.Export:
    export = codegen.export_controller(problem, folder, settings)
    export.build()
    return export


def empty_node(export: codegen.Export) -> list[str]:
    """The same node, around a controller that does nothing."""
    sources = [
        *export.folder.glob("node/*.c"),
        "names/names.c",
        Path(__file__).with_name("empty_controller.c"),
    ]
    command = [*toolchain.compiler(), *toolchain.FLAGS, "-Icore", "-Imodel", "-Inames", *map(str, sources)]
    toolchain.run(
        [*command, "-lzmq", "-lm", "-pthread", "-o", "empty_node"], export.folder, "Building the empty node"
    )
    return [str(export.folder / "empty_node")]


def close_loop(
    node: Sequence[str], problem: Problem, scenario: hil.Scenario, watch: Callable[[int], None] | None = None
) -> tuple[dict[str, Any], PlantRun]:
    """The node's summary and the plant's account. `watch` is given the node's process id in each cycle."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        link = hil.Link(f"ipc://{folder}/plant")
        with subprocess.Popen(
            [*node, "--connect", link.endpoint, "--json"], stdout=subprocess.PIPE
        ) as process:
            try:
                on_cycle = (lambda _: watch(process.pid)) if watch else None
                plant = hil.run_plant(problem, scenario, link, record=False, on_cycle=on_cycle)
                return json.loads(process.communicate(timeout=10)[0]), plant
            finally:
                process.kill()


def rate(given: argparse.Namespace, folder: Path) -> None:
    problem = plants.load(given.problem)
    export = built(problem, folder, Settings(method=given.method, intervals=given.intervals))
    speed = problem.period * given.hertz
    scenario = hil.Scenario(realtime=True, speed=speed, duration=given.seconds * speed)
    nodes = {"empty loop": empty_node(export), "controller": export.command("node")}
    print(
        f"{problem.name} at {given.hertz:g} Hz for {given.seconds:g} s. Plant:", request_realtime(priority=50)
    )
    for (label, node), awake in itertools.product(nodes.items(), ([], ["--keep-awake"])):
        result, plant = close_loop([*node, "--priority", "50", "--lock-memory", *awake], problem, scenario)
        print(label, *awake, end=": ")
        print(f"{result['deadline_misses']} misses in {result['cycles']} cycles, ", end="")
        print(f"at most {result['longest_miss_run']} in a row")
        for key in ("step", "latency"):
            spread = result[f"{key}_seconds"]
            print(f"  {key:8}", ", ".join(f"{name} {1e6 * value:.0f} µs" for name, value in spread.items()))
        if label == "controller":  # a punctual answer is worth little if the step had no time to think
            print(f"  commands {result['origins']}")
            print(
                f"  cost per cycle {plant.cost / result['cycles']:.4g}, rules broken {len(plant.violations)}"
            )
            print(f"  largest excess of a limit {max(plant.excess.values(), default=0):.2g}")


def memory(given: argparse.Namespace, folder: Path) -> None:
    problem, cycle, sizes = plants.load(given.problem), 0, []
    node = built(problem, folder, Settings(iterations=given.iterations)).command("node")

    def watch(process: int) -> None:
        nonlocal cycle
        cycle += 1
        if cycle == 1000 or cycle % (given.cycles // 10) == 0:
            found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
            assert found
            sizes.append(int(found[1]))
            print(f"cycle {cycle:>9,}: {sizes[-1]} KiB of resident data", flush=True)

    result, _ = close_loop(node, problem, hil.Scenario(duration=given.cycles * problem.period), watch)
    print(f"grew by {max(sizes) - sizes[0]} KiB in {result['cycles']:,} cycles; commands {result['origins']}")


def same(given: argparse.Namespace, folder: Path) -> None:
    failed = False
    for name in given.problems or [each for each in plants.NAMES if not plants.load(each).offline_features]:
        command = [sys.executable, "-m", "mpc_runtime.cli", "export", name, "--out", str(folder / name)]
        if given.iterations is not None:  # the emulator is some 25 times slower
            command += [f"--iterations={given.iterations}", f"--start-iterations={10 * given.iterations}"]
        done = subprocess.run(
            [*command, "--target", given.target, "--check", "--json"], capture_output=True, text=True
        )
        failed |= done.returncode != 0
        if done.returncode:
            print(f"{name:16} {done.stderr.strip()}", flush=True)
            continue
        result = json.loads(done.stdout)
        block, heap = ((result[key] or 0) / 2**20 for key in ("block_bytes", "heap_bytes"))
        print(
            f"{name:16} {result['check']['cycles']:4} cycles, deviation {result['check']['deviation']:.1e}, "
            f"block {block:.2f} MiB, heap {heap:.1f} MiB",
            flush=True,
        )
    sys.exit(failed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)

    def part(name: str, run: Callable[..., None], text: str, **options: Any) -> argparse.ArgumentParser:
        own = parts.add_parser(name, help=text)
        own.set_defaults(run=run)
        for key, default in options.items():
            own.add_argument(f"--{key}", default=default, type=int if default is None else type(default))
        return own

    pace = {"hertz": 1000.0, "seconds": 60.0, "method": "auto", "intervals": None}
    part("rate", rate, "misses in real time, beside an empty loop", problem="boost_converter", **pace)
    part("memory", memory, "resident memory in lock-step", problem="van_der_pol", cycles=10**6, iterations=2)
    for name, target in (("same", "native"), ("aarch64", "aarch64")):
        own = part(
            name, same, f"the {target} node against the Python loop, on every online plant", iterations=None
        )
        own.add_argument("problems", nargs="*")
        own.set_defaults(target=target)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        given.run(given, Path(folder))


if __name__ == "__main__":
    main()
