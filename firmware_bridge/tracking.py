"""From timed setpoints to a velocity: feed-forward, with feedback on the estimated pose."""

import math

from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import Pose, Setpoint

_POSITION_GAIN = 10.0  # 1/s
_HEADING_GAIN = 4.0  # 1/s
_MOST_CORRECTION = 0.2  # m/s; a distant setpoint draws the robot gently
_LEAD = 0.01  # s; a command holds for a tick, so it aims at the velocity of the tick's middle


class Follower:
    """Follows one unbroken run of setpoints, and holds its heading unless they give one."""

    def __init__(self, first: Setpoint, heading: float) -> None:
        self._last, self._heading = first, heading
        self._acceleration = (0.0, 0.0)

    def twist(self, now: float, setpoint: Setpoint, pose: Pose) -> Twist:
        moment = setpoint.stamp + setpoint.delay
        vx, vy = setpoint.velocity
        if setpoint is not self._last:
            interval = max(moment - self._last.stamp - self._last.delay, 0.015)
            self._acceleration = (
                (vx - self._last.velocity[0]) / interval,
                (vy - self._last.velocity[1]) / interval,
            )
            self._last = setpoint

        # Carry the setpoint forward over delays and lost messages.
        age = max(0.0, now - moment)
        error_x = setpoint.position[0] + vx * age - pose[0]
        error_y = setpoint.position[1] + vy * age - pose[1]
        gain = min(_POSITION_GAIN, _MOST_CORRECTION / (math.hypot(error_x, error_y) + 1e-12))
        east = vx + _LEAD * self._acceleration[0] + gain * error_x
        north = vy + _LEAD * self._acceleration[1] + gain * error_y

        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        turning = 0.0
        if setpoint.heading is not None:
            self._heading, turning = setpoint.heading + setpoint.turn * age, setpoint.turn
        turn = turning + _HEADING_GAIN * math.remainder(self._heading - pose[2], math.tau)
        return Twist(cos * east + sin * north, cos * north - sin * east, turn)
