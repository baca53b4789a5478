"""A fleet file of fixed arms."""

from pathlib import Path
from typing import Annotated

import msgspec

from cohaul.firmware_bridge.documents import Field, read_as
from cohaul.firmware_bridge.drivers.config import CustomConfig, Name
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import FORMAT, Fleet, Robot, RobotName, Timeout

# An arm has no wheels, no tracker and no floor. Nothing reads these.
_NO_WHEELS = CustomConfig(factory="no.wheels:on_an_arm")
_NO_TRACKER = "inproc://no-tracker"
_NO_FLOOR = (0.0, 0.0, 1.0, 1.0)
_NO_RADIUS = 1.0

_TIMEOUT = 0.11  # s


class SO101Config(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="driver", tag="so101"):
    port: Name
    calibration: Name  # LeRobot's file


class FixedArm(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: RobotName
    endpoint: str  # where its bridge listens
    motors: SO101Config | CustomConfig
    max_speed: Annotated[float, msgspec.Meta(ge=0.01, le=10)] = 1.0  # rad/s of any joint
    max_following_error: Annotated[float, msgspec.Meta(ge=0.01, le=1)] = 0.2  # rad from a joint's target
    clearance: Annotated[float, msgspec.Meta(ge=0.005, le=0.05)] = 0.02  # m, for its sag and its play


class ArmFleet(Fleet, frozen=True):
    """To the bus, the keys and the operator's console, each arm is one of the `robots`."""

    arms: tuple[FixedArm, ...] = ()

    def arm(self, name: str) -> FixedArm:
        return self.arms[self.robots.index(self.robot(name))]


class _File(msgspec.Struct, frozen=True):
    format: int
    arms: Annotated[tuple[FixedArm, ...], msgspec.Meta(min_length=1)]  # in the scene's order
    keys: str | None = None
    insecure: bool = False
    timeout: Timeout = _TIMEOUT


def fleet_of(
    arms: tuple[FixedArm, ...], keys: str | None = None, insecure: bool = False, timeout: float = _TIMEOUT
) -> ArmFleet:
    robots = tuple(
        Robot(
            arm.name,
            arm.endpoint,
            _NO_RADIUS,
            _NO_WHEELS,
            max_speed=arm.max_speed,
            max_turn_rate=arm.max_speed,
        )
        for arm in arms
    )
    return ArmFleet(
        FORMAT, _NO_TRACKER, _NO_FLOOR, robots, keys=keys, insecure=insecure, timeout=timeout, arms=arms
    )


def read_arm_fleet(document: Field, folder: Path) -> ArmFleet:
    """Its paths come back resolved against `folder`."""

    def beside(name: str) -> str:
        return str(folder / Path(name).expanduser())

    def resolved(arm: FixedArm) -> FixedArm:
        if not isinstance(arm.motors, SO101Config):
            return arm
        motors = SO101Config(arm.motors.port, beside(arm.motors.calibration))
        return msgspec.structs.replace(arm, motors=motors)

    if "robots" in document:
        document["arms"].fail("fixed arms need a fleet file of their own; a robot's gripper is its `arm`")
    file = read_as(document, _File)
    keys = None if file.keys is None else beside(file.keys)
    try:
        return fleet_of(tuple(map(resolved, file.arms)), keys, file.insecure, file.timeout)
    except InputError as error:
        document.fail(str(error).replace("robots[", "arms[", 1))
