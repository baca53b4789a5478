"""One robot's emulated motors: a driver's bytes come in, and the wheels' motion goes out."""

import math
import os
from collections.abc import Sequence
from typing import Literal, Protocol

from cohaul.firmware_bridge.drivers import Driver, FeetechConfig, ODriveConfig, Twist
from cohaul.firmware_bridge.drivers.guard_process import PATIENCE
from cohaul.firmware_bridge.kinematics import Differential, Kinematics, Mecanum, Omni
from cohaul.firmware_bridge.presets import Drive
from cohaul.sim.devices.motors.feetech import Servo, ServoBus
from cohaul.sim.devices.motors.odrive import Axis, CanAdapter
from cohaul.sim.devices.motors.terminal import Terminal

_LEKIWI_WHEEL = 0.05  # m of radius
_ODRIVE_WHEEL = 0.4  # robot radii of radius
_TRACK = 1.4  # robot radii between two wheels, about as on a TurtleBot
_LEFT_MIRRORED = (-1.0, 1.0)


class Device(Protocol):
    def step(self, seconds: float, speeds: Sequence[float], received: bytes) -> bytes:
        """Let the motors turn at `speeds` for a while, then take bytes and return those sent back."""

    def goal_speeds(self) -> list[float]:
        """What each motor tries to do, in turns a second."""

    def driven_speeds(self, seconds: float) -> list[float]:
        """The same after any ramp, as a mean over the next `seconds`."""


class EmulatedMotors:
    """`feetech` is a LeKiwi's wheels and `odrive` a mecanum base, each spread to the robot's radius.

    A differential robot has two of those wheels instead, with the left motor mirrored.
    In real time, give `config` to a bridge in another process. In lockstep, call `open_driver`.
    """

    def __init__(
        self,
        kind: Literal["feetech", "odrive"],
        robot_radius: float,
        max_speed: float,
        drive: Drive = "holonomic",
    ) -> None:
        self.terminal = Terminal()
        self.config: FeetechConfig | ODriveConfig
        self.device: Device
        if kind == "feetech":
            self.config = _feetech_config(self.terminal.path, robot_radius, drive)
            self.device = ServoBus(Servo(servo) for servo in self.config.ids)
        else:
            self.config = _odrive_config(self.terminal.path, robot_radius, max_speed, drive)
            self.device = CanAdapter(Axis(node) for node in self.config.ids)
        self._kinematics = Kinematics(self.config.base, math.inf, self.config.gearing)
        self._now: float | None = None
        self._speeds = [0.0] * len(self.config.ids)
        self._driver: Driver | None = None
        self._guard: _SimulatedGuard | None = None

    def step(self, now: float, actual: Twist) -> Twist:
        """Given how the body really moves, return how the wheels drive it. Both are in its own frame."""
        seconds = 0.0 if self._now is None else now - self._now
        self._now = now
        self._speeds = self._kinematics.motor_speeds(actual)
        self._advance(seconds)
        return self._kinematics.twist(self.device.driven_speeds(seconds))  # the next step will be as long

    def open_driver(self) -> Driver:
        """The shipped driver, with its waits and its guard on the simulated clock."""
        if isinstance(self.config, FeetechConfig):
            from cohaul.firmware_bridge.drivers.feetech import FeetechDriver

            self._driver = FeetechDriver(self.config, self._advance, self._start_guard)
        else:
            from cohaul.firmware_bridge.drivers.odrive import ODriveDriver

            self._driver = ODriveDriver(self.config, self._advance)
        return self._driver

    def kill_driver(self) -> None:
        """End the driver as SIGKILL would: nothing that it sends on closing reaches the motors."""
        if self._driver is None:
            return
        if self._guard is not None:
            self._guard.stop_wheels()  # as the process does when its pipe closes
        self._advance(0.0)
        self._driver.close()
        self._driver = None
        self.terminal.read()

    def close(self) -> None:
        if self._driver is not None:
            self._driver.close()
        self.terminal.close()

    def _advance(self, seconds: float) -> None:
        if self._guard is not None:
            self._guard.wait(seconds)
        if reply := self.device.step(seconds, self._speeds, self.terminal.read()):
            self.terminal.write(reply)

    def _start_guard(self, port: int, stop: bytes) -> "_SimulatedGuard":
        self._guard = _SimulatedGuard(port, stop)
        return self._guard


class _SimulatedGuard:
    """The guard process keeps wall time, which means nothing in lockstep. This follows its rules."""

    def __init__(self, port: int, stop: bytes) -> None:
        self._port: int | None = port
        self._stop = stop
        self._unfed = 0.0

    def feed(self) -> None:
        self._unfed = 0.0

    def wait(self, seconds: float) -> None:
        self._unfed += seconds
        if self._unfed > PATIENCE:
            self.stop_wheels()

    def stop_wheels(self) -> None:
        self._unfed = 0.0
        if self._port is not None:
            os.write(self._port, self._stop)

    def close(self) -> None:
        self._port = None


def _feetech_config(port: str, robot_radius: float, drive: Drive) -> FeetechConfig:
    if drive == "holonomic":
        return FeetechConfig(port=port, base=Omni(_LEKIWI_WHEEL, robot_radius))
    base = Differential(_LEKIWI_WHEEL, _TRACK * robot_radius)
    return FeetechConfig(port=port, base=base, ids=(7, 8), gearing=_LEFT_MIRRORED)


def _odrive_config(channel: str, robot_radius: float, max_speed: float, drive: Drive) -> ODriveConfig:
    wheel_radius = _ODRIVE_WHEEL * robot_radius
    two_wheels = drive == "differential"
    mecanum = Mecanum(wheel_radius, wheelbase=robot_radius, track=robot_radius)
    # Diagonal travel needs rims at 1.41 times the body's speed. The rest is room to steer.
    motor_limit = 2 * max_speed / (math.tau * wheel_radius)
    return ODriveConfig(
        channel=channel,
        interface="slcan",
        bus_options={"bitrate": 250_000, "sleep_after_open": 0},
        base=Differential(wheel_radius, _TRACK * robot_radius) if two_wheels else mecanum,
        ids=(1, 2) if two_wheels else (1, 2, 3, 4),
        gearing=_LEFT_MIRRORED if two_wheels else (1.0, -1.0, 1.0, -1.0),
        motor_limit=motor_limit,
    )
