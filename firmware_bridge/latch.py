"""Keeps a stop, a hold and a doubt on disk, so that a bridge that restarts does not drive off."""

import logging
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal, Protocol

import msgspec

from cohaul.firmware_bridge.crosscheck import Doubt
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.inbox import Inbox
from cohaul.firmware_bridge.messages import Finding

log = logging.getLogger(__name__)


class Restartable(Protocol):
    inbox: Inbox
    doubt: Doubt | None


class Kept(msgspec.Struct, frozen=True):
    """What a bridge's next life starts from."""

    format: Literal[1] = 1
    stopped: bool = True
    latched: Finding | None = None
    held: bool = False
    doubt: Doubt | None = None

    @staticmethod
    def of(bridge: Restartable) -> "Kept":
        inbox = bridge.inbox
        return Kept(stopped=inbox.stopped, latched=inbox.latched, held=inbox.held, doubt=bridge.doubt)

    def restore(self, bridge: Restartable) -> None:
        bridge.inbox.stopped = self.stopped
        bridge.inbox.latched = self.latched
        bridge.inbox.held = self.held
        bridge.doubt = self.doubt


FREE = Kept(stopped=False)


class LatchFile:
    """The file exists only while the robot may not drive. One that is empty, or unreadable, means a stop."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            self._state = Kept() if path.exists() else FREE
        except OSError as error:
            raise InputError(f"--latch: {path}: {error.strerror}") from error
        with suppress(OSError, ValueError, RecursionError):
            self._state = msgspec.json.decode(path.read_bytes(), type=Kept)

    def restore(self, bridge: Restartable) -> None:
        self._state.restore(bridge)

    def follow(self, bridge: Restartable) -> threading.Thread | None:
        """Call on every tick. A change is written on a thread of its own, since a disk may stall."""
        state = Kept.of(bridge)
        if state == self._state:
            return None
        self._state = state
        writer = threading.Thread(target=self._write)
        writer.start()
        return writer

    def _write(self) -> None:
        with self._lock:
            try:
                if (state := self._state) == FREE:
                    self._path.unlink(missing_ok=True)
                else:
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    self._path.write_bytes(msgspec.json.encode(state))
            except OSError as error:
                log.error("%s: %s; a restart will not find the stop as it is now", self._path, error.strerror)
