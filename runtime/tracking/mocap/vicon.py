"""The source `vicon`: the DataStream SDK, over TCP, through the `motioncapture` package."""

import socket
import threading
import time

from cohaul.firmware_bridge.tracker_config import ViconConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.mocap.bodies import Body, Capture, Mocap, rotation_of
from cohaul.runtime.tracking.newest import SILENCE, Newest
from cohaul.runtime.tracking.source import TrackingError

_POLL = 0.1  # s


class Vicon(Mocap):
    def __init__(self, config: ViconConfig) -> None:
        import motioncapture  # it has no wheel for every machine that runs the tests

        super().__init__(config, f"Vicon at {config.host}:{config.port}")
        if config.units != "m":
            raise InputError("tracker.units: Vicon's client already converts to metres; write `m`")
        try:  # with no server, the client would try for ever, deaf to Ctrl-C
            socket.create_connection((config.host, config.port), SILENCE).close()
        except OSError as error:
            advice = "check `host`, the firewall, and that Tracker is live"
            raise TrackingError(f"{self.name}: no answer ({error.strerror or error}); {advice}") from error
        self._client = motioncapture.connect("vicon", {"hostname": f"{config.host}:{config.port}"})
        self._arrived = threading.Event()
        self._frames = Newest(self._next, lambda: None, self._arrived, f"{self.name}: {self.silence()}")

    def read(self) -> Capture:
        while (capture := self._frames.take()) is None:
            self._arrived.wait(_POLL)
            self._arrived.clear()
        return capture

    def close(self) -> None:
        self._frames.close()

    def _next(self) -> Capture:
        self._client.waitForNextFrame()
        arrived = time.monotonic()
        bodies = {}
        for name, body in self._client.rigidBodies.items():  # those that are occluded are not listed
            turn = body.rotation
            bodies[name] = Body(list(map(float, body.position)), rotation_of(turn.x, turn.y, turn.z, turn.w))
        return Capture(arrived, bodies)
