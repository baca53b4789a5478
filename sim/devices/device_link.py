"""The line between a simulated device and its driver in another process."""

from typing import Generic, TypeVar

import msgspec
import zmq

from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import is_local

_LINGER = 100  # ms for which a last message may wait to be sent

_Received = TypeVar("_Received")


class DeviceLink(Generic[_Received]):
    """`section` names the part of the fleet file that gave the `endpoint`."""

    def __init__(self, section: str, endpoint: str, listening: bool, receives: type[_Received]) -> None:
        where = f"{section}.options.endpoint"
        if not is_local(endpoint, where):
            raise InputError(f"{where}: {endpoint} is not on this machine")
        self._decode = msgspec.msgpack.Decoder(receives).decode
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.set(zmq.LINGER, 0)
        self._socket.set(zmq.IMMEDIATE, 1)
        try:
            (self._socket.bind if listening else self._socket.connect)(endpoint)
        except zmq.ZMQError as error:
            self._socket.close()
            raise InputError(f"{where}: cannot use {endpoint}: {error}") from error

    def send(self, message: object) -> None:
        if self._socket.poll(0, zmq.POLLOUT):
            self._socket.send(msgspec.msgpack.encode(message), zmq.DONTWAIT)

    def newest(self) -> _Received | None:
        frame = b""
        while self._socket.poll(0):
            frame = self._socket.recv()
        try:
            return self._decode(frame) if frame else None
        except msgspec.DecodeError:
            return None

    def close(self) -> None:
        self._socket.close(linger=_LINGER)
