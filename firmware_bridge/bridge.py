"""One robot's bridge. It never reads a clock, so simulation and hardware run the same steps."""

import logging
import math
import secrets
from collections.abc import Callable

from cohaul.firmware_bridge.bus import BridgePort, PoseFeed
from cohaul.firmware_bridge.crosscheck import CrossCheck, Doubt
from cohaul.firmware_bridge.drivers import ArmDriver, Driver, Twist
from cohaul.firmware_bridge.estimator import Estimator, Fix, Jump
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.hardware import Hardware
from cohaul.firmware_bridge.inbox import TAKES, Inbox
from cohaul.firmware_bridge.messages import Measured, Mode, Pose, Poses, Setpoint, Status
from cohaul.firmware_bridge.motor_lag import MotorLag
from cohaul.firmware_bridge.safety import Demand, Demands, Envelope, govern
from cohaul.firmware_bridge.tracking import DifferentialFollower, Follower, UsualError

log = logging.getLogger(__name__)

_ODOMETRY_AGE = PERIOD  # a driver never waits, so it has the answer to the last tick's question
_NO_HEADINGS = "it has two wheels, but its setpoints have no headings; upgrade the coordinator"
_COMPLAINT = 2.0  # s for which the status says so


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
        self.inbox = Inbox(self._session, bus.fleet.timeout, stopped)
        self._estimator, self._lag = Estimator(), MotorLag()
        self._check = CrossCheck(robot.name, robot.radius, robot.drive == "differential")
        self._follower: Follower | DifferentialFollower | None = None
        self._tracking_error = UsualError()
        self._frames: list[tuple[float, float, Poses]] = []  # when each was measured, and when it arrived
        self._envelope = Envelope(
            robot.max_speed,
            robot.max_acceleration,
            robot.max_turn_rate,
            robot.radius,
            bus.fleet.bounds,
            robot.arm,
            differential=robot.drive == "differential",
        )
        self._headless_at = -math.inf  # when a setpoint last asked two wheels to move without a heading
        self._output_at = -math.inf
        self.mode: Mode = "stop" if stopped else "rest"

    @property
    def doubt(self) -> Doubt | None:
        """What the robot must test before it follows setpoints again, after a restart too."""
        return self._check.unsettled

    @doubt.setter
    def doubt(self, doubt: Doubt | None) -> None:
        if doubt is not None:
            self._check.take_up(doubt)

    def sense(self, now: float) -> None:
        """Read the wheels and the poses, and report."""
        hardware = self._hardware
        wheels, commanded = hardware.measure(now), hardware.output.twist
        self._estimator.advance(now - _ODOMETRY_AGE, wheels)
        self._lag.advance(commanded, wheels)
        self._check.advance(now, commanded, self._lag.expected, wheels)
        self._fit_envelope()
        self._take_poses(now)
        for frame in self._frames:
            self._see(now, *frame)
        self._frames.clear()
        self._measure_tracking_error()
        self._port.publish(now, self._status(now))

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

    def _fit_envelope(self) -> None:
        """Drivers may tell of tighter limits than the fleet file has."""
        hardware = self._hardware
        if hardware.max_speed < self._envelope.speed:
            self._envelope = self._envelope._replace(speed=hardware.max_speed)
        if hardware.max_acceleration < self._envelope.acceleration:
            self._envelope = self._envelope._replace(acceleration=hardware.max_acceleration)
        if hardware.latency > self._envelope.latency:
            self._envelope = self._envelope._replace(latency=hardware.latency)

    def _measure_tracking_error(self) -> None:
        if self._check.doubt is not None:
            self._tracking_error.forget_run()
        elif self._follower is not None and self._lag.runs_freely:
            self._tracking_error.see(self._follower.error)

    def _take_poses(self, now: float) -> None:
        for measured_at, poses in self._feed.receive(now):
            if self._robot.name in poses.robots:
                self._frames.append((measured_at, now, poses))

    def _see(self, now: float, measured_at: float, arrived_at: float, poses: Poses) -> None:
        news = self._estimator.fix(measured_at, poses.robots[self._robot.name], poses.noise, arrived_at)
        # Without its motors' word, a robot that still brakes would seem to go astray.
        if self.inbox.latched or self.inbox.teleop(now) is not None or not self._hardware.connected:
            self._check.interrupt()
        elif news is not None:
            self._cross_check(now, news, poses)

    def _cross_check(self, now: float, news: Fix | Jump, poses: Poses) -> None:
        doubt = self._check.unsettled
        self._check.may_push = bool(poses.objects)
        fault = self._check.see(news, poses.robots, self._estimator.noise.deviations, self.mode == "autonomy")
        if fault is None:
            return
        if self.mode in ("autonomy", "rest") and self.inbox.holder(now) is not None:
            name = self._robot.name
            log.error("%s: %s. It stays under a stop until `cohaul teleop --reset`", name, fault.reason)
            self.inbox.stop(now, fault)
            self._check.forget()
        elif doubt is not None:
            # People move robots and mend trackers under a stop or a hold, and between jobs: look again.
            self._check.take_up(doubt)

    def _status(self, now: float) -> Status:
        estimator, pose = self._estimator, self._estimator.pose(now)
        cadence, hidden = estimator.cadence, estimator.hidden_delay.seconds
        measured = Measured(
            cadence.interval,
            cadence.latency + hidden,
            hidden,
            estimator.noise.deviations,
            self._lag.seconds,
            self._tracking_error.metres,
        )
        return Status(
            self._robot.name,
            self._session,
            now,
            "stop" if self.inbox.stopped else self.mode,
            pose,
            estimator.located(now),
            estimator.odometry.twist,
            self._envelope.speed,
            self._envelope.acceleration,
            self._bus.dropped,
            self._hardware.fault or (_NO_HEADINGS if now - self._headless_at < _COMPLAINT else ""),
            self._hardware.arm_state,
            takes=TAKES,
            holder=self.inbox.holder(now),
            held=self.inbox.held,
            doubt=self._check.doubt,
            latched=self.inbox.latched,
            measured=None if pose is None else measured,
            drive=self._robot.drive,
        )

    def _take_commands(self, now: float) -> bool:
        """Whether what the robot is asked to do has changed."""
        inbox = self.inbox
        before = inbox.stopped, inbox.held, inbox.teleop(now), inbox.setpoint(now)
        for sender, is_operator, message in self._port.receive(now):
            if reason := inbox.admit(now, sender, is_operator, message):
                self._bus.refuse(reason, type(message).__name__.lower())
        return before != (inbox.stopped, inbox.held, inbox.teleop(now), inbox.setpoint(now))

    def _drive(self, now: float) -> None:
        pose = self._estimator.pose(now)
        elapsed = min(now - self._output_at, 2 * PERIOD)
        self._output_at = now
        hardware, demands = self._hardware, self._demands(now, pose)
        mode, output = govern(demands, pose, hardware.arm_state, hardware.output, elapsed, self._envelope)
        hardware.send(now, output)
        if mode != self.mode and {mode, self.mode} != {"rest", "autonomy"}:
            log.info("%s: %s", self._robot.name, mode)
        self.mode = mode

    def _demands(self, now: float, pose: Pose | None) -> Demands:
        teleop, setpoint = self.inbox.teleop(now), self.inbox.setpoint(now)
        if not self._hardware.connected:
            teleop = setpoint = None
        if setpoint is not None and not self._can_follow(setpoint):
            setpoint, self._headless_at = None, now
        operator = autonomy = None
        if teleop is not None:
            operator = Demand(Twist(teleop.forward, teleop.left, teleop.turn), teleop.lift)
        elif self.inbox.held:
            operator = Demand()  # so that a coordinator which knows no holds sees a takeover
        if setpoint is None or pose is None or not self._estimator.located(now):
            self._follower = None
        else:
            autonomy = self._autonomy(now, setpoint, pose)
        return Demands(self.inbox.stopped, operator, autonomy, self.inbox.releasing(now))

    def _can_follow(self, setpoint: Setpoint) -> bool:
        return not (self._envelope.differential and setpoint.heading is None and any(setpoint.velocity))

    def _new_follower(self, first: Setpoint, heading: float) -> Follower | DifferentialFollower:
        if self._envelope.differential:
            return DifferentialFollower(first, self._envelope.acceleration / self._envelope.radius)
        return Follower(first, heading)

    def _autonomy(self, now: float, setpoint: Setpoint, pose: Pose) -> Demand:
        if (backing := self._check.twist) is not None:
            self._follower = None
            arm = self._hardware.arm_state
            gripper = None if arm is None else self._hardware.output.gripper or arm.gripper
            return Demand(backing, gripper=gripper)
        if self._follower is None or self.mode != "autonomy":
            self._follower = self._new_follower(setpoint, pose[2])
            self._tracking_error.begin_run()
        twist = self._follower.twist(now, setpoint, pose, self._lag.seconds or 0.0)
        return Demand(twist, 0.0, setpoint.gripper, setpoint.grip)
