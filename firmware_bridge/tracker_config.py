"""The fleet file's `tracker` section. See docs/tracking.md.

Every process reads it, so this module only describes it. `cohaul track` checks whether it makes sense.
"""

from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from cohaul.firmware_bridge.documents import ANGLE
from cohaul.firmware_bridge.drivers.config import Topic
from cohaul.firmware_bridge.messages import Number

Axis = Literal["x", "y", "z"]
Unit = Literal["m", "cm", "mm"]
Family = Literal["tag36h11", "tag25h9", "tag16h5"]

_TagId = Annotated[int, msgspec.Meta(ge=0, le=100_000)]
_Side = Annotated[float, msgspec.Meta(ge=0.005, le=2)]
_Shift = Annotated[float, msgspec.Meta(ge=-10, le=10)]
_Turn = Annotated[float, msgspec.Meta(ge=-6.3, le=6.3), ANGLE]
_Delay = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Port = Annotated[int, msgspec.Meta(ge=1, le=65535)]


class _Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Mount(_Section, frozen=True, kw_only=True):
    """How a marker sits on a robot or an object."""

    offset: tuple[_Shift, _Shift] = (0.0, 0.0)  # m forward and left, from the body's origin to the marker
    turn: _Turn = 0.0  # rad from the body's forward to the marker's


class BodyTag(Mount, frozen=True):
    tag: _TagId
    height: Annotated[float, msgspec.Meta(ge=0, le=5)]  # m above the floor
    size: _Side | None = None  # if not the section's


class RigidBody(Mount, frozen=True):
    body: str  # its name in the motion capture software


class PoseTopic(Mount, frozen=True):
    topic: Topic
    odometry: Topic | None = None  # carries the pose on, for a localiser that publishes only now and then


class FloorTag(_Section, frozen=True):
    tag: _TagId
    position: tuple[Number, Number]  # of its centre
    size: _Side | None = None


class Camera(_Section, frozen=True):
    camera: str  # a device, a stream, a GStreamer pipeline, a video, or a folder of pictures
    lens: str
    delay: _Delay = 0.0  # on top of the section's


class _Source(_Section, frozen=True, kw_only=True, tag_field="source"):
    delay: _Delay = 0.0  # s by which poses are older than the source can tell


class CameraConfig(_Source, frozen=True, kw_only=True, tag="camera"):
    size: _Side  # m; the side of a tag's black square
    floor: tuple[FloorTag, ...]
    robots: dict[str, BodyTag] = {}
    objects: tuple[BodyTag, ...] = ()  # in the scene's order
    family: Family = "tag36h11"
    floor_tolerance: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None  # m; by default from their span
    camera: str | None = None
    lens: str | None = None
    cameras: tuple[Camera, ...] = ()  # in place of `camera` and `lens`

    def __post_init__(self) -> None:
        if (self.camera is None, self.lens is None) != (bool(self.cameras),) * 2:
            raise ValueError("give `camera` and `lens`, or else a list `cameras` with those two in each")

    @property
    def all_cameras(self) -> tuple[Camera, ...]:
        return self.cameras or (Camera(str(self.camera), str(self.lens)),)


class MocapConfig(_Source, frozen=True, kw_only=True):
    host: str
    up: Axis
    units: Unit = "m"
    noise: tuple[_Delay, _Delay] = (0.001, 0.005)  # standard deviations: metres, radians
    robots: dict[str, RigidBody] = {}
    objects: tuple[RigidBody, ...] = ()


class OptiTrackConfig(MocapConfig, frozen=True, kw_only=True, tag="optitrack"):
    port: _Port = 1510
    multicast: bool = False


class ViconConfig(MocapConfig, frozen=True, kw_only=True, tag="vicon"):
    port: _Port = 801


class QualisysConfig(MocapConfig, frozen=True, kw_only=True, tag="qualisys"):
    port: _Port = 22223
    units: Unit = "mm"


class Ros2SourceConfig(_Source, frozen=True, kw_only=True, tag="ros2"):
    frame: str | None = None  # that every pose must be in; by default they need only agree
    stamps: bool = True  # false dates poses by their arrival, for a sender whose clock is not ours
    noise: tuple[_Delay, _Delay] = (0.002, 0.005)  # the least standard deviations: metres, radians
    robots: dict[str, PoseTopic] = {}
    objects: tuple[PoseTopic, ...] = ()


class CustomSourceConfig(_Source, frozen=True, kw_only=True, tag="custom"):
    factory: Annotated[str, msgspec.Meta(pattern=r"^[\w.]+:\w+\Z", description="MODULE:NAME")]
    options: dict[str, Any] = {}
    robots: dict[str, Mount] = {}
    objects: tuple[Mount, ...] = ()


TrackerConfig = (
    CameraConfig | OptiTrackConfig | ViconConfig | QualisysConfig | Ros2SourceConfig | CustomSourceConfig
)


def is_path(camera: str) -> bool:
    """As opposed to a device's number, a stream or a pipeline."""
    return not (camera.isdecimal() or "://" in camera or " ! " in camera)


def with_paths_from(folder: Path, config: TrackerConfig | None) -> TrackerConfig | None:
    """The same section, with its relative paths starting at `folder`."""
    if not isinstance(config, CameraConfig):
        return config

    def beside(name: str) -> str:
        return str(folder.absolute() / Path(name.replace("\\", "/")).expanduser())

    cameras = tuple(
        Camera(beside(each.camera) if is_path(each.camera) else each.camera, beside(each.lens), each.delay)
        for each in config.all_cameras
    )
    if config.cameras:
        return msgspec.structs.replace(config, cameras=cameras)
    return msgspec.structs.replace(config, camera=cameras[0].camera, lens=cameras[0].lens)
