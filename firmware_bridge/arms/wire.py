"""Feetech servos on one half-duplex wire: writes that expect no answer, and reads of them all at once."""

import os
from collections.abc import Callable, Sequence

from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.feetech import open_port
from cohaul.firmware_bridge.drivers.interface import DriverError

_REPLY_WAIT = 0.0005  # s
_REPLY_WAITS = 6  # six short replies take 1.5 ms
_START_WAIT = 0.005  # s
_START_WAITS = 40
_START_TRIES = 3

Replies = dict[int, bytes]  # each servo's registers from address 0; those before the range asked are zero


class Wire:
    def __init__(self, name: str, servos: Sequence[int], sleep: Callable[[float], None]) -> None:
        self._name = name
        self._servos = servos
        self._sleep = sleep
        self._port = open_port(name)
        self._received = bytearray()
        self._asked = range(0)
        self._replies: Replies = {}
        self._awaited = False

    def send(self, data: bytes) -> None:
        """A request sent during a reply destroys both, so this waits a moment for replies that are due."""
        for _ in range(_REPLY_WAITS):
            if not self._awaited or self._collect():
                break
            self._sleep(_REPLY_WAIT)
        self._awaited = False
        try:
            if os.write(self._port.fileno(), data) < len(data):
                raise OSError("the port is full")
        except OSError as error:
            raise DriverError(f"{self._name}: cannot write: {error}") from error

    def ask(self, registers: range) -> None:
        self.send(frames.sync_read(registers.start, len(registers), self._servos))
        self._asked = registers
        self._awaited = True

    def take_replies(self) -> Replies | None:
        """None until every servo has answered."""
        if not self._collect():
            return None
        replies = self._replies
        self._replies = {}
        self._awaited = False
        return replies

    def read(self, registers: range) -> Replies:
        """Ask and wait, as only start-up may."""
        for _ in range(_START_TRIES):
            self.ask(registers)
            for _ in range(_START_WAITS):
                self._sleep(_START_WAIT)
                if (replies := self.take_replies()) is not None:
                    return replies
        silent = ", ".join(str(servo) for servo in self._servos if servo not in self._replies)
        raise DriverError(f"{self._name}: servo {silent} does not answer; check the power, wiring and ids")

    def close(self) -> None:
        self._port.close()

    def _collect(self) -> bool:
        try:
            self._received += self._port.read(4096)
        except OSError as error:
            raise DriverError(f"{self._name}: cannot read: {error}") from error
        for servo, faults, data in frames.take_frames(self._received):
            if servo not in self._servos or len(data) != len(self._asked):
                continue
            if faults:
                named = [name for bit, name in frames.FAULTS.items() if faults & bit] or [f"{faults:#04x}"]
                raise DriverError(f"{self._name}: servo {servo} reports a fault: {', '.join(named)}")
            self._replies[servo] = bytes(self._asked.start) + data
        return len(self._replies) == len(self._servos)
