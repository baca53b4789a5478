"""The STS3215 in position mode, after the vendor's memory table."""

import math

from cohaul.firmware_bridge.arms.so101 import POSITION_MODE, PositionRegister, homing_offset, word
from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.config import STEPS_PER_TURN
from cohaul.firmware_bridge.drivers.feetech_frames import Register
from cohaul.sim.devices.motors.feetech import Servo

_NEGATIVE_OFFSET = 0x800
_INSTANT = 1e9  # steps a second, each second: a ramp without a limit, kept finite


class PositionServo(Servo):
    """Whoever plays the mechanism sets `shaft`, and draws it towards `aim`. Both are in the encoder's steps.

    The goal is 0 after power-up, so a driver that switches the torque on first makes the servo leap.
    """

    def __init__(
        self, servo_id: int, offset: int = 0, least: int = 0, most: int = STEPS_PER_TURN - 1
    ) -> None:
        super().__init__(servo_id)
        for address, value in (
            (PositionRegister.OFFSET, abs(offset) | (_NEGATIVE_OFFSET if offset < 0 else 0)),
            (PositionRegister.LEAST, least),
            (PositionRegister.MOST, most),
        ):
            self._stored[address : address + 2] = value.to_bytes(2, "little")
        self.power_cycle()
        self.shaft = float(STEPS_PER_TURN // 2 + offset)
        self._ramp = 0.0  # steps, as reported
        self._rate = 0.0  # steps a second

    @property
    def aim(self) -> float | None:
        """None while the servo is limp."""
        return self.shaft + self._ramp - self._reported if self._is_holding else None

    def turn(self, speed: float, seconds: float) -> None:
        """`speed` is the shaft's, in turns a second."""
        super().turn(speed, seconds)
        position = round(self._reported) % STEPS_PER_TURN
        self.registers[Register.POSITION : Register.POSITION + 2] = frames.encode_signed(position)
        if self._is_holding:
            self._ramp_on(seconds)
        else:
            self._ramp = self._reported
            self._rate = 0.0

    @property
    def _is_holding(self) -> bool:
        return self.registers[Register.TORQUE] == 1 and self.registers[Register.MODE] == POSITION_MODE

    @property
    def _reported(self) -> float:
        return (self.shaft - homing_offset(self.registers)) % STEPS_PER_TURN

    def _ramp_on(self, seconds: float) -> None:
        """A trapezium of speed towards the goal, which the angle limits bound. It has no watchdog."""
        registers = self.registers
        least = word(registers, PositionRegister.LEAST)
        most = word(registers, PositionRegister.MOST)
        goal = min(max(word(registers, PositionRegister.GOAL), least), most)
        away = goal - self._ramp
        top = abs(word(registers, Register.GOAL_SPEED)) * frames.steps_per_count(registers[Register.PHASE])
        if not top and registers[Register.PHASE] & frames.ZERO_MEANS_TOP_SPEED:
            top = self.top_speed
        acceleration = min(self.acceleration * STEPS_PER_TURN, _INSTANT)
        can_brake = math.sqrt(2 * acceleration * abs(away))
        arrives_now = abs(away) / (seconds or 1)
        wanted = min(top, self.top_speed, can_brake, arrives_now)
        change = acceleration * seconds
        self._rate += min(max(math.copysign(wanted, away) - self._rate, -change), change)
        self._ramp += self._rate * seconds

    def _write(self, data: bytes) -> None:
        super()._write(data)
        if data and data[0] <= PositionRegister.GOAL < data[0] + len(data) - 1:
            self.registers[Register.TORQUE] = 1  # as owners report; the vendor's table is silent
