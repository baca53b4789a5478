"""The `motors` and `arm` sections of a robot in the fleet file."""

import math
from typing import Annotated, Any

import msgspec

from cohaul.firmware_bridge.kinematics import Kinematics, Mecanum, Omni

STEPS_PER_TURN = 4096  # of the STS3215's encoder
UNLOADED_LIMIT = 3000 / STEPS_PER_TURN  # turns a second; 98% of what a free STS3215 reaches on 12 V

Name = Annotated[str, msgspec.Meta(min_length=1)]
Factory = Annotated[str, msgspec.Meta(pattern=r"^\w[\w.]*:\w+$", description="package.module:name")]
Distance = Annotated[float, msgspec.Meta(ge=0, le=10)]


class _Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="driver"):
    pass


class FeetechConfig(_Section, frozen=True, kw_only=True, tag="feetech"):
    """STS3215 servos on one serial bus. The defaults describe a LeKiwi."""

    port: Name
    base: Omni | Mecanum = Omni(wheel_radius=0.05, base_radius=0.125)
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
    base: Omni | Mecanum
    ids: tuple[Annotated[int, msgspec.Meta(ge=0, le=62)], ...]
    motor_limit: Annotated[float, msgspec.Meta(gt=0, le=1000)]  # turns a second
    gearing: tuple[float, ...] = ()
    interface: Name = "socketcan"
    bus_options: dict[str, Any] = {}  # passed to can.Bus, such as the bitrate of a serial adapter

    def __post_init__(self) -> None:
        _check_wheels(self.base, self.ids, self.gearing)

    def kinematics(self) -> Kinematics:
        return Kinematics(self.base, self.motor_limit, self.gearing)


class CustomConfig(_Section, frozen=True, kw_only=True, tag="custom"):
    """A driver from another package: `factory(**options)` returns it."""

    factory: Factory
    options: dict[str, Any] = {}


MotorConfig = FeetechConfig | ODriveConfig | CustomConfig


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


def _check_wheels(base: Omni | Mecanum, ids: tuple[int, ...], gearing: tuple[float, ...]) -> None:
    wheels = len(base.rim_gains())
    if len(ids) != wheels or len(set(ids)) != wheels:
        raise ValueError(f"`ids` needs {wheels} different numbers, one for each wheel")
    if len(gearing) not in (0, wheels) or not all(math.isfinite(ratio) and ratio for ratio in gearing):
        raise ValueError(f"`gearing` needs {wheels} finite numbers other than 0, one for each wheel")
