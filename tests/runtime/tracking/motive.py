"""A stand-in for Motive in unicast mode, on 127.0.0.1, and packets of NatNet 3 for it."""

import socket
import struct
import threading

CONNECT, SERVER_INFO, REQUEST_MODELS, MODELS, FRAME = 0, 1, 4, 5, 7
_TICKS = 1_000_000


def _packet(kind, body):
    return struct.pack("<HH", kind, len(body)) + body


def greeting(multicast=False):
    versions = bytes([2, 1, 0, 0, 3, 0, 0, 0])
    stream = struct.pack("<QH?4x", _TICKS, 1511, multicast)
    return _packet(SERVER_INFO, b"Motive".ljust(256, b"\0") + versions + stream)


def models(names):
    listed = (
        struct.pack("<I", 1) + name.encode() + b"\0" + struct.pack("<Ii3fI", number, -1, 0, 0, 0, 0)
        for number, name in names.items()
    )
    return _packet(MODELS, struct.pack("<I", len(names)) + b"".join(listed))


def frame(number, bodies, latency=0.0, models_changed=False):
    """Each body is (id, position, quaternion, whether it is tracked)."""
    rows = b"".join(struct.pack("<I8fH", id_, *at, *turn, 0, valid) for id_, at, turn, valid in bodies)
    stamps = (_TICKS, _TICKS, _TICKS + round(latency * _TICKS))
    suffix = struct.pack("<16xIId3QH4x", 0, 0, 1.0, *stamps, 2 * models_changed)
    return _packet(FRAME, struct.pack("<4I", number, 0, 0, len(bodies)) + rows + suffix)


class Motive:
    """Sends `first_frame` whenever it has sent its `models`."""

    def __init__(self, greeting, models, first_frame=None):
        self._greeting, self.models, self.first_frame = greeting, models, first_frame
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._socket.sendto(b"", self._socket.getsockname())
        self._thread.join()
        self._socket.close()

    def send(self, *packets):
        for packet in filter(None, packets):
            self._socket.sendto(packet, self._client)

    def _serve(self):
        while True:
            request, self._client = self._socket.recvfrom(2048)
            if not request:
                return
            if request[0] == CONNECT:
                self.send(self._greeting)
            elif request[0] == REQUEST_MODELS:
                self.send(self.models, self.first_frame)
