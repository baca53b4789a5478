"""The one belief about robots, objects and obstacles, built from the bus alone."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import msgspec
import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.messages import Outline, Poses, Status
from cohaul.firmware_bridge.tracker_quality import MOST_LATENCY, Cadence
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.coordinator.fit import check_fit, left_out
from cohaul.runtime.coordinator.fleet_quality import FleetQuality
from cohaul.runtime.coordinator.grippers import TeamGrippers
from cohaul.runtime.coordinator.lease import FleetLease
from cohaul.runtime.coordinator.obstacles import Obstacles
from cohaul.runtime.coordinator.tracked import TrackedBody
from cohaul.runtime.coordinator.troubles import Trouble, frozen_object, of_doubt, of_status, outside
from cohaul.runtime.plan import Limits
from cohaul.runtime.scene import Scene, Shape
from cohaul.runtime.scene.carried import carried_object, nearest_grasps
from cohaul.runtime.task import Observation

__all__ = ["ACCELERATION_SHARE", "Trouble", "WorldModel"]

log = logging.getLogger(__name__)

# Plans get these shares of what the bridges allow; feedback and braking need the rest.
_SPEED_SHARE = 0.9
ACCELERATION_SHARE = 0.3
_RESTING_SPEED = 0.03  # m/s
_DISPUTED, _DISPUTED_DEVIATIONS = 0.05, 6.0  # m, and more with noisy poses
_DISPUTED_TURN = 0.2  # rad
_LONGEST_REPEAT = 0.3  # s; a tracker may publish each frame several times
_INSIDE, _INSIDE_SHARE = 0.015, 0.15  # m, and robot radii: bodies may be smaller than the scene says
_REFIT_AFTER = 0.5  # s
_SLOWER = 0.9  # of a limit, below which the log says that the team is slowed
_TRULY_OUTSIDE = 1.2  # s; by then a bridge has got over a first pose that was wrong


class WorldModel:
    def __init__(self, bus: Bus, scene: Scene) -> None:
        fleet = bus.fleet
        check_fit(fleet, scene)
        self.fleet, self.scene, self._feed = fleet, scene, PoseFeed(bus)
        self.links = [BridgeLink(bus, robot) for robot in fleet.robots]
        self.lease = FleetLease(self.links, fleet.timeout)
        self.checking: list[int] = []  # the robots in doubt that should back off now
        self.grippers = None if carried_object(scene) is None else TeamGrippers(fleet, self.links)
        self.obstacles = Obstacles(scene.obstacles)
        self._differential = scene.robots.differential if scene.robots.differential.any() else None
        self.objects = [TrackedBody(_lever(item.shape)) for item in scene.objects]
        self.available = np.ones(len(self.links), bool)
        self._lost: dict[int, TrackedBody] = {}  # the robots given up, which only the tracker still sees
        self._first_listened = math.inf
        self._limits = Limits(0.0, 0.0)
        self._quality, self._fitted_at, self._uncertainty = FleetQuality(), -math.inf, 0.0
        self._told_slowed = False
        self._cadence, self._noise = Cadence(), (0.0, 0.0)
        self._frame: tuple[Poses, float] | None = None  # the newest, and its age on arrival
        self._frozen: dict[int, Trouble] = {}  # by object
        self._outside_since: dict[int, float] = {}

    def listen(self, now: float) -> None:
        self._first_listened = min(self._first_listened, now)
        for link in self.links:
            link.receive(now)
        if self.fleet.give_up_after is not None:
            self._count_the_lost(now - self.fleet.give_up_after)
        for measured_at, poses in self._feed.receive(now):
            self._frame = poses, now - measured_at
            if now - measured_at <= MOST_LATENCY:
                self._cadence.see(measured_at, now)
                self._see(now, measured_at - self._quality.hidden_delay, poses)
        if now - self._fitted_at > _REFIT_AFTER:
            self._refit(now)

    def troubles(self, now: float) -> list[Trouble]:
        """Call on every tick. What lasts comes first."""
        of_robots = [self._trouble_of(index, now) for index in range(len(self.links))]
        troubles = [*filter(None, (self.lease.contest(now), *of_robots)), *self._common_troubles(now)]
        doubts = {
            index: link.status.doubt
            for index, link in enumerate(self.links)
            if link.status and link.status.doubt and of_robots[index] is None and index not in self._lost
        }
        # One at a time where markers may be swapped, so that it shows whose pose moves.
        suspects = [index for index, doubt in doubts.items() if doubt.cause != "stalled"]
        halted = any(trouble.robot is None for trouble in troubles)
        self.checking = [] if halted else suspects[:1] or list(doubts)
        for index, doubt in doubts.items():
            troubles += of_doubt(index, self.links[index].name, doubt)
        return sorted(troubles, key=lambda trouble: not trouble.lasting)

    def speed(self, robot: int) -> float:
        status = self.links[robot].status
        if status is None or robot in self._lost:
            return 0.0
        spin = self.scene.robots.radius * status.velocity[2] if status.drive == "differential" else 0.0
        return math.hypot(*status.velocity[:2], spin)

    def resting(self) -> Flags:
        """(N,)"""
        return np.array([self.speed(robot) < _RESTING_SPEED for robot in range(len(self.links))])

    def settled(self, objects: Iterable[int]) -> bool:
        """Whether the robots, and these objects, are known well enough to plan from."""
        bodies = (*(self.objects[index] for index in objects), *self._lost.values())
        return all(body.settled for body in bodies) and not any(map(self._is_disputed, self._statuses()))

    def observe(self, now: float, averaged: bool = False) -> Observation:
        """For planning, the objects' poses are `averaged`; for feedback they are the newest."""
        if averaged:
            self._refit(now)
            self._fit_limits()
        robots = self.robot_poses(now)
        objects = [body.average if averaged else body.newest for body in self.objects]
        age = now - min((body.measured_at for body in self.objects), default=now)
        return Observation(
            robots=np.ascontiguousarray(robots[:, :2]),
            objects=np.array(objects).reshape(-1, 3),
            pose_age=max(0.0, age),
            available=self.available,
            obstacles=self.obstacles.standing,
            limits=self._limits,
            arms=None if self.grippers is None else self.grippers.observe(),
            headings=robots[:, 2],
            pose_noise=self._noise,
            uncertainty=self._uncertainty,
            differential=self._differential,
        )

    def robot_poses(self, now: float) -> Floats:
        """(N, 3): each bridge's estimate, carried forward to `now`."""
        poses = []
        for index, link in enumerate(self.links):
            if index in self._lost:
                poses.append(self._lost[index].average)
            elif link.status is None or link.status.pose is None:
                poses.append((*self.scene.robots.starts[index], self.scene.robots.start_headings[index]))
            else:
                (x, y, heading), (forward, left, turn) = link.status.pose, link.status.velocity
                age = min(now - link.heard, self.fleet.timeout)
                cos, sin = age * math.cos(heading), age * math.sin(heading)
                east, north = cos * forward - sin * left, sin * forward + cos * left
                poses.append((x + east, y + north, heading + age * turn))
        return np.array(poses)

    def grips(self, seen: Observation) -> Ints | None:
        """(N,): the grasp point that each robot is believed to hold, or -1."""
        if seen.arms is None:
            return None
        hands = seen.robots + seen.arms.grippers[:, :2]
        nearest = nearest_grasps(self.scene.objects[0], seen.objects[0], hands)
        return np.where(np.array(seen.arms.grips) == "holding", nearest, -1)

    def _trouble_of(self, index: int, now: float) -> Trouble | None:
        link = self.links[index]
        name, status = link.name, link.status
        if index in self._lost:
            if self.grippers is not None:
                return Trouble(f"{name} is lost, and a carry needs every robot", "lost-robot")
            if now - self._lost[index].heard_at > self._cadence.longest_silence:
                return Trouble(f"{name} is lost, and the tracker does not see it", "lost-robot")
            return None
        if status is None or now - link.heard > self.fleet.timeout:
            return Trouble(self._silence_of(link), "lost-link", index)
        if trouble := of_status(index, status):
            return trouble
        if status.drive == "differential" and (self._differential is None or not self._differential[index]):
            misfit = f"{name}'s bridge says that it has two wheels, but the scene lacks `drive: differential`"
            return Trouble(misfit, "motor-fault", lasting=True)
        if not status.located or status.pose is None:
            return Trouble(self._no_pose_of(name), "lost-pose", index)
        if reason := outside(name, status.pose, self.fleet.bounds):
            since = self._outside_since.setdefault(index, now)
            return Trouble(reason, "outside-bounds", lasting=now - since > _TRULY_OUTSIDE)
        self._outside_since.pop(index, None)
        if self.grippers is not None and (of_arm := self.grippers.trouble(link)):
            return Trouble(*of_arm)
        if not self.lease.holds(link):
            return Trouble(f"{name} is not yet leased to this coordinator", "contested", index)
        return None

    def _common_troubles(self, now: float) -> Iterator[Trouble]:
        if len(self._lost) == len(self.links):
            yield Trouble("every robot is lost", "lost-robot")
        for index, body in enumerate(self.objects):
            if now - body.heard_at > self._cadence.longest_silence:
                yield Trouble(self._no_pose_of(f"object {index}"), "lost-pose")
            if body.unchanged_for < _LONGEST_REPEAT:
                self._frozen.pop(index, None)
            elif index not in self._frozen and (name := self._robot_inside(index, now)):
                self._frozen[index] = frozen_object(index, name)
        yield from self._frozen.values()

    def _robot_inside(self, index: int, now: float) -> str | None:
        """A robot that drives where the object is said to be, deeper than any error explains."""
        moving = [
            status
            for status in self._statuses()
            if status.pose and status.located and status.mode == "autonomy" and status.doubt is None
        ]
        if not moving or self.grippers is not None:  # robots pass under a load
            return None
        outline = self.scene.objects[index].shape.native(self.objects[index].newest)
        gaps = outline.distance(np.array([status.pose[:2] for status in moving if status.pose]))
        # Since its pose was measured, the object may have been pushed as far as a robot drove.
        speeds = np.array([math.hypot(*status.velocity[:2]) for status in moving])
        gaps = gaps + speeds * max(0.0, now - self.objects[index].measured_at)
        radius = self.scene.robots.radius
        deep = gaps.min() < radius * (1 - _INSIDE_SHARE) - _INSIDE - self._uncertainty
        return moving[int(gaps.argmin())].robot if deep else None

    def _silence_of(self, link: BridgeLink) -> str:
        reason = f"{link.name} is silent at {link.endpoint}"
        if link.unresolved:
            reason += ", whose host name does not resolve"
        if self._frame is not None and link.name not in self._frame[0].robots:
            reason += f", and out of view. If it is off the floor, run with `--without {link.name}`"
        return reason

    def _no_pose_of(self, name: str) -> str:
        reason = f"{name} has no fresh pose from {self.fleet.poses}"
        if self._frame is not None and self._frame[1] > MOST_LATENCY:
            reason += f": frames arrive {self._frame[1]:.1f} s old, and {MOST_LATENCY:g} s is the most"
        return reason

    def _statuses(self) -> list[Status]:
        return [link.status for k, link in enumerate(self.links) if link.status and k not in self._lost]

    def _is_disputed(self, status: Status) -> bool:
        """Whether the tracker has the robot elsewhere, and its bridge has yet to believe or refute that."""
        seen = None if self._frame is None else self._frame[0].robots.get(status.robot)
        if seen is None or status.pose is None or math.hypot(*status.velocity[:2]) >= _RESTING_SPEED:
            return False
        turned = abs(math.remainder(seen[2] - status.pose[2], math.tau))
        if turned > _DISPUTED_TURN + _DISPUTED_DEVIATIONS * self._noise[1]:
            return True
        return math.dist(seen[:2], status.pose[:2]) > _DISPUTED + _DISPUTED_DEVIATIONS * self._noise[0]

    def _refit(self, now: float) -> None:
        self._quality = FleetQuality.of([each.measured for each in self._statuses() if each.measured])
        self._fitted_at, self._uncertainty = now, self._quality.uncertainty(self._limits.speed)

    def _fit_limits(self) -> None:
        allowed, quality = self._slowest(), self._quality
        speed, acceleration = (
            min(allowed.speed, quality.speed),
            min(allowed.acceleration, quality.acceleration),
        )
        self._limits = replace(allowed, speed=speed, acceleration=acceleration)
        self._uncertainty = quality.uncertainty(speed)
        if (
            min(speed / allowed.speed, acceleration / allowed.acceleration) < _SLOWER
            and not self._told_slowed
        ):
            log.warning("the team keeps to %.2f m/s and %.2f m/s², since %s", speed, acceleration, quality)
            self._told_slowed = True

    def _slowest(self) -> Limits:
        statuses = self._statuses()
        robots = {robot.name: robot for robot in self.fleet.robots}
        at_limit = [robots[each.robot] for each in statuses if each.max_speed < robots[each.robot].max_speed]
        team = self.scene.robots
        turn_rate = team.max_turn_rate if self._differential is None else team.turn_rate
        return Limits(
            _SPEED_SHARE * min(team.max_speed, *(each.max_speed for each in statuses)),
            ACCELERATION_SHARE
            * min(team.max_acceleration or math.inf, *(each.max_acceleration for each in statuses)),
            _SPEED_SHARE * min(turn_rate or math.inf, *(robot.max_turn_rate for robot in robots.values())),
            max((robot.radius for robot in at_limit), default=0.0),
        )

    def _count_the_lost(self, deadline: float) -> None:
        silent = [k for k, link in enumerate(self.links) if max(link.heard, self._first_listened) < deadline]
        if silent != list(self._lost):
            self._lost = {index: TrackedBody() for index in silent}
            for body in self._lost.values():
                body.average_from(deadline)
            self.available = np.array([index not in self._lost for index in range(len(self.links))])

    def _see(self, now: float, measured_at: float, poses: Poses) -> None:
        top_speed, measured = self.scene.robots.max_speed, self._quality.noise
        noise = self._noise = max(poses.noise[0], measured[0]), max(poses.noise[1], measured[1])
        lost = [(body, poses.robots.get(self.links[index].name)) for index, body in self._lost.items()]
        for body, pose in (*zip(self.objects, poses.objects, strict=False), *lost):
            if pose is not None:
                body.heard_at = now
                body.see(measured_at, pose, noise, top_speed)
        standing = [
            Outline((poses.robots[robot.name][:2],), robot.radius)
            for robot in left_out(self.fleet)
            if robot.name in poses.robots
        ]
        outlines = (*poses.obstacles_new, *standing)
        self.obstacles.see(measured_at, msgspec.structs.replace(poses, noise=noise, obstacles_new=outlines))


def _lever(shape: Shape) -> float:
    return 0.0 if shape.kind == "circle" else max(math.hypot(*corner) for corner in shape.vertices)
