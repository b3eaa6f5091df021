"""Headless Chromium, driven through its debugging pipe, so that no port is opened."""

import fcntl
import json
import os
import select
import shutil
import signal
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--window-size=1280,1000"),
)
PATIENCE = 90


class Tab:
    """`events` holds all that the page has reported since it was opened."""

    def __init__(self, orders, answers):
        self._orders, self._answers, self._pending, self._count = orders, answers, b"", 0
        self._session, self.events = {}, []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self._pending:
            assert select.select([self._answers], [], [], PATIENCE)[0], "Chromium does not answer"
            chunk = os.read(self._answers, 2**20)
            assert chunk, "Chromium has ended"
            self._pending += chunk
        text, self._pending = self._pending.split(b"\0", 1)
        self.events.append(json.loads(text))
        return self.events[-1]

    def call(self, method, **params):
        self._count += 1
        order = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._orders, json.dumps(order).encode() + b"\0")
        while (message := self._next()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=Path(path).resolve().as_uri())
        while not self.reported("Page.loadEventFired"):
            self._next()

    def reported(self, *methods):
        return [each["params"] for each in self.events if each.get("method") in methods]

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="node.textContent"):
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(node => {expression})")

    def mouse(self, kind, x, y):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left", clickCount=1)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        required = os.environ.get("MPC_RUNTIME_REQUIRE_TOOLS") == "1"
        (pytest.fail if required else pytest.skip)("Needs Chromium: apt install chromium")
    (its_input, orders), (answers, its_output) = os.pipe(), os.pipe()
    # Chromium wants them as 3 and 4, so they are first moved out of the way of those.
    ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 5) for end in (its_input, its_output)]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        command = [program, *FLAGS, f"--user-data-dir={folder}", *["--no-sandbox"] * (os.geteuid() == 0)]
        actions = [(os.POSIX_SPAWN_DUP2, end, place) for place, end in enumerate(ends, 3)]
        process = os.posix_spawn(program, command, os.environ, file_actions=actions, setpgroup=0)
        for end in (*ends, its_input, its_output):
            os.close(end)
        try:
            yield Tab(orders, answers)
        finally:
            os.killpg(process, signal.SIGKILL)
            os.waitpid(process, 0)
            os.close(orders)
            os.close(answers)
