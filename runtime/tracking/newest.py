"""Reads a device without pause on a thread of its own, so that no frame grows old in a queue."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from cohaul.runtime.tracking.source import TrackingError

SILENCE = 2.0  # s without a frame after which a source has failed; the robots have long stopped by then
_WARMING_UP = 10.0  # s allowed for the first frame
_CLOSING = 0.5  # s to wait for a read that is under way

_Item = TypeVar("_Item")


class Newest(Generic[_Item]):
    """`read` blocks for the next item, or gives None when there are no more. `arrived` is set for each.

    `failure` is the message for a device that ends or falls silent.
    """

    def __init__(
        self,
        read: Callable[[], _Item | None],
        release: Callable[[], None],
        arrived: threading.Event,
        failure: str,
    ) -> None:
        self._read, self._release, self._arrived, self._failure = read, release, arrived, failure
        self._lock = threading.Lock()
        self._item: _Item | None = None
        self._deadline = time.monotonic() + _WARMING_UP
        self._ended = self._closing = False
        self._thread = threading.Thread(target=self._keep_reading, daemon=True)
        self._thread.start()

    def take(self) -> _Item | None:
        """None if nothing has come since the last call."""
        with self._lock:
            item, self._item = self._item, None
            if item is None and (self._ended or time.monotonic() > self._deadline):
                raise TrackingError(self._failure)
        return item

    def close(self) -> None:
        self._closing = True
        self._thread.join(_CLOSING)

    def _keep_reading(self) -> None:
        try:
            while not self._closing and (item := self._read()) is not None:
                with self._lock:
                    self._item, self._deadline = item, time.monotonic() + SILENCE
                self._arrived.set()
        finally:
            self._ended = True
            self._arrived.set()
            self._release()
