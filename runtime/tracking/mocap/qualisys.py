"""The source `qualisys`: QTM's real-time stream, over TCP, through the vendor's `qtm_rt`."""

import asyncio
import time
from typing import Any
from xml.etree import ElementTree

import numpy as np
import qtm_rt

from cohaul.firmware_bridge.tracker_config import QualisysConfig
from cohaul.runtime.tracking.mocap.bodies import Body, Capture, Mocap
from cohaul.runtime.tracking.newest import SILENCE
from cohaul.runtime.tracking.source import TrackingError

_PROTOCOL = "1.19"  # it has all that is needed here, and older QTMs speak it too


class Qualisys(Mocap):
    def __init__(self, config: QualisysConfig) -> None:
        super().__init__(config, f"QTM at {config.host}:{config.port}")
        self._address = config.host, config.port
        self._loop = asyncio.new_event_loop()
        self._connection: Any = None
        self._names: list[str] | None = None
        self._newest: tuple[float, Any] | None = None  # a packet, and when it came
        self._frame_number = -1
        self._arrived = asyncio.Event()

    def read(self) -> Capture | None:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(self._next(), SILENCE))
        except asyncio.TimeoutError:
            return None
        except (qtm_rt.QRTCommandException, ElementTree.ParseError) as error:
            raise TrackingError(f"{self.name}: {error}") from error

    def silence(self) -> str:
        if self._connection is None:
            return "no answer; check `host`, the firewall, and that QTM is running"
        return super().silence()

    def close(self) -> None:
        if self._connection is not None and self._connection.has_transport():
            self._connection.disconnect()
        for task in asyncio.all_tasks(self._loop):  # after Ctrl-C
            task.cancel()
        self._loop.run_until_complete(asyncio.sleep(0))
        self._loop.close()

    async def _next(self) -> Capture | None:
        if self._connection is None:
            self._connection = await qtm_rt.connect(*self._address, _PROTOCOL, on_event=self._forget_names)
            if self._connection is None:
                return None
            await self._connection.stream_frames(components=["6d"], on_packet=self._keep)
        while self._names is None or self._newest is None:
            if self._names is None:
                await self._learn_names()
            self._arrived.clear()
            await self._arrived.wait()
        (arrived, packet), self._newest = self._newest, None
        _, bodies = packet.get_6d() or (None, [])
        if len(bodies) != len(self._names):  # they go by their order alone
            self._names = None
            return Capture(arrived, {})
        poses = (Body(place, np.reshape(turn.matrix, (3, 3), order="F")) for place, turn in bodies)
        return Capture(arrived, dict(zip(self._names, poses, strict=True)))

    async def _learn_names(self) -> None:
        settings = ElementTree.fromstring(await self._connection.get_parameters(["6d"]))
        names = [(name.text or "").strip() for name in settings.findall("*/Body/Name")]
        self.check_names(names)
        self._names = names
        self._newest = None

    def _forget_names(self, event: object) -> None:
        self._names = None

    def _keep(self, packet: Any) -> None:
        if packet.framenumber != self._frame_number:
            self._frame_number = packet.framenumber
            self._newest = (time.monotonic(), packet)
            self._arrived.set()
