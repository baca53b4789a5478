"""Feetech STS3215 servos as wheels."""

import errno
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import serial

from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.config import STEPS_PER_TURN, UNLOADED_LIMIT, FeetechConfig
from cohaul.firmware_bridge.drivers.feetech_frames import FAULTS, Register
from cohaul.firmware_bridge.drivers.guard import Guard, Watchdog
from cohaul.firmware_bridge.drivers.interface import SILENT_TICKS, DriverError
from cohaul.firmware_bridge.drivers.top_speed import TopSpeed
from cohaul.firmware_bridge.kinematics import Kinematics, Twist

log = logging.getLogger(__name__)

# One read covers the settings as well as the speed, because a servo that browns out forgets them.
_POLLED = range(Register.MODEL, Register.SPEED + 2)
_SURVEYED = range(Register.MODEL, Register.ACCELERATION_MULTIPLIER + 1)  # at start-up
_LOADED_SHARE = 0.8  # of the unloaded speed, on which plans rely unless the fleet file states a limit
_REPLY_WAIT = 0.0005  # seconds, at most `_REPLY_WAITS` times; four replies take 2.5 ms on the wire
_REPLY_WAITS = 6
_SURVEYS, _SURVEY_WAITS, _SURVEY_WAIT = 4, 100, 0.005  # requests, looks after each, and s between looks


