"""Problems, tools and a scripted plant for the tests of exports."""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import msgpack
import pytest
import zmq
from loop_helpers import private_link, room

import plants
from mpc_runtime import Settings

C_FILES = Path(__file__).parent / "codegen/export"
SANITIZERS = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
AWKWARD = 'Wärme */ "%s%n" ??/ \\'

# One has inputs, a parameter, a limit and awkward names. The other has none, and the implicit integrator.
ROOM = room(name="Room 1", state_names=[AWKWARD])
ROOM = replace(ROOM, running_cost=200 * (ROOM.state - 0.6) ** 2)
ROOM_SETTINGS = Settings(iterations=8, start_iterations=60, intervals=8)
FISH = replace(plants.load("lotka_multimode"), name="fish")
FISH_SETTINGS = Settings(
    method="scarp", iterations=4, start_iterations=30, intervals=20, integrator="implicit"
)

_PACKAGES = {
    "cmake": lambda: shutil.which("cmake"),
    "libzmq3-dev": lambda: (
        not subprocess.run(["cc", "-E", "-"], input=b"#include <zmq.h>", capture_output=True).returncode
    ),
    "gcc-aarch64-linux-gnu": lambda: shutil.which("aarch64-linux-gnu-gcc"),
    "qemu-user": lambda: shutil.which("qemu-aarch64"),
}


def require(*packages):
    if missing := [each for each in packages if not _PACKAGES[each]()]:
        give_up = pytest.fail if os.environ.get("MPC_RUNTIME_REQUIRE_TOOLS") == "1" else pytest.skip
        give_up(f"This needs: apt-get install {' '.join(missing)}")


def run(*command, code=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=280, **options)
    out, error = (each.decode(errors="replace") for each in (done.stdout, done.stderr))
    assert done.returncode == code, out[-3000:] + error[-3000:]
    return out if code == 0 else out + error


def link_program(export, source, output, *more):
    """A test's C file, which calls the built export by the core's own names."""
    folder, libraries = export.folder, export.folder / "acados/lib"
    flags = ["-std=c99", "-O1", "-include", folder / "names/symbols.h", f"-Wl,-rpath,{libraries}"]
    flags += [f"-I{folder / each}" for each in ("core", "model", "names", "node")]
    needs = [folder / f"build/lib{export.name}_mpc.a", *libraries.iterdir(), "-lm"]
    run("cc", *flags, C_FILES / source, *more, *needs, "-o", output)
    return output


class Node:
    def __init__(self, process):
        self.process = process

    def finish(self, code=0):
        """Its JSON, if it printed any, and what it said on standard error."""
        out, error = self.process.communicate(timeout=30)
        assert self.process.returncode == code, error
        return json.loads(out) if out else None, error


@contextmanager
def node_at(export, endpoint, *options):
    command = [*export.command("node"), "--connect", endpoint, "--json", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Node(process)
        finally:
            process.kill()


def welcome(echo=1.0, session=77, **changes):
    """The messages of a plant for ROOM, written from docs/protocol.md."""
    fields = {"clock": time.monotonic(), "states": [AWKWARD], "modes": ["off", "on"], "inputs": ["power"]}
    fields |= {"period": 0.1, "realtime": False, "speed": 0.001, "cycles": None}
    return [1, 2, session, echo, *(fields | changes).values()]


def sample(sequence, session=77, **changes):
    fields = {"time": 0.1 * sequence, "delay": 0.0, "clock": None, "state": [0.5], "in_force": -1}
    fields |= {"acknowledged": sequence - 1, "mode": 0, "since": -1.0, "memory": None}
    return [1, 3, session, sequence, *(fields | changes).values()]


class ScriptedPlant:
    def __init__(self, socket, node):
        self.socket, self.node, self.peer = socket, node, None

    def expect(self, message_type):
        """The next message, which must be of that type. Repeated hellos are passed over."""
        while True:
            self.peer, frame = self.socket.recv_multipart()
            fields = msgpack.unpackb(frame)
            if fields[1] != 0 or message_type == 0:
                assert fields[1] == message_type, fields
                return fields

    def send(self, *frames):
        packed = [each if isinstance(each, bytes) else msgpack.packb(each) for each in frames]
        self.socket.send_multipart([self.peer, *packed])

    def greet(self, **changes):
        message = welcome(self.expect(0)[3], **changes)
        self.send(message)
        return message

    def ask(self, message):
        self.send(message)
        command = self.expect(4)
        assert command[2:4] == message[2:4]
        return command

    def end(self, cycles, acknowledged=None, code=0):
        self.send([1, 6, 77, cycles, cycles - 1 if acknowledged is None else acknowledged, 2.5, None])
        assert self.expect(6) == [1, 6, 77, 0, -1, None, None]
        return self.node.finish(code)[0]


@contextmanager
def scripted_plant(export, *options):
    with private_link() as link, zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        socket.bind(link.endpoint)
        with node_at(export, link.endpoint, *options) as node:
            yield ScriptedPlant(socket, node)
