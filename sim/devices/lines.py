"""The wires on which the simulator plays motors for a bridge elsewhere. No read or write ever waits."""

import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import can
import serial

from cohaul.runtime.errors import InputError
from cohaul.sim.devices.motors.terminal import Terminal

FORMS = "a serial device, pty:PATH, tcp://HOST:PORT or can:[INTERFACE:]CHANNEL"

_MOST_BYTES = 1 << 16  # of one read
_MOST_FRAMES = 200
_SLCAN_FRAME = re.compile(rb"t([0-9A-F]{3})[0-8]((?:[0-9A-F]{2})*)\r")


class Line(Protocol):
    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None:
        """As on a wire, what nobody takes is lost."""

    def close(self) -> None: ...


def open_line(name: str, baud: int) -> Line:
    """`name` has one of the FORMS."""
    try:
        if name.startswith("pty:"):
            return LinkedTerminal(Path(name.removeprefix("pty:")))
        if name.startswith("can:"):
            interface, _, channel = name.removeprefix("can:").rpartition(":")
            return CanLine(interface or "socketcan", channel)
        if match := re.fullmatch(r"tcp://([\w.-]+):(\d{1,5})", name):
            return TcpLine(match[1], int(match[2]))
        return SerialLine(name, baud)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"cannot use {name}: {error}") from error


class LinkedTerminal(Terminal):
    """A pseudo-terminal under a name that a fleet file can give."""

    def __init__(self, link: Path) -> None:
        if link.is_symlink() and re.match(r"/dev/(pts/|ttys)", str(link.readlink())):
            link.unlink()  # left by a simulator that was killed
        if os.path.lexists(link):
            raise ValueError("something is there already")
        super().__init__()
        try:
            link.symlink_to(self.path)
        except OSError:
            super().close()
            raise
        self._link = link

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        super().close()


class SerialLine:
    def __init__(self, device: str, baud: int) -> None:
        self._port = serial.Serial(device, baud, timeout=0, exclusive=True)

    def read(self) -> bytes:
        with suppress(OSError):  # unplugged: to the bridge, the motors fall silent
            return os.read(self._port.fileno(), _MOST_BYTES)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._port.fileno(), data)

    def close(self) -> None:
        self._port.close()


class TcpLine:
    """It serves one peer: the newest to connect."""

    def __init__(self, host: str, port: int) -> None:
        self._listener = socket.create_server((host, port))
        self._listener.setblocking(False)
        self._peer: socket.socket | None = None

    def read(self) -> bytes:
        with suppress(OSError):
            peer, _ = self._listener.accept()
            self._hang_up()
            self._peer = peer
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            return b"" if self._peer is None else self._peer.recv(_MOST_BYTES)
        return b""

    def write(self, data: bytes) -> None:
        if self._peer is not None:
            with suppress(OSError):
                self._peer.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._peer is not None:
            self._peer.close()


class CanLine:
    """A real CAN bus, translated to and from the slcan text that the emulated adapter speaks."""

    def __init__(self, interface: str, channel: str) -> None:
        try:
            self._bus = can.Bus(channel, interface, ignore_config=True)
        except (can.CanError, TypeError) as error:
            raise OSError(error) from error
        self._unread = b"O\r"  # opens the adapter

    def read(self) -> bytes:
        lines = [self._unread]
        self._unread = b""
        with suppress(can.CanError):
            while len(lines) < _MOST_FRAMES and (frame := self._bus.recv(0)) is not None:
                if not (frame.is_extended_id or frame.is_error_frame or frame.is_fd):
                    kind = "r" if frame.is_remote_frame else "t"
                    data = "" if frame.is_remote_frame else frame.data.hex().upper()
                    lines.append(f"{kind}{frame.arbitration_id:03X}{frame.dlc}{data}\r".encode())
        return b"".join(lines)

    def write(self, data: bytes) -> None:
        for identifier, digits in _SLCAN_FRAME.findall(data):
            payload = bytes.fromhex(digits.decode())
            frame = can.Message(arbitration_id=int(identifier, 16), is_extended_id=False, data=payload)
            with suppress(can.CanError):
                self._bus.send(frame, 0)

    def close(self) -> None:
        self._bus.shutdown()
