"""ODrive motor controllers over CANSimple, one axis for each wheel."""

import errno
import math
import select
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import can
from can.interfaces.slcan import slcanBus

from cohaul.firmware_bridge.drivers import cansimple
from cohaul.firmware_bridge.drivers.cansimple import TWO_FLOATS, TWO_WORDS, Command
from cohaul.firmware_bridge.drivers.config import ODriveConfig
from cohaul.firmware_bridge.drivers.interface import SILENT_TICKS, DriverError
from cohaul.firmware_bridge.kinematics import Twist

_START_STEP = 0.02  # seconds between looks at the bus during start-up
_START_STEPS = 150
_CALIBRATION_STEPS = 1500  # more, while an axis calibrates itself
_WATCHDOG_STEPS = 20  # of silence, within which every axis must have disarmed itself
_WATCHDOG_HEARTBEATS = 4  # so that a slow bus is not mistaken for a missing watchdog
_IDLE_HEARTBEATS = 3  # arming may take this many
_WATCHDOG_ERRORS = (cansimple.WATCHDOG_ERROR_V5, cansimple.WATCHDOG_ERROR_V6)
_QUEUE_WAITS = 10  # of a millisecond; SocketCAN queues only ten frames by default, and arming sends more
_FRAMES_PER_TICK = 500  # a flooded bus must not hold up the bridge


@dataclass
class _Axis:
    node: int
    error: int = 0
    state: int = 0
    configured: bool = False
    heartbeats: int = 0
    idle_heartbeats: int = 0  # in a row since we armed it, without an error
    watchdog_error: int = 0  # learned at start-up, since one firmware's bit is another's fault
    faults: int | None = None  # its answer to GET_ERROR since errors were last cleared
    speed: float | None = None
    silent_ticks: int = 0

    @property
    def armed(self) -> bool:
        return self.state == cansimple.CLOSED_LOOP and not self.error


