"""What the bridge needs from the drivers of a base and an arm."""

import math
from numbers import Real
from typing import Protocol

from cohaul.firmware_bridge.errors import CohaulError
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import ArmState, Gripper

SILENT_TICKS = 25  # calls of `measure` without an answer before a motor counts as lost


class DriverError(CohaulError):
    """The motors cannot be reached, or report a fault. The bridge closes the driver."""


class NotReady(DriverError):
    """A fault that `measure` waits out. The driver stays open, and keeps the base at rest meanwhile."""


class Driver(Protocol):
    """A base that starts at rest. The bridge calls `measure` and then `drive` on every tick.

    It may also have `max_acceleration`: the m/s² with which it can start and brake in every direction.
    And `command_latency`: the seconds that a command takes to reach the wheels.
    """

    @property
    def max_speed(self) -> float:
        """The speed in m/s that the base can reach in every direction."""

    def drive(self, twist: Twist) -> None:
        """Send a velocity without waiting for an answer. Raises DriverError."""

    def measure(self) -> Twist | None:
        """The velocity that the wheels report, or None without news. Never waits. Raises DriverError."""

    def close(self) -> None:
        """Stop the wheels and release the device. Never raises."""


def acceleration_of(driver: Driver) -> float:
    """Infinite unless the driver reports a usable one. Older drivers may use the name otherwise."""
    reported = getattr(driver, "max_acceleration", None)
    return float(reported) if isinstance(reported, Real) and float(reported) > 0 else math.inf


def latency_of(driver: Driver) -> float:
    """0 unless the driver reports a usable one."""
    reported = getattr(driver, "command_latency", None)
    return float(reported) if isinstance(reported, Real) and 0 < float(reported) < math.inf else 0.0


class ArmDriver(Protocol):
    """A compliant arm. It keeps its last target and its grip until told otherwise: when commands cease,
    when it is closed, and when it is opened again. No method may wait; all but `close` raise DriverError.
    """

    def move(self, target: Gripper) -> None:
        """Draw the gripper towards `target`, as a spring of limited force would."""

    def grasp(self) -> None:
        """Close the gripper. It may be closed already."""

    def release(self) -> None:
        """Open the gripper. It may be open already."""

    def measure(self) -> ArmState | None:
        """None without news."""

    def close(self) -> None:
        """Let go of the device, never of the load."""
