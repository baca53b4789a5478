"""Keeps a stop, its cause and a hold on disk, so that a bridge that restarts does not drive off."""

import logging
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.inbox import Inbox
from cohaul.firmware_bridge.messages import Finding

log = logging.getLogger(__name__)


class _State(msgspec.Struct, frozen=True):
    format: Literal[1] = 1
    stopped: bool = True
    latched: Finding | None = None
    held: bool = False


_FREE = _State(stopped=False)


class LatchFile:
    """The file exists only while the robot may not drive. One that is empty, or unreadable, means a stop."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            self._state = _State() if path.exists() else _FREE
        except OSError as error:
            raise InputError(f"--latch: {path}: {error.strerror}") from error
        with suppress(OSError, ValueError, RecursionError):
            self._state = msgspec.json.decode(path.read_bytes(), type=_State)

    def restore(self, inbox: Inbox) -> None:
        inbox.stopped, inbox.latched, inbox.held = self._state.stopped, self._state.latched, self._state.held

    def follow(self, inbox: Inbox) -> threading.Thread | None:
        """Call on every tick. A change is written on a thread of its own, since a disk may stall."""
        state = _State(1, inbox.stopped, inbox.latched, inbox.held)
        if state == self._state:
            return None
        self._state, writer = state, threading.Thread(target=self._write)
        writer.start()
        return writer

    def _write(self) -> None:
        with self._lock:
            try:
                if (state := self._state) == _FREE:
                    self._path.unlink(missing_ok=True)
                else:
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    self._path.write_bytes(msgspec.json.encode(state))
            except OSError as error:
                log.error("%s: %s; a restart will not find the stop as it is now", self._path, error.strerror)
