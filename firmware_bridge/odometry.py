"""Where the wheels alone say that the robot has been. Places are complex numbers, x + iy."""

import cmath
import math
from bisect import bisect_right

from cohaul.firmware_bridge.kinematics import Twist

_HISTORY = 150  # ticks; longer than the oldest pose that is compared with it
_PROMPTNESS = 0.8  # share of a tick for which wheels already have the speed read at its end
_FADING = 0.96  # a tick, of the recent top speeds


class Odometry:
    def __init__(self) -> None:
        self.twist = Twist()
        self.velocity = 0j  # along the world's axes
        self.recent_speed = self.recent_turn_rate = 0.0  # the highest of the last few tenths of a second
        self._times: list[float] = []
        self._sums: list[tuple[complex, float]] = []  # place and heading

    @property
    def begins(self) -> float:
        return self._times[0] if self._times else math.inf

    def advance(self, now: float, twist: Twist, heading_offset: float) -> float:
        """Take in the wheels' velocity at `now`, and return the time since the last call.

        `heading_offset` turns the summed heading into the world's.
        """
        elapsed = now - self._times[-1] if self._times else 0.0
        place, heading = self._sums[-1] if self._sums else (0j, 0.0)
        heading += (self.twist.turn + twist.turn) / 2 * elapsed
        velocity = complex(twist.forward, twist.left) * cmath.rect(1.0, heading + heading_offset)
        place += (self.velocity + _PROMPTNESS * (velocity - self.velocity)) * elapsed
        self._times.append(now)
        self._sums.append((place, heading))
        if len(self._times) > 2 * _HISTORY:
            del self._times[:_HISTORY], self._sums[:_HISTORY]
        self.twist, self.velocity = twist, velocity
        self.recent_speed = max(abs(velocity), _FADING * self.recent_speed)
        self.recent_turn_rate = max(abs(twist.turn), _FADING * self.recent_turn_rate)
        return elapsed

    def at(self, moment: float) -> tuple[complex, float]:
        """The summed place and heading, carried forward if `moment` is yet to come."""
        later = bisect_right(self._times, moment)
        if later == 0:
            return self._sums[0]
        then, (place, heading) = self._times[later - 1], self._sums[later - 1]
        if later == len(self._times):
            return place + self.velocity * (moment - then), heading + self.twist.turn * (moment - then)
        share = (moment - then) / (self._times[later] - then)
        next_place, next_heading = self._sums[later]
        return place + share * (next_place - place), heading + share * (next_heading - heading)
