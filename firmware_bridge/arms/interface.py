"""What the bridge needs from the driver of a fixed arm."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from cohaul.firmware_bridge.drivers.interface import DriverError


class CalibrationError(DriverError):
    """The arm answers, but what it says of its joints cannot be trusted."""


class JointDriver(Protocol):
    """An arm that holds its position: when it is opened, when commands cease, and when it is closed.

    Values are in rad or m, with the zeros and directions of the arm's model, in the order of `ranges`.
    No method may wait; all but `close` raise DriverError.
    """

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """Each joint's name, as in the model, with its least and its greatest value."""

    def move(self, positions: Sequence[float]) -> None:
        """Go there and stay. Each target is a small step from the last, and any may be the last."""

    def measure(self) -> Sequence[float] | None:
        """Where the joints are, or None without news. It is called on every tick."""

    def close(self) -> None:
        """Let go of the device, and leave the arm holding."""
