"""What stands between an arm's bridge and the plant: nothing, or the SO-101's driver and emulated servos."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from random import Random

from cohaul.firmware_bridge.arms.calibration import LAST_STEP, RADIANS_A_STEP, TRAVEL, JointCalibration
from cohaul.firmware_bridge.arms.fleet import SO101Config
from cohaul.firmware_bridge.arms.so101 import SO101Driver
from cohaul.sim.arms.plant import TIMESTEP, ArmPlant, ServoModel
from cohaul.sim.arms.servos import PositionServo
from cohaul.sim.devices.motors.feetech import ServoBus
from cohaul.sim.devices.motors.terminal import Terminal

IDEAL = ServoModel(stiffness=10000.0, damping=200.0, torque=1e6, inertia=0.0, weightless=True)
# The torque and the rotor are the maker's figures. The stiffness is a guess that lets the arm sag by 7 mm.
STS3215 = ServoModel(stiffness=40.0, damping=1.5, torque=2.9, inertia=0.028, weightless=False)
_FREE = (-1e3, 1e3)  # rad; the range of a joint without limits
_MIDDLE = LAST_STEP // 2  # what a servo reports where LeRobot homed it; also the largest homing offset
_HOMING_ERROR = 150  # steps from the true middle of its travel, at most


class IdealJoints:
    """Its own driver."""

    def __init__(self, plant: ArmPlant, joints: Sequence[int]) -> None:
        self._plant = plant
        self._joints = joints
        model = plant.model
        self.ranges = {
            model.joint(joint).name: tuple(model.jnt_range[joint]) if model.jnt_limited[joint] else _FREE
            for joint in joints
        }

    def open_driver(self) -> "IdealJoints":
        return self

    def move(self, positions: Sequence[float]) -> None:
        for joint, target in zip(self._joints, positions, strict=True):
            self._plant.set_target(joint, target)

    def measure(self) -> list[float]:
        return [self._plant.position(joint) for joint in self._joints]

    def step(self, seconds: float = TIMESTEP) -> None:
        pass

    def close(self) -> None:
        pass


class EmulatedSO101:
    """Six servos on a pseudo-terminal, calibrated as LeRobot leaves them, and limp until a driver comes.

    `joints` are the plant's, from base to gripper; None for one that the model lacks.
    """

    def __init__(
        self, plant: ArmPlant, joints: Sequence[int | None], calibration: Path, seed: int = 0
    ) -> None:
        self._plant = plant
        self._joints = joints
        self._terminal = Terminal()
        self.config = SO101Config(self._terminal.path, str(calibration))
        self._calibration = [_calibrated(name, index + 1, seed) for index, name in enumerate(TRAVEL)]
        _write_as_lerobot(calibration, self._calibration)
        self.servos = [
            PositionServo(joint.servo, joint.homing_offset, joint.range_min, joint.range_max)
            for joint in self._calibration
        ]
        self._bus = ServoBus(self.servos)
        self.step(0.0)

    def open_driver(self) -> SO101Driver:
        """The plant stands still while the driver waits for an answer."""
        return SO101Driver(self.config, sleep=lambda _: self.step(0.0))

    def step(self, seconds: float = TIMESTEP) -> None:
        parts = list(zip(self.servos, self._joints, self._calibration, strict=True))
        for servo, joint, scale in parts:
            if joint is not None:
                servo.shaft = scale.homing_offset + scale.zero + self._plant.position(joint) / RADIANS_A_STEP
            elif servo.aim is not None:
                servo.shaft = servo.aim
        speeds = [0.0 if joint is None else self._plant.velocity(joint) / math.tau for joint in self._joints]
        if replies := self._bus.step(seconds, speeds, self._terminal.read()):
            self._terminal.write(replies)
        for servo, joint, scale in parts:
            if joint is not None:
                aim = servo.aim
                self._plant.set_target(joint, None if aim is None else scale.angle(aim - scale.homing_offset))

    def close(self) -> None:
        self._terminal.close()


def _calibrated(name: str, servo: int, seed: int) -> JointCalibration:
    """Every horn sits differently on its shaft, and nobody holds an arm exactly at its middle."""
    random = Random(f"{name} {seed}")
    middle = _MIDDLE + random.randint(-_HOMING_ERROR, _HOMING_ERROR)
    half = round(math.radians(TRAVEL[name]) / RADIANS_A_STEP / 2)
    least, most = (0, LAST_STEP) if name == "wrist_roll" else (middle - half, middle + half)
    return JointCalibration(name, servo, random.randint(-_MIDDLE, _MIDDLE), least, most)


def _write_as_lerobot(path: Path, joints: Sequence[JointCalibration]) -> None:
    entries = {
        joint.name: {
            "drive_mode": 0,
            "id": joint.servo,
            "homing_offset": joint.homing_offset,
            "range_min": joint.range_min,
            "range_max": joint.range_max,
        }
        for joint in joints
    }
    path.write_text(json.dumps(entries, indent=4))
