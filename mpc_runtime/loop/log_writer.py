"""Writes the run log from a thread of its own, so that the loop never waits for a disk."""

import json
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from mcap.writer import Writer

from ..cycle import Command, Sample
from ..errors import InputError
from . import log_format as form
from .cycles import RowFormat
from .info import RunInfo
from .run import Run
from .scheduling import yield_to_the_loop

FLUSH_SECONDS = 0.2


class LogWriter:
    """An earlier log at `path` is replaced only once the new run has begun.

    The file has no chunks: each flush then leaves whole records, and no index grows in memory.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._rows: deque[bytes] = deque()
        self._exchanges: deque[bytes] = deque()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._summary: bytes | None = None
        self._error: OSError | None = None
        try:
            self._is_new = not self._path.exists()
            self._file = self._path.open("a+b")
            self._file.seek(0)
            start = self._file.read(len(form.MAGIC))
        except OSError as error:
            raise InputError(f"The log {path} cannot be written: {error.strerror or error}.") from None
        if start not in (b"", form.MAGIC):
            self._file.close()
            raise InputError(f"{path} exists and is not a run log. Choose another name for the log.")

    def start(self, info: RunInfo, rows: RowFormat) -> None:
        self._format = form.ExchangeFormat(info)
        self._thread = threading.Thread(target=self._write, args=(info, rows), name="run log", daemon=True)
        self._thread.start()

    def add_row(self, row: bytes) -> None:
        if self._error is None:
            self._rows.append(row)

    def add_exchange(self, sample: Sample, delay: float, command: Command | None) -> None:
        if self._error is None:
            self._exchanges.append(self._format.pack(sample, delay, command))

    def close(self, run: Run) -> str | None:
        """Ends the log with the run's summary, and returns a sentence if it could not be written whole."""
        if self._thread:
            self._summary = form.pack_summary(run)
            self._stop.set()
            self._thread.join()
        elif self._is_new:
            self._path.unlink(missing_ok=True)
        with suppress(OSError):  # the thread has met the same error
            self._file.close()
        return f"The log {self._path} is incomplete: {self._error.strerror}." if self._error else None

    def _write(self, info: RunInfo, rows: RowFormat) -> None:
        yield_to_the_loop()
        try:
            self._file.seek(0)
            self._file.truncate()
            writer = Writer(self._file, use_chunking=False, enable_data_crcs=True)
            writer.start(profile=form.PROFILE)
            about = {"format": str(form.FORMAT), "problem": info.name, "fingerprint": info.fingerprint}
            writer.add_metadata("run", {**about, "settings": json.dumps(dict(info.settings), default=repr)})
            channels = {
                topic: writer.register_channel(topic, "msgpack", 0)
                for topic in (form.INFO, form.EXCHANGES, form.SUMMARY)
            }
            channels[form.CYCLES] = writer.register_channel(
                form.CYCLES, "rows", 0, {"columns": json.dumps(rows.columns)}
            )

            def put(topic: str, data: bytes | None) -> None:
                if data:
                    now = time.time_ns()
                    writer.add_message(channels[topic], now, data, now)

            put(form.INFO, form.pack(info))
            stopping = False
            while not stopping:
                self._file.flush()
                stopping = self._stop.wait(FLUSH_SECONDS)
                for topic, queue in ((form.CYCLES, self._rows), (form.EXCHANGES, self._exchanges)):
                    put(topic, b"".join([queue.popleft() for _ in range(len(queue))]))
            put(form.SUMMARY, self._summary)
            writer.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
        except OSError as error:
            self._error = error
