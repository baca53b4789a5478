"""Steady poses from a localiser that, like AMCL, publishes only after its robot has moved some way."""

import cmath
import math
from collections import deque

from cohaul.firmware_bridge.drivers.ros2.node import Reading
from cohaul.firmware_bridge.messages import Pose

MOST_DRIVEN = 0.6  # m beyond the last fix; Nav2's AMCL gives one every 0.25 m or 0.2 rad
_TURN_LEVER = 0.4  # m that a radian counts as
_HISTORY = 300  # readings of the odometry
_NEAR = 0.1  # s between a fix and the odometry that it is laid on


class CarriedPose:
    """The last fix, plus the odometry since its stamp: what tf gives from `map` to `base_link`."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, Pose]] = deque(maxlen=_HISTORY)
        self._fix: Reading | None = None
        self._wheels_at_fix: Pose = (0.0, 0.0, 0.0)
        self._driven = 0.0

    def fix(self, reading: Reading) -> None:
        self._fix = None
        if reading.pose is None or not self._history:
            return
        moment = reading.stamp or self._history[-1][0]
        stamp, wheels = min(reversed(self._history), key=lambda entry: abs(entry[0] - moment))
        if abs(stamp - moment) <= _NEAR:
            self._fix, self._wheels_at_fix = reading, wheels
            self._driven = _way(wheels, self._history[-1][1])

    def advance(self, odometry: Reading) -> Reading | None:
        """None without a fix, or too far from it. Odometry that is reset counts as a long way."""
        if odometry.pose is None:
            return None
        if self._history:
            self._driven += _way(self._history[-1][1], odometry.pose)
        self._history.append((odometry.stamp, odometry.pose))
        if self._fix is None or self._fix.pose is None or self._driven > MOST_DRIVEN:
            return None
        fixed, then, now = self._fix.pose, self._wheels_at_fix, odometry.pose
        turn = fixed[2] - then[2]  # from the odometry's frame to the localiser's
        place = complex(*fixed[:2]) + (complex(*now[:2]) - complex(*then[:2])) * cmath.rect(1.0, turn)
        heading = math.remainder(now[2] + turn, math.tau)
        return self._fix._replace(stamp=odometry.stamp, pose=(place.real, place.imag, heading))


def _way(first: Pose, second: Pose) -> float:
    return math.dist(first[:2], second[:2]) + _TURN_LEVER * abs(
        math.remainder(second[2] - first[2], math.tau)
    )
