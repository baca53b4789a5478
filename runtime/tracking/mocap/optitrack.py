"""The source `optitrack`: Motive's NatNet stream.

The `natnet` package decodes every version of the protocol. The sockets are ours, since its own client cannot
wait for a frame, answers each packet with another, and prints warnings on standard output.
"""

import math
import select
import socket
import struct
import time
from contextlib import ExitStack, suppress
from typing import Any

import natnet
from natnet.packet_buffer import PacketBuffer

from cohaul.firmware_bridge.tracker_config import OptiTrackConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.mocap.bodies import Body, Capture, Mocap, rotation_of
from cohaul.runtime.tracking.newest import SILENCE
from cohaul.runtime.tracking.source import TrackingError

_Kind = natnet.NatNetClient
_HEADER = struct.Struct("<HH")  # kind, and the length of the rest
# From NatNet 3 on, the greeting also has: ticks a second, data port, whether it multicasts, and where.
_STREAM = struct.Struct("<QH?4s")
_STREAM_AT = 264
_DEFAULT_STREAM = (0, 1511, False, socket.inet_aton("239.255.42.99"))
_FLAGS_AT = -6  # read from every frame, also from those that are skipped
_MODELS_CHANGED = 0x02
_ASK_EVERY = 0.5  # s
_LONGEST_LATENCY = 1.0  # s; a recording that is played back has stamps of another day
_UNREADABLE = (struct.error, ValueError, IndexError, natnet.NatNetError)


class OptiTrack(Mocap):
    def __init__(self, config: OptiTrackConfig) -> None:
        super().__init__(config, f"Motive at {config.host}:{config.port}")
        self._multicast = config.multicast
        self._version: Any = None
        self._ticks_per_second = 0
        self._server_multicasts = False
        self._names: dict[int, str] | None = None
        self._asked_at = -math.inf
        self._frame_number = -1
        self._repeating = False
        self._stack = ExitStack()
        try:
            self._server = socket.gethostbyname(config.host), config.port
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.connect(self._server)  # sends nothing, but picks the interface
                self._interface = probe.getsockname()[0]
            self._sockets = [self._open(self._interface, 0)]
        except OSError as error:
            raise InputError(f"tracker.host: cannot reach {config.host}: {error.strerror}") from error

    def read(self) -> Capture | None:
        deadline = time.monotonic() + SILENCE
        while (now := time.monotonic()) < deadline:
            try:
                if now - self._asked_at >= _ASK_EVERY:
                    self._ask(now)
                select.select(self._sockets, (), (), min(_ASK_EVERY, deadline - now))
                if (frame := self._newest_frame()) is not None and (capture := self._capture(frame)):
                    return capture
            except OSError as error:
                raise TrackingError(f"{self.name}: {error.strerror}") from error
            except InputError:
                raise
            except _UNREADABLE as error:
                self.remarks.add("unreadable", f"dropped a packet that cannot be read: {error}")
        return None

    def silence(self) -> str:
        if self._version is None:
            return "no answer; check `host`, the firewall, and that streaming is enabled"
        if self._repeating:
            return "it repeats one frame; is it paused, or in Edit mode?"
        if self._server_multicasts and not self._multicast:
            return "it is set to multicast; set its Transmission Type to Unicast, or write `multicast: true`"
        return super().silence()

    def close(self) -> None:
        with suppress(OSError):
            self._send(_Kind.NAT_DISCONNECT)
        self._stack.close()

    def _open(self, address: str, port: int) -> socket.socket:
        opened = self._stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, port != 0)
        opened.bind((address, port))
        opened.setblocking(False)
        return opened

    def _send(self, kind: int, text: bytes = b"") -> None:
        self._sockets[0].sendto(_HEADER.pack(kind, len(text) + 1) + text + b"\0", self._server)

    def _ask(self, now: float) -> None:
        self._asked_at = now
        if self._version is None:
            self._send(_Kind.NAT_CONNECT, b"Ping")
        else:
            self._send(_Kind.NAT_REQUEST_MODELDEF if self._names is None else _Kind.NAT_KEEPALIVE)

    def _newest_frame(self) -> bytes | None:
        """Reads all that waits, and takes in the packets that are no frames."""
        frame = None
        for each in tuple(self._sockets):
            with suppress(BlockingIOError):
                while True:
                    packet, (sender, _) = each.recvfrom(1 << 16)
                    kind = _HEADER.unpack_from(packet)[0]
                    body = packet[_HEADER.size :]
                    if sender != self._server[0]:
                        continue
                    if kind == _Kind.NAT_FRAMEOFDATA and body[_FLAGS_AT] & _MODELS_CHANGED:
                        self._names = frame = None  # an id may now be another body's
                        self._ask(time.monotonic())
                    elif kind == _Kind.NAT_FRAMEOFDATA:
                        frame = body
                    elif kind == _Kind.NAT_SERVERINFO and self._version is None:
                        self._greeted(body)
                    elif kind == _Kind.NAT_MODELDEF and self._version is not None:
                        self._learn_names(body)
        return frame

    def _greeted(self, body: bytes) -> None:
        self._version = natnet.ServerInfo.read_from_buffer(PacketBuffer(body), None).nat_net_protocol_version
        stated = len(body) >= _STREAM_AT + _STREAM.size
        stream = _STREAM.unpack_from(body, _STREAM_AT) if stated else _DEFAULT_STREAM
        self._ticks_per_second, port, self._server_multicasts, group = stream
        if self._multicast:
            self._sockets.append(self._open(socket.inet_ntoa(group), port))
            membership = group + socket.inet_aton(self._interface)
            self._sockets[-1].setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self._ask(time.monotonic())

    def _learn_names(self, body: bytes) -> None:
        bodies = natnet.DataDescriptions.read_from_buffer(PacketBuffer(body), self._version).rigid_bodies
        self.check_names([each.name for each in bodies])
        self._names = {each.id_num: each.name for each in bodies}

    def _capture(self, body: bytes) -> Capture | None:
        if self._names is None:
            return None
        arrived = time.monotonic()
        frame = natnet.DataFrame.read_from_buffer(PacketBuffer(body), self._version)
        self._repeating = frame.prefix.frame_number == self._frame_number
        self._frame_number = frame.prefix.frame_number
        stamps = frame.suffix
        if self._repeating:
            return None
        latency = 0.0
        if self._ticks_per_second and stamps.stamp_camera_mid_exposure:
            latency = (stamps.stamp_transmit - stamps.stamp_camera_mid_exposure) / self._ticks_per_second
        bodies = {
            self._names[each.id_num]: Body(each.pos, rotation_of(*each.rot))
            for each in frame.rigid_bodies
            if each.id_num in self._names and each.tracking_valid is not False
        }
        return Capture(arrived - (latency if 0 <= latency < _LONGEST_LATENCY else 0.0), bodies)
