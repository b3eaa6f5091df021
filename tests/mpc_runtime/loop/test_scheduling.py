import os
import select
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from mpc_runtime.loop.scheduling import request_realtime

ASKS_TWICE = """
from mpc_runtime.loop.scheduling import request_realtime
first = request_realtime(priority=5, keep_awake=True)
print(first["keep_awake"], request_realtime(keep_awake=True), flush=True)
input()
"""


def children_of(parent):
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{parent}\n" in status.read_text():
                yield int(status.parent.name)


def test_a_cpu_that_does_not_exist_is_refused_without_an_error():
    assert request_realtime() == {}
    assert request_realtime(cpu=65535)["cpu"].startswith("refused: ")


def test_each_cpu_gets_one_idle_spinner_that_does_not_outlive_a_killed_program():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", ASKS_TWICE], **pipes, text=True) as parent:
        assert parent.stdout.readline() == "granted {'keep_awake': 'granted'}\n"
        spinners = list(children_of(parent.pid))
        assert {os.sched_getscheduler(each) for each in spinners} == {os.SCHED_IDLE}
        cpus = sorted(cpu for each in spinners for cpu in os.sched_getaffinity(each))
        assert cpus == sorted(os.sched_getaffinity(0))
        handles = [os.pidfd_open(each) for each in spinners]
        parent.kill()
    for handle in handles:
        assert select.select([handle], [], [], 120)[0]
        os.close(handle)
