"""What a source of poses is, and which one a `tracker` section asks for."""

import importlib
import logging
from collections.abc import Callable, Iterator
from typing import Protocol

from cohaul.firmware_bridge import tracker_config as configs
from cohaul.firmware_bridge.sighting import Sighting as Sighting
from cohaul.firmware_bridge.sighting import TrackingError as TrackingError
from cohaul.runtime.errors import InputError

log = logging.getLogger(__name__)

# Each is called with its section, and imported only then, since each needs another extra.
_SOURCES = {
    configs.CameraConfig: "cohaul.runtime.tracking.camera.source:CameraSource",
    configs.OptiTrackConfig: "cohaul.runtime.tracking.mocap.optitrack:OptiTrack",
    configs.QualisysConfig: "cohaul.runtime.tracking.mocap.qualisys:Qualisys",
    configs.Ros2SourceConfig: "cohaul.runtime.tracking.ros2:Ros2Source",
    configs.ViconConfig: "cohaul.runtime.tracking.mocap.vicon:Vicon",
}


class PoseSource(Protocol):
    def sightings(self) -> Iterator[Sighting]:
        """Yield the newest frame as soon as there is one, and never the same one twice."""

    def close(self) -> None: ...


def open_source(config: configs.TrackerConfig) -> PoseSource:
    if not isinstance(config, configs.CustomSourceConfig):
        return _maker(_SOURCES[type(config)])(config)
    try:
        source = _maker(config.factory)(**config.options)
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(f"tracker.factory: cannot make a source with {config.factory}: {error}") from error
    if missing := [member for member in ("sightings", "close") if not hasattr(source, member)]:
        raise InputError(f"tracker.factory: the source from {config.factory} lacks {', '.join(missing)}")
    return source


def _maker(path: str) -> Callable[..., PoseSource]:
    module, _, name = path.partition(":")
    maker: Callable[..., PoseSource] = getattr(importlib.import_module(module), name)
    return maker


class Remarks:
    """Logs what goes wrong when it begins, and not on every frame that it lasts."""

    _FORGOTTEN_AFTER = 150  # frames without it

    def __init__(self, prefix: str) -> None:
        self._prefix, self._frame = prefix, 0
        self._last_seen: dict[object, int] = {}
        self.current: list[str] = []  # those of this frame

    def next_frame(self) -> None:
        self._frame += 1
        self.current = []

    def add(self, topic: object, remark: str) -> None:
        if topic not in self._last_seen or self._frame - self._last_seen[topic] > self._FORGOTTEN_AFTER:
            log.warning("%s: %s", self._prefix, remark)
        self._last_seen[topic] = self._frame
        self.current.append(remark)
