"""LeRobot's calibration file of an SO-101, and the joint angles that it defines."""

import math
from pathlib import Path
from typing import NamedTuple

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.firmware_bridge.errors import InputError

LAST_STEP = 4095
RADIANS_A_STEP = math.tau / LAST_STEP  # LeRobot divides by 4095, not 4096
# Degrees from stop to stop in the maker's model. LeRobot does not sweep the wrist's roll.
TRAVEL = {
    "shoulder_pan": 220,
    "shoulder_lift": 200,
    "elbow_flex": 194,
    "wrist_flex": 190,
    "wrist_roll": 320,
    "gripper": 110,
}
# Degrees by which a real joint's travel may differ.
_SHORTER = 20
_LONGER = 45
_LAST_ID = 253  # the next one addresses every servo
_GRIPPER_CLOSED = math.radians(-10)
ADVICE = "calibrate it with `lerobot-calibrate`"


class JointCalibration(NamedTuple):
    """In encoder steps. The servo subtracts `homing_offset` itself, so the range is of what it reports."""

    name: str
    servo: int
    homing_offset: int
    range_min: int
    range_max: int

    @property
    def zero(self) -> float:
        if self.name == "gripper":
            return self.range_min - _GRIPPER_CLOSED / RADIANS_A_STEP
        return (self.range_min + self.range_max) / 2

    def angle(self, steps: float) -> float:
        return (steps - self.zero) * RADIANS_A_STEP

    def steps(self, angle: float) -> int:
        return min(max(round(self.zero + angle / RADIANS_A_STEP), self.range_min), self.range_max)


def read_calibration(path: Path) -> list[JointCalibration]:
    """From base to gripper. A LeKiwi's file serves too: its wheels are left out."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such calibration file; name the arm's own, or {ADVICE}")
    root = Field(read_document(path), path)
    prefix = "arm_" if "arm_shoulder_pan" in root else ""
    joints = [_joint(name, root[prefix + name]) for name in TRAVEL]
    if len({joint.servo for joint in joints}) < len(joints):
        root.fail("two joints have the same id")
    return joints


def _joint(name: str, field: Field) -> JointCalibration:
    if field["drive_mode"].whole():
        field["drive_mode"].fail("expected 0; no joint of an SO-101 is reversed")
    least, most = (field[key].whole(0, LAST_STEP) for key in ("range_min", "range_max"))
    travel = math.degrees((most - least) * RADIANS_A_STEP)
    if not -_SHORTER <= travel - TRAVEL[name] <= _LONGER:
        field.fail(
            f"its range is {travel:.0f} degrees, but the joint turns about {TRAVEL[name]}, so its zero "
            f"would be wrong; {ADVICE}, and move each joint from stop to stop"
        )
    offset = field["homing_offset"].whole(-(LAST_STEP // 2), LAST_STEP // 2)
    return JointCalibration(name, field["id"].whole(0, _LAST_ID), offset, least, most)
