"""The `motors` and `arm` sections of a robot in the fleet file."""

import math
import posixpath
from typing import Annotated, Any

import msgspec

from cohaul.firmware_bridge.kinematics import Base, Kinematics, Omni

STEPS_PER_TURN = 4096  # of the STS3215's encoder
UNLOADED_LIMIT = 3000 / STEPS_PER_TURN  # turns a second; 98% of what a free STS3215 reaches on 12 V

Name = Annotated[str, msgspec.Meta(min_length=1)]
Factory = Annotated[str, msgspec.Meta(pattern=r"^\w[\w.]*:\w+$", description="package.module:name")]
_ROS_NAME = r"[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*"
_ROS_RULE = "letters, digits and `_` between slashes, with no digit first"
Topic = Annotated[str, msgspec.Meta(pattern=rf"^/?{_ROS_NAME}\Z", description=f"a ROS name: {_ROS_RULE}")]
Namespace = Annotated[
    str, msgspec.Meta(pattern=rf"^/?({_ROS_NAME}/?)?\Z", description=f"a ROS namespace: {_ROS_RULE}")
]
Distance = Annotated[float, msgspec.Meta(ge=0, le=10)]


class _Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="driver"):
    pass


class FeetechConfig(_Section, frozen=True, kw_only=True, tag="feetech"):
    """STS3215 servos on one serial bus. The defaults describe a LeKiwi."""

    port: Name
    base: Base = Omni(wheel_radius=0.05, base_radius=0.125)
    ids: tuple[Annotated[int, msgspec.Meta(ge=0, le=253)], ...] = (7, 8, 9)
    gearing: tuple[float, ...] = ()
    motor_limit: Annotated[float, msgspec.Meta(gt=0, le=7)] = UNLOADED_LIMIT  # turns a second

    def __post_init__(self) -> None:
        _check_wheels(self.base, self.ids, self.gearing)

    def kinematics(self) -> Kinematics:
        return Kinematics(self.base, self.motor_limit, self.gearing)


class ODriveConfig(_Section, frozen=True, kw_only=True, tag="odrive"):
    """One ODrive axis for each wheel, on a CAN bus that python-can can open."""

    channel: Name
    base: Base
    ids: tuple[Annotated[int, msgspec.Meta(ge=0, le=62)], ...]
    motor_limit: Annotated[float, msgspec.Meta(gt=0, le=1000)]  # turns a second
    gearing: tuple[float, ...] = ()
    interface: Name = "socketcan"
    bus_options: dict[str, Any] = {}  # passed to can.Bus, such as the bitrate of a serial adapter

    def __post_init__(self) -> None:
        _check_wheels(self.base, self.ids, self.gearing)

    def kinematics(self) -> Kinematics:
        return Kinematics(self.base, self.motor_limit, self.gearing)


class Ros2Config(_Section, frozen=True, kw_only=True, tag="ros2"):
    """A base that takes velocities on a ROS 2 topic. The defaults suit a TurtleBot 3 or 4 and a Create 3."""

    namespace: Namespace = "/"
    cmd_vel: Topic = "cmd_vel"  # within the namespace, unless it begins with a slash
    odom: Topic = "odom"
    stamped: bool | None = None  # TwistStamped or Twist; by default whichever the base subscribes to
    acceleration: Annotated[float, msgspec.Meta(gt=0, le=100)] = 0.9  # m/s²; a Create 3's ramp
    latency: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.05  # s from publishing until the wheels obey
    speed_step: Annotated[float, msgspec.Meta(ge=0, le=0.1)] = 0.01  # m/s and rad/s; a TurtleBot 3's

    def __post_init__(self) -> None:
        if self.command_topic == self.odometry_topic:
            raise ValueError("`cmd_vel` and `odom` name the same topic")

    @property
    def root(self) -> str:
        return "/" + self.namespace.strip("/")

    @property
    def command_topic(self) -> str:
        return posixpath.join(self.root, self.cmd_vel)

    @property
    def odometry_topic(self) -> str:
        return posixpath.join(self.root, self.odom)


class CustomConfig(_Section, frozen=True, kw_only=True, tag="custom"):
    """A driver from another package: `factory(**options)` returns it."""

    factory: Factory
    options: dict[str, Any] = {}


MotorConfig = FeetechConfig | ODriveConfig | Ros2Config | CustomConfig


class ArmConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An arm on the base: `factory(**options)` returns its driver."""

    factory: Factory
    options: dict[str, Any] = {}
    reach: tuple[Distance, Distance] = (0.35, 0.7)  # m from the base's centre; an empty arm may fold closer
    height: tuple[Distance, Distance] = (0.0, 0.6)  # m above the floor
    max_speed: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.5  # m/s of the gripper, relative to the base

    def __post_init__(self) -> None:
        if not (self.reach[0] < self.reach[1] and self.height[0] < self.height[1]):
            raise ValueError("`reach` and `height` are each [least, most]")


def _check_wheels(base: Base, ids: tuple[int, ...], gearing: tuple[float, ...]) -> None:
    wheels = len(base.rim_gains())
    if len(ids) != wheels or len(set(ids)) != wheels:
        raise ValueError(f"`ids` needs {wheels} different numbers, one for each wheel")
    if len(gearing) not in (0, wheels) or not all(math.isfinite(ratio) and ratio for ratio in gearing):
        raise ValueError(f"`gearing` needs {wheels} finite numbers other than 0, one for each wheel")
