"""The two ends of the line to the job service. Neither ever blocks."""

from collections.abc import Iterator

import zmq

from cohaul.firmware_bridge.bus import Bus, Client
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs import wire

_MOST_PER_TICK = 10  # a flood must not starve the control loop


def address_of(fleet: Fleet, source: object = "fleet") -> str:
    if fleet.coordinator is None:
        raise InputError(
            f"{source}: coordinator: missing; jobs need a line such as `coordinator: tcp://127.0.0.1:7710`"
        )
    return fleet.coordinator


class JobPort:
    """The service's end. With keys, only operators get in."""

    def __init__(self, bus: Bus) -> None:
        self._socket = bus.listen(zmq.ROUTER, address_of(bus.fleet), [])

    def receive(self) -> Iterator[tuple[bytes, wire.Request]]:
        """Each sound request with its sender. The others are refused here."""
        for _ in range(_MOST_PER_TICK):
            try:
                peer, frame, *more = self._socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                return
            request = wire.read_request(b"" if more else frame)
            if isinstance(request, wire.Refusal):
                self.reply(peer, request)
            else:
                yield peer, request

    def reply(self, peer: bytes, reply: wire.Reply) -> None:
        self._socket.send_multipart([peer, wire.encode(reply)], zmq.DONTWAIT)


class JobLink(Client):
    """A client's end. Anything may be lost, so repeat a request until it has a reply."""

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus, zmq.DEALER, address_of(bus.fleet), "coordinator")

    def send(self, request: wire.Request) -> bool:
        """Whether it has left."""
        frame = wire.encode(request)
        if len(frame) > wire.MAX_REQUEST_BYTES:
            raise wire.job_error(wire.too_large(frame), "oversized")
        try:
            self._newest_socket().send(frame, zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True

    def receive(self, now: float) -> list[wire.Reply]:
        return [reply for reply in map(wire.read_reply, self._frames(now)) if reply is not None]

    def silence(self, seconds: float) -> wire.JobError:
        doubt = "" if self._bus.keys is None else f", and does it know the key of {self._bus.name}"
        return wire.JobError(
            f"no answer from {self.endpoint} in {seconds:g} s; "
            f"is `cohaul coordinator --serve` running{doubt}?"
        )
