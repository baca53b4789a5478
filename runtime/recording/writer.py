"""Writes an MCAP file from a thread of its own, so that the disk never holds up the control loop."""

import itertools
import logging
import math
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from time import monotonic
from typing import Any, BinaryIO, TypeVar

import msgspec
from mcap.writer import Writer

from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import foxglove

log = logging.getLogger(__name__)

_FLUSH_AFTER = 0.5  # s, on the wall clock or the recording's, whichever runs faster
_BACKLOG = 3000  # entries: half a minute of samples and of the bus's traffic
_CLOSE_PATIENCE = 10.0  # s

_Self = TypeVar("_Self", bound="BackgroundWriter")


class BackgroundWriter:
    """Once it is open, no call waits for the disk or fails because of it, save that `close` waits a while.

    A subclass sets its own attributes before it calls `__init__`, which starts the thread.
    """

    def __init__(self, path: str | Path) -> None:
        """A file is replaced. In a folder, a new file is named after the time."""
        try:
            self.path, self._file = _create(Path(path))
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
        self._writer = Writer(self._file)
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._jobs: queue.SimpleQueue[tuple[float, Callable[[], None]] | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_CLOSE_PATIENCE)
        if self._thread.is_alive():
            log.warning("%s: the disk does not answer, so the recording is cut short", self.path)

    def _submit(self, time: float, job: Callable[[], None]) -> None:
        """Have the thread do `job`. Only the thread may call the methods below."""
        if not self._thread.is_alive():
            return
        if self._jobs.qsize() < _BACKLOG:
            self._jobs.put((time, job))
            return
        if not self._dropped:
            log.warning("%s: the disk is too slow, so the recording has gaps", self.path)
        self._dropped += 1

    def _begin(self) -> None:
        """Write the metadata, and add the topics."""

    def _add_topic(self, topic: str, schema_name: str, schema: dict[str, Any]) -> None:
        if schema_name not in self._schemas:
            encoded = msgspec.json.encode(schema)
            self._schemas[schema_name] = self._writer.register_schema(schema_name, "jsonschema", encoded)
        self._channels[topic] = self._writer.register_channel(topic, "json", self._schemas[schema_name])

    def _write(self, topic: str, time: float, message: object) -> None:
        stamp = foxglove.nanoseconds(time)
        self._writer.add_message(self._channels[topic], stamp, msgspec.json.encode(message), stamp)

    def _work(self) -> None:
        try:
            with self._file:
                self._writer.start()
                self._begin()
                self._write_jobs()
                self._writer.finish()  # type: ignore[no-untyped-call]
        except OSError as error:
            log.error("%s: recording has stopped, the robots carry on: %s", self.path, error.strerror)

    def _write_jobs(self) -> None:
        """Hand each half second to the operating system, which keeps it if this process is killed."""
        flushed_time = -math.inf  # on the recording's clock
        flush_at = monotonic()  # on the wall clock
        time = 0.0
        while True:
            if time - flushed_time >= _FLUSH_AFTER or monotonic() >= flush_at:
                self._writer.flush()  # type: ignore[no-untyped-call]
                flushed_time = time
                flush_at = monotonic() + _FLUSH_AFTER
            try:
                entry = self._jobs.get(timeout=max(0.0, flush_at - monotonic()))
            except queue.Empty:
                continue
            if entry is None:
                return
            time, job = entry
            job()


def _create(path: Path) -> tuple[Path, BinaryIO]:
    if not path.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        return path, path.open("wb")
    # A board without a battery may start at the same time after every boot.
    moment = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H-%M-%SZ")
    attempts = itertools.count(1)
    while True:
        attempt = next(attempts)
        new = path / (f"{moment}.mcap" if attempt == 1 else f"{moment}_{attempt}.mcap")
        with suppress(FileExistsError):
            file = new.open("xb")
            log.info("recording to %s", new)
            return new, file
