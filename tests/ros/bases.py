"""How three bases answer their commands, after their makers' sources. Nothing here needs ROS."""

import math

from cohaul.firmware_bridge.kinematics import Twist


class Base:
    """Call `hear` with each command and `step` often. Between steps, `odometry` may have a reading."""

    node: str
    reliable: bool  # its subscription, and its odometry
    control_period: float
    odometry_period = 0.05

    def __init__(self):
        self.command, self.heard_at = Twist(), -math.inf
        self.wheels = Twist()
        self._now = self._controlled_at = self._reported_at = None
        self._way = [0.0, 0.0, 0.0]

    def hear(self, now, twist, stamp):
        """`now` is on the base's clock. A plain Twist has no stamp."""
        self.command, self.heard_at = twist, now

    def step(self, now, actual):
        if self._now is None:
            self._now = self._controlled_at = self._reported_at = now
        self._way = [way + speed * (now - self._now) for way, speed in zip(self._way, actual, strict=True)]
        self._now = now
        while now - self._controlled_at >= self.control_period - 1e-9:
            self._controlled_at += self.control_period
            self.wheels = self.control(now)
        return self.wheels

    def odometry(self):
        """The mean velocity since the last reading, as from the difference of two encoder counts."""
        elapsed = self._now - self._reported_at
        if elapsed < self.odometry_period - 1e-9:
            return None
        way, self._way, self._reported_at = self._way, [0.0, 0.0, 0.0], self._now
        return Twist(*(each / elapsed for each in way))


class TurtleBot3(Base):
    """A Waffle Pi: turtlebot3_node/src/turtlebot3.cpp, and the OpenCR's turtlebot3.cpp and motor driver.

    The node casts hundredths to an integer. The board has no ramp, and its watchdog ignores commands.
    """

    node, reliable, control_period = "turtlebot3_node", True, 0.02
    top_speed, track = 0.033 * math.tau * 77 / 60, 0.287

    def control(self, now):
        forward = _within(int(self.command.forward * 100) / 100, self.top_speed)
        turn = int(self.command.turn * 100) / 100
        left, right = (_within(forward + side * turn * self.track / 2, self.top_speed) for side in (-1, 1))
        return Twist((left + right) / 2, 0.0, (right - left) / self.track)


class Create3(Base):
    """create3_sim's motion_control_node.cpp and create3_docs' safety.md, with the backup limit off."""

    node, reliable, control_period = "motion_control", False, 0.025
    top_speed, track, ramp, timeout = 0.306, 0.233, 0.9, 0.5

    def control(self, now):
        command = self.command if now - self.heard_at <= self.timeout else Twist()
        goals = self._rims(command)
        excess = max(1.0, max(map(abs, goals)) / self.top_speed)
        left, right = (
            rim + _within(goal / excess - rim, self.ramp * self.control_period)
            for rim, goal in zip(self._rims(self.wheels), goals, strict=True)
        )
        return Twist((left + right) / 2, 0.0, (right - left) / self.track)

    def _rims(self, twist):
        return [twist.forward + side * twist.turn * self.track / 2 for side in (-1, 1)]


class MecanumController(Base):
    """ros2_controllers' mecanum_drive_controller. A command's life counts from its stamp; 0 means now."""

    node, reliable, control_period, odometry_period = "mecanum_drive_controller", False, 0.02, 0.02
    timeout = 0.5

    def hear(self, now, twist, stamp):
        if now - (stamp or now) <= self.timeout:
            self.command, self.heard_at = twist, stamp or now

    def control(self, now):
        return self.command if now - self.heard_at <= self.timeout else Twist()


def _within(value, limit):
    return max(-limit, min(limit, value))
