"""The plant's process under `simulate`. Pickles come on standard input and go to standard output."""

import os
import pickle
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpc_runtime import MpcError
from mpc_runtime.loop.run import Event

from .link import Link
from .plant import run_plant

LONGEST_FOLDER = 70  # bytes; a socket's whole path may have about 100
ONE_STEP = 3600.0  # seconds; the parent's death ends this process anyway, so it can be patient


def main() -> None:
    words = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # an FMU may print
    problem, scenario, record = pickle.load(sys.stdin.buffer)
    # A folder that only this user can enter, so that nobody else can reach the socket.
    fits = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_FOLDER
    folder = tempfile.tempdir = tempfile.mkdtemp(prefix="mpc-", dir=None if fits else "/tmp")
    link = Link(f"ipc://{Path(folder, 'plant')}", wait=ONE_STEP)

    def end_with_parent() -> None:
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    def say(word: Any) -> None:
        with suppress(BrokenPipeError):
            pickle.dump(word, words)
            words.flush()

    def announce(event: Event) -> None:
        if event.kind == "listening":
            say(link.endpoint)

    threading.Thread(target=end_with_parent).start()
    try:
        say(run_plant(problem, scenario, link, record=record, on_event=announce))
    except MpcError as error:
        say(error)
    finally:
        with suppress(BrokenPipeError):
            words.close()


if __name__ == "__main__":
    with suppress(EOFError):  # the parent was interrupted before it gave its orders
        main()
