"""ODrive axes behind a serial CAN adapter (slcan), emulated at the level of bytes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cohaul.firmware_bridge.drivers import cansimple
from cohaul.firmware_bridge.drivers.cansimple import TWO_FLOATS, TWO_WORDS, Command

_HEARTBEAT_PERIOD = 0.1  # s
_ESTOP_ERROR = 0x0200_0000
_POSITION_CONTROL = 3
_ENCODER_CALIBRATION = 7
_AUTOBAUD_GAP = 0.1  # s between frames, at most, for a drive to find the bit rate
_AUTOBAUD_SEARCH = 0.4  # s
_FRAME = re.compile(rb"(?P<kind>[tr])(?P<id>[0-7][0-9A-F]{2})(?P<size>[0-8])(?P<data>(?:[0-9A-F]{2})*)")
_SETTING = re.compile(rb"[OC]|S[0-8]|")
_LONGEST_LINE = 32  # bytes
_REFUSED = b"\a"


@dataclass
class Axis:
    """Only velocity control turns the motor. A disarmed motor counts as stopped; a real one coasts.

    `watchdog_error` also selects the firmware. The older one is 0.5.4, which has two axes to a board.
    """

    node: int
    watchdog_timeout: float = 0.1  # seconds; infinite if it is not enabled
    watchdog_error: int = cansimple.WATCHDOG_ERROR_V6
    speed_limit: float = math.inf
    state: int = cansimple.IDLE
    error: int = 0
    motor_error: int = 0  # on the older firmware, where the heartbeat does not show it
    calibration_left: float = 0.0  # s; until it has passed, the axis cannot be armed
    autobaud_left: float = 0.0  # s of steady traffic that it must hear before it takes part
    _control_mode: int = _POSITION_CONTROL
    _input_speed: float = 0.0
    _position: float = 0.0
    _speed: float = 0.0
    _unfed: float = 0.0

    @property
    def is_v5(self) -> bool:
        return self.watchdog_error == cansimple.WATCHDOG_ERROR_V5

    @property
    def goal_speed(self) -> float:
        if self.state != cansimple.CLOSED_LOOP or self._control_mode != cansimple.VELOCITY_CONTROL:
            return 0.0
        return max(-self.speed_limit, min(self._input_speed, self.speed_limit))

    def turn(self, speed: float, seconds: float) -> None:
        self._position += speed * seconds
        self._speed = speed
        self._unfed += seconds
        if self._unfed > self.watchdog_timeout and not self.autobaud_left:
            self.disarm(self.watchdog_error)
        if self.state == _ENCODER_CALIBRATION:
            self.calibration_left = max(0.0, self.calibration_left - seconds)
            self.state = self.state if self.calibration_left else cansimple.IDLE

    def boot(self, calibration: float = 0.0, autobaud: bool = False) -> None:
        """With a `calibration` of some seconds, the axis begins by calibrating its encoder."""
        self.error = self.motor_error = 0
        self.state = _ENCODER_CALIBRATION if calibration else cansimple.IDLE
        self.calibration_left = calibration
        self.autobaud_left = _AUTOBAUD_SEARCH if autobaud else 0.0
        self._control_mode = _POSITION_CONTROL
        self._input_speed = 0.0
        self._unfed = 0.0

    def fail(self, motor_error: int) -> None:
        if self.is_v5:
            self.motor_error |= motor_error
            self.disarm(0)
        else:
            self.disarm(motor_error)

    def disarm(self, error: int) -> None:
        self.error |= error
        self.state = cansimple.IDLE

    def obey(self, command: int, data: bytes) -> bytes | None:
        """Take a frame, which is empty if it asks for something, and return the payload of the answer."""
        self._unfed = 0.0
        if command == Command.GET_ENCODER_ESTIMATES and not data:
            return TWO_FLOATS.pack(self._position, self._speed)
        if command == Command.GET_ERROR and not data:
            if self.is_v5:
                return self.motor_error.to_bytes(8, "little")
            return TWO_WORDS.pack(self.error, self.error)
        if command == Command.ESTOP:
            self.disarm(_ESTOP_ERROR)
        elif command == Command.CLEAR_ERRORS:
            self.error = self.motor_error = 0
        elif command == Command.SET_AXIS_STATE and len(data) >= 4:
            self._enter(int.from_bytes(data[:4], "little"))
        elif len(data) == 8:
            self._set(command, data)
        return None

    def _enter(self, state: int) -> None:
        self.state = cansimple.IDLE
        if state == cansimple.CLOSED_LOOP and self.calibration_left:
            if self.is_v5:
                self.error |= cansimple.NOT_READY_ERROR
        elif state == cansimple.CLOSED_LOOP and not (self.error or self.motor_error):
            self.state = cansimple.CLOSED_LOOP

    def _set(self, command: int, data: bytes) -> None:
        value, _ = TWO_FLOATS.unpack(data)
        if command == Command.SET_CONTROLLER_MODE:
            self._control_mode, _ = TWO_WORDS.unpack(data)
        elif command == Command.SET_INPUT_VELOCITY and math.isfinite(value):
            self._input_speed = value
        elif command == Command.SET_LIMITS and value >= 0:
            self.speed_limit = value


class CanAdapter:
    def __init__(self, axes: Iterable[Axis]) -> None:
        self.axes = list(axes)
        self._open = False
        self._unfinished = b""
        self._since_heartbeat = 0.0
        self._since_frame = math.inf

    def goal_speeds(self) -> list[float]:
        return [axis.goal_speed for axis in self.axes]

    def driven_speeds(self, seconds: float) -> list[float]:
        return self.goal_speeds()

    def step(self, seconds: float, speeds: Sequence[float], received: bytes) -> bytes:
        for axis, speed in zip(self.axes, speeds, strict=True):
            axis.turn(speed, seconds)
        self._since_frame += seconds
        *lines, unfinished = (self._unfinished + received).split(b"\r")
        self._unfinished = unfinished[:_LONGEST_LINE]
        sent = [self._answer(line) for line in lines]
        self._since_heartbeat += seconds
        if self._open and self._since_heartbeat >= _HEARTBEAT_PERIOD:
            self._since_heartbeat %= _HEARTBEAT_PERIOD
            for axis in self._listening():
                heartbeat = cansimple.HEARTBEAT.pack(axis.error, axis.state)
                sent.append(_line(cansimple.join_id(axis.node, Command.HEARTBEAT), heartbeat))
        return b"".join(sent)

    def _answer(self, line: bytes) -> bytes:
        if _SETTING.fullmatch(line):
            self._open = {b"O": True, b"C": False}.get(line, self._open)
            return b"\r"
        frame = _FRAME.fullmatch(line)
        if not frame or not self._open:
            return _REFUSED
        identifier = int(frame["id"], 16)
        data = bytes.fromhex(frame["data"].decode())
        if len(data) != (int(frame["size"]) if frame["kind"] == b"t" else 0):
            return _REFUSED
        node, command = cansimple.split_id(identifier)
        self._seek_bit_rate()
        addressed = [axis for axis in self._listening() if axis.node == node]
        answers = [axis.obey(command, data) for axis in addressed]
        if command == Command.CLEAR_ERRORS:
            for axis in addressed:
                self._clear_board(axis)
        return b"z\r" + b"".join(_line(identifier, answer) for answer in answers if answer)

    def _listening(self) -> list[Axis]:
        return [axis for axis in self.axes if not axis.autobaud_left]

    def _seek_bit_rate(self) -> None:
        gap = self._since_frame
        self._since_frame = 0.0
        for axis in self.axes:
            if axis.autobaud_left:
                steady = gap <= _AUTOBAUD_GAP
                axis.autobaud_left = max(0.0, axis.autobaud_left - gap) if steady else _AUTOBAUD_SEARCH

    def _clear_board(self, axis: Axis) -> None:
        """On the older firmware the first two axes share a board, as do the next two."""
        first = self.axes.index(axis) // 2 * 2
        for other in self.axes[first : first + 2]:
            if axis.is_v5 and other.is_v5:
                other.error = other.motor_error = 0


def _line(identifier: int, data: bytes) -> bytes:
    return f"t{identifier:03X}{len(data)}{data.hex().upper()}\r".encode()