class FeetechDriver:
    def __init__(
        self,
        config: FeetechConfig,
        sleep: Callable[[float], None] = time.sleep,
        start_guard: Callable[[int, bytes], Watchdog] = Guard,
    ) -> None:
        self._name, self._ids, self._sleep = config.port, config.ids, sleep
        self._kinematics = config.kinematics()
        self._metres_a_turn = Kinematics(config.base, 1.0, config.gearing).max_speed  # in the worst direction
        share = _LOADED_SHARE if config.motor_limit == UNLOADED_LIMIT else 1.0
        self._top_speed = TopSpeed(share * config.motor_limit, len(config.ids))
        self.max_speed = self.sustained_speed = self._metres_a_turn * self._top_speed.limit
        self._goals = [0.0] * len(config.ids)
        self._asked = _SURVEYED
        self._received = bytearray()
        self._replies: dict[int, bytes] = {}  # each servo's registers from address 0, since the last poll
        self._polling = self._poll_due = False
        self._silent_ticks = 0
        self._stop = self._for_all(Register.GOAL_SPEED, bytes(2))
        with ExitStack() as undo:
            self._port = undo.enter_context(open_port(config.port))
            self._phases = self._configure()
            self._guard = start_guard(self._port.fileno(), self._stop)
            undo.callback(self._guard.close)
            undo.callback(self._power_down)
            self._send(self._stop + self._for_all(Register.TORQUE, b"\x01"))
            surveyed = self._read_registers()
            self._check_settings(surveyed)
            self.max_acceleration = self._metres_a_turn * min(map(_ramp, surveyed.values()))
            self._undo = undo.pop_all()

    def drive(self, twist: Twist) -> None:
        self._goals = self._kinematics.motor_speeds(twist)
        goals = {}
        for servo, turns in zip(self._ids, self._goals, strict=True):
            steps = round(turns * STEPS_PER_TURN / frames.SPEED_RESOLUTION) * frames.SPEED_RESOLUTION
            goals[servo] = frames.encode_signed(steps // frames.steps_per_count(self._phases[servo]))
        self._await_quiet_wire()
        self._send(frames.sync_write(Register.GOAL_SPEED, goals))
        self._guard.feed()
        if self._poll_due:  # behind the command, which then need not wait for the replies
            self._poll(_POLLED)

    def measure(self) -> Twist | None:
        self._poll_due = True
        if not self._collect():
            self._silent_ticks += 1
            if self._silent_ticks > SILENT_TICKS:
                raise self._silence()
            return None
        replies, self._replies = self._replies, {}
        self._silent_ticks, self._polling = 0, False
        self._check_settings(replies)
        speeds = [_turns_a_second(replies[servo]) for servo in self._ids]
        if self._top_speed.watch(self._goals, speeds):
            self.sustained_speed = self._metres_a_turn * self._top_speed.limit
            log.warning(
                "%s: the servos reach only %.2f turns a second, so the robot slows down; "
                "charge the battery, or lower motor_limit",
                self._name,
                self._top_speed.limit,
            )
        return self._kinematics.twist(speeds)

    def close(self) -> None:
        self._undo.close()

    def _configure(self) -> dict[int, int]:
        """Make wheels of the servos, with the torque off, and return the phase that each must keep."""
        self._send(self._for_all(Register.TORQUE, b"\x00"))
        phases = {}
        for servo, registers in self._read_registers().items():
            model = int.from_bytes(registers[Register.MODEL : Register.MODEL + 2], "little")
            if model != frames.STS3215:
                raise DriverError(f"{self._name}: servo {servo} is model {model}, not an STS3215")
            phases[servo] = registers[Register.PHASE] & ~frames.ZERO_MEANS_TOP_SPEED
        # With the lock set, these settings last only until the power goes.
        self._send(
            self._for_all(Register.LOCK, b"\x01")
            + frames.sync_write(Register.PHASE, {servo: bytes((phase,)) for servo, phase in phases.items()})
            + self._for_all(Register.MODE, bytes((frames.VELOCITY_MODE,)))
            + self._for_all(Register.ACCELERATION_LIMIT, bytes((frames.MOST_ACCELERATION,)))
            + self._for_all(Register.ACCELERATION, bytes((frames.MOST_ACCELERATION,)))
        )
        for servo, registers in self._read_registers().items():
            if not _is_wheel(registers, phases[servo]):
                raise DriverError(f"{self._name}: servo {servo} refuses velocity mode with 0 meaning stop")
        return phases

    def _check_settings(self, replies: dict[int, bytes]) -> None:
        for servo, registers in replies.items():
            if not _is_wheel(registers, self._phases[servo]) or registers[Register.TORQUE] != 1:
                raise DriverError(f"{self._name}: servo {servo} lost its settings; check its power supply")

    def _read_registers(self) -> dict[int, bytes]:
        """Ask and wait for up to two seconds, as only start-up may."""
        for _ in range(_SURVEYS):
            self._poll(_SURVEYED)
            for _ in range(_SURVEY_WAITS):
                self._sleep(_SURVEY_WAIT)
                if self._collect():
                    replies, self._replies = self._replies, {}
                    self._polling = False
                    return replies
        raise self._silence()

    def _await_quiet_wire(self) -> None:
        """Requests and replies share one wire, so a request sent during a reply destroys both."""
        for _ in range(_REPLY_WAITS):
            if not self._polling or self._collect():
                break
            self._sleep(_REPLY_WAIT)
        self._polling = False

    def _poll(self, registers: range) -> None:
        self._send(frames.sync_read(Register.MODEL, len(registers), self._ids))
        self._asked = registers
        self._polling, self._poll_due = True, False

    def _collect(self) -> bool:
        """Read what has arrived; True once every servo has replied."""
        try:
            while data := self._port.read(4096):
                self._received += data
        except OSError as error:
            raise DriverError(f"{self._name}: cannot read: {error}") from error
        for servo, faults, data in frames.take_frames(self._received):
            if servo in self._ids and len(data) == len(self._asked):
                if faults:
                    names = ", ".join(name for bit, name in FAULTS.items() if faults & bit)
                    raise DriverError(f"{self._name}: servo {servo} reports fault {faults:#04x} ({names})")
                self._replies[servo] = bytes(self._asked.start) + data
        return len(self._replies) == len(self._ids)

    def _silence(self) -> DriverError:
        silent = ", ".join(str(servo) for servo in self._ids if servo not in self._replies)
        return DriverError(f"{self._name}: no answer from servo {silent}; check the power, wiring and ids")

    def _power_down(self) -> None:
        with suppress(DriverError):
            self._await_quiet_wire()
        with suppress(DriverError):
            self._send((self._stop + self._for_all(Register.TORQUE, b"\x00")) * 2)

    def _for_all(self, register: Register, value: bytes) -> bytes:
        return frames.sync_write(register, dict.fromkeys(self._ids, value))

    def _send(self, data: bytes) -> None:
        try:
            # On a full port pyserial's write spins, or with a timeout fails whenever this process is paused.
            if os.write(self._port.fileno(), data) != len(data):
                raise OSError("the port takes no more")
        except OSError as error:
            raise DriverError(f"{self._name}: cannot write: {error}") from error


def open_port(name: str) -> serial.Serial:
    try:
        return serial.Serial(name, baudrate=1_000_000, timeout=0, exclusive=True)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        cause = "another program holds it" if code == errno.EAGAIN else os.strerror(code) if code else error
        raise DriverError(f"{name}: cannot open the servo bus: {cause}") from error


def _is_wheel(registers: bytes, phase: int) -> bool:
    return registers[Register.PHASE] == phase and registers[Register.MODE] == frames.VELOCITY_MODE


def _ramp(registers: bytes) -> float:
    """In turns a second squared. The vendor lists the limit as read-only, so a servo may keep its own."""
    settings = registers[Register.ACCELERATION], registers[Register.ACCELERATION_LIMIT]
    counts = min(setting or frames.MOST_ACCELERATION for setting in settings)
    return counts * frames.ACCELERATION_UNIT / STEPS_PER_TURN


def _turns_a_second(registers: bytes) -> float:
    counts = frames.decode_signed(registers[Register.SPEED : Register.SPEED + 2])
    return counts * frames.steps_per_count(registers[Register.PHASE]) / STEPS_PER_TURN
