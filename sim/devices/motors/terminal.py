"""A pseudo-terminal that stands in for a serial cable."""

import os
import select
import tty
from contextlib import suppress


class Terminal:
    """The device's end. A driver opens `path` as it would a serial port."""

    def __init__(self) -> None:
        # Holding the driver's end open too keeps the cable alive while drivers come and go.
        self._device_end, self._driver_end = os.openpty()
        tty.setraw(self._driver_end)
        os.set_blocking(self._device_end, False)
        self.path = os.ttyname(self._driver_end)

    def fileno(self) -> int:
        return self._device_end

    def read(self) -> bytes:
        """Everything written so far. Linux finishes a pending transfer before it reports an empty line."""
        received = b""
        with suppress(BlockingIOError):
            while data := os.read(self._device_end, 4096):
                received += data
        return received

    def write(self, data: bytes) -> None:
        """As on a wire, what nobody reads is lost in the end."""
        with suppress(BlockingIOError):
            os.write(self._device_end, data)
        select.select([self._driver_end], [], [], 0)  # finishes the transfer

    def close(self) -> None:
        os.close(self._device_end)
        os.close(self._driver_end)
