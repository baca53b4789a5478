"""One robot's bridge. It never reads a clock, so simulation and hardware run the same steps."""

import logging
import math
import secrets
from collections.abc import Callable

from cohaul.firmware_bridge.bus import BridgePort, PoseFeed
from cohaul.firmware_bridge.drivers import ArmDriver, Driver, Twist
from cohaul.firmware_bridge.estimator import Estimator
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.hardware import Hardware
from cohaul.firmware_bridge.inbox import TAKES, Inbox
from cohaul.firmware_bridge.messages import Mode, Pose, Status
from cohaul.firmware_bridge.safety import Envelope, Wish, Wishes, govern
from cohaul.firmware_bridge.tracking import Follower

log = logging.getLogger(__name__)

_ODOMETRY_AGE = PERIOD  # a driver never waits, so it has the answer to the last tick's question


class Bridge:
    """Every tick, call `sense` and then `act`. In between, call `react` whenever a message arrives."""

    def __init__(
        self,
        port: BridgePort,
        feed: PoseFeed,
        open_driver: Callable[[], Driver],
        stopped: bool = False,
        open_arm: Callable[[], ArmDriver] | None = None,
    ) -> None:
        bus, robot = self._bus, self._robot = port.bus, port.robot
        self._port, self._feed = port, feed
        self._hardware = Hardware(robot.name, open_driver, open_arm)
        self._session = secrets.randbits(52)
        self._inbox = Inbox(self._session, bus.fleet.timeout, stopped)
        self._estimator = Estimator()
        self._follower: Follower | None = None
        self._fixes: list[tuple[float, Pose, tuple[float, float]]] = []
        self._envelope = Envelope(
            robot.max_speed,
            robot.max_acceleration,
            robot.max_turn_rate,
            robot.radius,
            bus.fleet.bounds,
            robot.arm,
        )
        self._output_at = -math.inf
        self.mode: Mode = "stop" if stopped else "rest"

    def sense(self, now: float) -> None:
        """Read the wheels and the poses, and report."""
        hardware = self._hardware
        self._estimator.advance(now - _ODOMETRY_AGE, hardware.measure(now))
        if hardware.max_speed < self._envelope.speed:
            self._envelope = self._envelope._replace(speed=hardware.max_speed)
        if hardware.max_acceleration < self._envelope.acceleration:
            self._envelope = self._envelope._replace(acceleration=hardware.max_acceleration)
        self._take_poses(now)
        for fix in self._fixes:
            self._estimator.fix(*fix)
        self._fixes.clear()
        status = Status(
            self._robot.name,
            self._session,
            now,
            self.mode,
            self._estimator.pose(now),
            self._estimator.located(now),
            self._estimator.twist,
            self._envelope.speed,
            self._envelope.acceleration,
            self._bus.dropped,
            hardware.fault,
            hardware.arm_state,
            takes=TAKES,
            holder=self._inbox.holder(now),
            held=self._inbox.held,
            latched=self._inbox.latched,
        )
        self._port.publish(now, status)

    def act(self, now: float) -> None:
        """Read the commands and drive."""
        self._take_commands(now)
        self._drive(now)

    def react(self, now: float) -> None:
        self._take_poses(now)
        if self._take_commands(now):
            self._drive(now)

    def close(self) -> None:
        """Stop the motors and let go of them."""
        self._hardware.close()

    def _take_poses(self, now: float) -> None:
        for measured_at, poses in self._feed.receive(now):
            if (pose := poses.robots.get(self._robot.name)) is not None:
                self._fixes.append((measured_at, pose, poses.noise))

    def _take_commands(self, now: float) -> bool:
        """Whether what the robot is asked to do has changed."""
        inbox = self._inbox
        before = inbox.stopped, inbox.teleop(now), inbox.setpoint(now)
        for sender, is_operator, message in self._port.receive(now):
            if reason := inbox.admit(now, sender, is_operator, message):
                self._bus.refuse(reason, type(message).__name__.lower())
        return before != (inbox.stopped, inbox.teleop(now), inbox.setpoint(now))

    def _drive(self, now: float) -> None:
        pose = self._estimator.pose(now)
        elapsed = min(now - self._output_at, 2 * PERIOD)
        hardware, wishes, self._output_at = self._hardware, self._wishes(now, pose), now
        mode, output = govern(wishes, pose, hardware.arm_state, hardware.output, elapsed, self._envelope)
        hardware.send(now, output)
        if mode != self.mode and {mode, self.mode} != {"rest", "autonomy"}:
            log.info("%s: %s", self._robot.name, mode)
        self.mode = mode

    def _wishes(self, now: float, pose: Pose | None) -> Wishes:
        teleop, setpoint = self._inbox.teleop(now), self._inbox.setpoint(now)
        if not self._hardware.connected:
            teleop = setpoint = None
        operator = autonomy = None
        if teleop is not None:
            operator = Wish(Twist(teleop.forward, teleop.left, teleop.turn), teleop.lift)
        elif self._inbox.held:
            operator = Wish()  # so that a coordinator which knows no holds sees a takeover
        if setpoint is None or pose is None or not self._estimator.located(now):
            self._follower = None
        else:
            if self._follower is None or self.mode != "autonomy":
                self._follower = Follower(setpoint, pose[2])
            autonomy = Wish(self._follower.twist(now, setpoint, pose), 0.0, setpoint.gripper, setpoint.grip)
        return Wishes(self._inbox.stopped, operator, autonomy, self._inbox.releasing(now))
