"""The SO-101 arm: six Feetech STS3215 servos in position mode. It never switches their torque off."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from enum import IntEnum
from pathlib import Path

from cohaul.firmware_bridge.arms.calibration import ADVICE, JointCalibration, read_calibration
from cohaul.firmware_bridge.arms.fleet import SO101Config
from cohaul.firmware_bridge.arms.interface import CalibrationError
from cohaul.firmware_bridge.arms.wire import Wire
from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.feetech_frames import Register
from cohaul.firmware_bridge.drivers.interface import DriverError

POSITION_MODE = 0
_SPEED = 3000  # steps a second, about all that a servo has; the bridge sets the pace
_BEYOND_RANGE = 40  # steps by which a joint that leans on its stop may pass its range
_HOLDING = 100  # steps from its goal, within which a servo under torque is left alone
_OFFSET_SIGN = 0x800


class PositionRegister(IntEnum):
    LEAST = 9
    MOST = 11
    OFFSET = 31
    GOAL = 42


_SURVEYED = range(Register.MODEL, Register.POSITION + 2)
_POLLED = range(Register.TORQUE, Register.POSITION + 2)


class SO101Driver:
    def __init__(self, config: SO101Config, sleep: Callable[[float], None] = time.sleep) -> None:
        self._config = config
        self._joints = read_calibration(Path(config.calibration))
        self.ranges = {
            joint.name: (joint.angle(joint.range_min), joint.angle(joint.range_max)) for joint in self._joints
        }
        self._moving = False
        with ExitStack() as undo:
            self._wire = Wire(config.port, [joint.servo for joint in self._joints], sleep)
            undo.callback(self._wire.close)
            found = self._wire.read(_SURVEYED)
            for joint in self._joints:
                self._check(joint, found[joint.servo])
            self._take_hold(found)
            undo.pop_all()

    def move(self, positions: Sequence[float]) -> None:
        goals = {
            joint.servo: frames.encode_signed(joint.steps(angle))
            for joint, angle in zip(self._joints, positions, strict=True)
        }
        self._wire.send(frames.sync_write(PositionRegister.GOAL, goals))
        self._wire.ask(_POLLED)  # behind the goals, which then need not wait for the replies
        self._moving = True

    def measure(self) -> list[float] | None:
        replies = self._wire.take_replies()
        if not self._moving:
            self._wire.ask(_POLLED)
        self._moving = False
        if replies is None:
            return None
        for joint in self._joints:
            # A new goal may switch the torque on again, but a servo that browns out also forgets its ramp.
            if replies[joint.servo][Register.TORQUE] != 1 or not replies[joint.servo][Register.ACCELERATION]:
                raise DriverError(f"{self._named(joint)} has lost its settings; check the power supply")
        return [joint.angle(word(replies[joint.servo], Register.POSITION)) for joint in self._joints]

    def close(self) -> None:
        self._wire.close()

    def _check(self, joint: JointCalibration, registers: bytes) -> None:
        """LeRobot stores a calibration in the servos as well, so another arm's file gives itself away."""
        if (model := word(registers, Register.MODEL)) != frames.STS3215:
            raise DriverError(f"{self._named(joint)} is model {model}, not an STS3215")
        if registers[Register.MODE] != POSITION_MODE:
            raise CalibrationError(f"{self._named(joint)} is not in position mode; {ADVICE}")
        stored = {
            "homing_offset": homing_offset(registers),
            "range_min": word(registers, PositionRegister.LEAST),
            "range_max": word(registers, PositionRegister.MOST),
        }
        for key, value in stored.items():
            if value != getattr(joint, key):
                raise CalibrationError(
                    f"{self._named(joint)} has {key} {value}, but {self._config.calibration} says "
                    f"{getattr(joint, key)}; name this arm's own calibration file, or {ADVICE}"
                )
        position = word(registers, Register.POSITION)
        if not joint.range_min - _BEYOND_RANGE <= position <= joint.range_max + _BEYOND_RANGE:
            raise CalibrationError(
                f"{self._named(joint)} is at {position}, outside its calibrated range of "
                f"{joint.range_min} to {joint.range_max}; {ADVICE}"
            )

    def _take_hold(self, found: dict[int, bytes]) -> None:
        """The goal comes before the torque: after power-up it is 0, and the arm would leap there."""
        goals = {}
        speeds = {}
        for servo, registers in found.items():
            goal = word(registers, PositionRegister.GOAL)
            position = word(registers, Register.POSITION)
            holding = registers[Register.TORQUE] == 1 and abs(goal - position) <= _HOLDING
            goals[servo] = frames.encode_signed(goal if holding else position)  # else it would sag once more
            speeds[servo] = frames.encode_signed(_SPEED // frames.steps_per_count(registers[Register.PHASE]))
        set_goals = frames.sync_write(PositionRegister.GOAL, goals)
        set_speeds = frames.sync_write(Register.GOAL_SPEED, speeds)
        self._wire.send(set_goals + set_speeds)
        # A write gets no reply, and a lost one must not be followed by the torque.
        for servo, registers in self._wire.read(_SURVEYED).items():
            if registers[PositionRegister.GOAL : PositionRegister.GOAL + 2] != goals[servo]:
                raise DriverError(f"{self._config.port}: servo {servo} does not take its goal")
        most = bytes((frames.MOST_ACCELERATION,))
        for register, value in (
            (Register.ACCELERATION_LIMIT, most),
            (Register.ACCELERATION, most),
            (Register.TORQUE, b"\x01"),
        ):
            self._wire.send(frames.sync_write(register, dict.fromkeys(found, value)))

    def _named(self, joint: JointCalibration) -> str:
        return f"{self._config.port}: servo {joint.servo} ({joint.name})"


def word(registers: bytes | bytearray, address: int) -> int:
    return frames.decode_signed(registers[address : address + 2])


def homing_offset(registers: bytes | bytearray) -> int:
    value = word(registers, PositionRegister.OFFSET)
    return _OFFSET_SIGN - value if value & _OFFSET_SIGN else value
