"""The bridge's end of the ROS guard process. It does not wait for that to start."""

import os
import subprocess
import sys
import time
from contextlib import suppress

from cohaul.firmware_bridge.drivers.interface import DriverError
from cohaul.firmware_bridge.drivers.ros2 import guard_process

_HUNG = 2.0  # s without an answer
_MOST_ANSWERS = 1 << 16  # a full pipe
_GONE = "the guard process is gone, so a crash would not stop the wheels"


class Guard:
    def __init__(self, namespace: str, topic: str, kind: str) -> None:
        # In a session of its own, it survives whatever kills the bridge's process group.
        self._process = subprocess.Popen(
            [sys.executable, "-m", guard_process.__name__, namespace, topic, kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._feeds, self._answers = self._process.stdin, self._process.stdout
        os.set_blocking(self._feeds.fileno(), False)
        os.set_blocking(self._answers.fileno(), False)
        self._matched = 0
        self._answered_at: float | None = None

    @property
    def matched(self) -> int:
        """How many subscribers its stop would reach. Raises DriverError if it has died or hangs."""
        with suppress(BlockingIOError):
            if not (answers := os.read(self._answers.fileno(), _MOST_ANSWERS)):
                raise DriverError(_GONE)
            self._matched, self._answered_at = answers[-1], time.monotonic()
        if self._answered_at is not None and time.monotonic() - self._answered_at > _HUNG:
            self._process.kill()
            raise DriverError("the guard process hangs, so a crash would not stop the wheels")
        return self._matched

    def feed(self, clock_offset: float) -> None:
        try:
            os.write(self._feeds.fileno(), guard_process.FEED.pack(clock_offset))
        except OSError as error:
            raise DriverError(_GONE) from error

    def close(self) -> None:
        """It stops the base as it goes, just as after a crash."""
        self._feeds.close()
        if self._matched:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(guard_process.LAST_WORDS)
        self._process.kill()
        self._process.wait()
        self._answers.close()