class ODriveDriver:
    def __init__(self, config: ODriveConfig, sleep: Callable[[float], None] = time.sleep) -> None:
        self._name, self._sleep = config.channel, sleep
        self._kinematics = config.kinematics()
        self.max_speed = self._kinematics.max_speed
        self._axes = {node: _Axis(node) for node in config.ids}
        self._unacknowledged = 0
        with ExitStack() as undo:
            self._bus = _open_bus(config)
            undo.callback(self._shut_down)
            self._arm_all()
            self._prove_watchdogs()
            self._arm_all()
            self._undo = undo.pop_all()

    def drive(self, twist: Twist) -> None:
        # With a wheel out, the others would take the base somewhere else.
        ready = all(axis.armed for axis in self._axes.values())
        speeds = self._kinematics.motor_speeds(twist if ready else Twist())
        for node, speed in zip(self._axes, speeds, strict=True):
            self._send(node, Command.SET_INPUT_VELOCITY, TWO_FLOATS.pack(speed, 0.0))

    def measure(self) -> Twist | None:
        self._collect()
        for axis in self._axes.values():
            self._supervise(axis)
            self._send(axis.node, Command.GET_ENCODER_ESTIMATES, None)
        # The bridge may have stalled and be back. What it commands now has passed its safety rules afresh.
        self._arm_if_sound([axis for axis in self._axes.values() if axis.error])
        speeds = [axis.speed for axis in self._axes.values() if axis.speed is not None]
        if len(speeds) < len(self._axes):
            return None
        for axis in self._axes.values():
            axis.speed = None
        return self._kinematics.twist(speeds)

    def close(self) -> None:
        self._undo.close()

    def _supervise(self, axis: _Axis) -> None:
        axis.silent_ticks += 1
        if axis.silent_ticks > SILENT_TICKS or axis.idle_heartbeats > _IDLE_HEARTBEATS:
            raise self._failure(axis)
        if axis.faults or axis.error not in (0, axis.watchdog_error):
            raise self._failure(axis)

    def _arm_if_sound(self, disarmed: list[_Axis]) -> None:
        """Arming clears errors, on some boards of both axes, so every axis must first deny having any."""
        axes = self._axes.values()
        if disarmed and all(axis.faults == 0 for axis in axes):
            for axis in disarmed:
                self._arm(axis)
        elif disarmed or not all(axis.armed for axis in axes):
            for axis in axes:
                self._send(axis.node, Command.GET_ERROR, None)
            return
        for axis in axes:
            axis.faults = None

    def _arm(self, axis: _Axis) -> None:
        modes = TWO_WORDS.pack(cansimple.VELOCITY_CONTROL, cansimple.PASSTHROUGH)
        self._send(axis.node, Command.SET_INPUT_VELOCITY, bytes(8))
        self._send(axis.node, Command.CLEAR_ERRORS, b"\x00")
        self._send(axis.node, Command.SET_CONTROLLER_MODE, modes)
        self._send(axis.node, Command.SET_AXIS_STATE, TWO_WORDS.pack(cansimple.CLOSED_LOOP, 0))
        axis.error = axis.state = 0
        axis.configured = True

    def _arm_all(self) -> None:
        """Only the watchdog's error is cleared. Any other needs a person to look at the robot."""
        axes, calibrated_at = self._axes.values(), 0
        for axis in axes:
            axis.faults = None
        for step in range(_START_STEPS + _CALIBRATION_STEPS):
            self._sleep(_START_STEP)
            self._collect()
            if any(axis.state in cansimple.CALIBRATING for axis in axes):
                self._beckon()  # feeds the watchdog, which would abort it as arming would
                calibrated_at = step
                continue
            if step - calibrated_at > _START_STEPS:
                break
            for axis in axes:
                unsound = axis.faults or axis.error not in (0, *_WATCHDOG_ERRORS)
                if unsound or axis.idle_heartbeats > _IDLE_HEARTBEATS:
                    raise self._failure(axis)
            if not all(axis.heartbeats for axis in axes):
                self._beckon()
                continue
            self.drive(Twist())
            if all(axis.armed and axis.configured for axis in axes):
                return
            self._arm_if_sound([axis for axis in axes if axis.error or not axis.configured])
        raise self._failure(min(axes, key=lambda axis: (axis.heartbeats > 0, axis.faults == 0, axis.armed)))

    def _beckon(self) -> None:
        """A drive that detects the bit rate is silent until it hears frames.

        Nobody acknowledges them until then, so the transmit queue may well be full.
        """
        for node in self._axes:
            self._send(node, Command.SET_INPUT_VELOCITY, bytes(8), needed=False)

    def _prove_watchdogs(self) -> None:
        """Fall silent and see each axis disarm. The watchdog is stored configuration that CAN cannot set."""
        for axis in self._axes.values():
            axis.heartbeats = 0
        for step in range(_START_STEPS):
            self._sleep(_START_STEP)
            self._collect()
            armed = [axis for axis in self._axes.values() if axis.armed]
            if not armed or (step >= _WATCHDOG_STEPS and armed[0].heartbeats >= _WATCHDOG_HEARTBEATS):
                break
        for axis in self._axes.values():
            if axis.armed:
                raise DriverError(
                    f"{self._name}: node {axis.node} keeps driving without commands; with odrivetool, set "
                    "its enable_watchdog to True and watchdog_timeout to 0.1, and save the configuration"
                )
            if axis.error not in _WATCHDOG_ERRORS:
                raise self._failure(axis)
            axis.watchdog_error = axis.error

    def _collect(self) -> None:
        for message in self._receive():
            node, command = cansimple.split_id(message.arbitration_id)
            axis = self._axes.get(node)
            if axis is None or message.is_extended_id or message.is_error_frame or len(message.data) != 8:
                continue
            if command == Command.HEARTBEAT:
                axis.error, axis.state = cansimple.HEARTBEAT.unpack(message.data)
                idle = axis.configured and not axis.armed and not axis.error
                axis.idle_heartbeats = axis.idle_heartbeats + 1 if idle else 0
                axis.heartbeats += 1
                axis.silent_ticks = 0
            elif command == Command.GET_ERROR:
                axis.faults = cansimple.faults_in(message.data, axis.error)
            elif command == Command.GET_ENCODER_ESTIMATES:
                _, speed = TWO_FLOATS.unpack(message.data)
                axis.speed = speed if math.isfinite(speed) else None

    def _receive(self) -> Iterator[can.Message]:
        # A serial adapter acknowledges each frame, and python-can returns None for that as for an empty bus.
        blanks, self._unacknowledged = self._unacknowledged + 2, 0
        for _ in range(_FRAMES_PER_TICK):
            try:
                message = self._bus.recv(0)
            except (ValueError, LookupError):  # a garbled line
                continue
            except (can.CanError, OSError) as error:
                if isinstance(self._bus, slcanBus) and isinstance(error.__cause__, UnicodeDecodeError):
                    self._bus.flush()  # or python-can would trip over the same byte for ever
                    return
                raise DriverError(f"{self._name}: cannot read: {error}") from error
            if message is not None:
                yield message
            elif (blanks := blanks - 1) == 0:
                return

    def _send(self, node: int, command: Command, data: bytes | None, needed: bool = True) -> None:
        """Without data, ask for the node's own frame. A full queue drops a frame that is not `needed`."""
        message = can.Message(
            arbitration_id=cansimple.join_id(node, command),
            is_extended_id=False,
            is_remote_frame=data is None,
            dlc=8 if data is None else len(data),
            data=data,
        )
        self._unacknowledged += 1
        for waits_left in reversed(range(_QUEUE_WAITS)):
            try:
                self._send_without_waiting(message)
                return
            except (can.CanError, OSError) as error:
                full = getattr(error, "error_code", None) == errno.ENOBUFS
                if full and not needed:
                    return
                if not (full and waits_left):
                    raise DriverError(f"{self._name}: cannot write: {error}") from error
            self._sleep(0.001)

    def _send_without_waiting(self, message: can.Message) -> None:
        # On a full port pyserial's write spins, or with a timeout fails whenever this process is paused.
        if isinstance(self._bus, slcanBus) and not select.select([], [self._bus.fileno()], [], 0)[1]:
            raise OSError("the port takes no more")
        self._bus.send(message, timeout=0)

    def _failure(self, axis: _Axis) -> DriverError:
        if not axis.heartbeats or axis.silent_ticks > SILENT_TICKS:
            cause = "sends no heartbeat; check the power, wiring, bit rate and ids"
        elif axis.state in cansimple.CALIBRATING:
            cause = "does not finish calibrating"
        elif (error := axis.faults or axis.error) and axis.error != cansimple.NOT_READY_ERROR:
            cause = f"reports error {error:#x}; remove the cause and clear it with odrivetool"
        else:
            cause = (
                "is not in closed-loop control; check with odrivetool that it is calibrated and has no "
                "error. On firmware 0.5 the watchdog aborts a calibration at boot, so store one"
            )
        return DriverError(f"{self._name}: node {axis.node} {cause}")

    def _shut_down(self) -> None:
        """Command rest but stay armed, so that the wheels brake until the watchdog disarms them."""
        for node in self._axes:
            with suppress(DriverError):
                self._send(node, Command.SET_INPUT_VELOCITY, bytes(8))
        with suppress(can.CanError, OSError):
            self._bus.shutdown()


def _open_bus(config: ODriveConfig) -> can.BusABC:
    # By default each look at an empty serial adapter would wait for a millisecond.
    options: dict[str, Any] = ({"timeout": 0} if config.interface == "slcan" else {}) | config.bus_options
    try:
        return can.Bus(config.channel, config.interface, ignore_config=True, **options)
    except (can.CanError, OSError, TypeError, ValueError) as error:
        raise DriverError(f"{config.channel}: cannot open the CAN bus: {error}") from error
