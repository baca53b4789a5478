"""The one belief about robots, objects and obstacles, built from the bus alone."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.messages import Outline, Pose, Poses, Status
from cohaul.firmware_bridge.tracker_quality import MOST_LATENCY, Cadence
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.coordinator.fit import check_fit, left_out
from cohaul.runtime.coordinator.grippers import TeamGrippers
from cohaul.runtime.coordinator.lease import FleetLease
from cohaul.runtime.coordinator.obstacles import Obstacles
from cohaul.runtime.coordinator.team_limits import TeamLimits
from cohaul.runtime.coordinator.tracked import TrackedBody
from cohaul.runtime.scene import Scene, Shape
from cohaul.runtime.scene.carried import carried_object, nearest_grasps
from cohaul.runtime.task import Observation

_RESTING_SPEED = 0.03  # m/s
_QUALITY_PERIOD = 0.5  # s between looks at what the bridges have measured
# The tracker and a bridge disagree about a robot at rest if they differ by more than these.
_DISPUTED_DISTANCE = 0.05  # m
_DISPUTED_TURN = 0.2  # rad
_DISPUTED_DEVIATIONS = 6.0  # standard deviations of the poses' noise, on top of either


class TrackerFrame(NamedTuple):
    poses: Poses
    latency: float  # s; its age on arrival


class WorldModel:
    def __init__(self, bus: Bus, scene: Scene) -> None:
        fleet = bus.fleet
        check_fit(fleet, scene)
        self.fleet = fleet
        self.scene = scene

        # The tracker, and what it sees.
        self._feed = PoseFeed(bus)
        self._noise = (0.0, 0.0)  # m and rad
        self.cadence = Cadence()
        self.frame: TrackerFrame | None = None  # the newest, even if it came too late to be used
        self.objects = [TrackedBody(_lever(item.shape)) for item in scene.objects]
        self.obstacles = Obstacles(scene.obstacles)

        # The robots.
        self.links = [BridgeLink(bus, robot) for robot in fleet.robots]
        self.lease = FleetLease(self.links, fleet.timeout)
        self.grippers = None if carried_object(scene) is None else TeamGrippers(fleet, self.links)
        self.differential = scene.robots.differential if scene.robots.differential.any() else None
        self.available = np.ones(len(self.links), bool)
        self.lost: dict[int, TrackedBody] = {}  # the robots given up, which only the tracker still sees
        self._first_listened = math.inf
        self._team_limits = TeamLimits(fleet, scene.robots)

    @property
    def uncertainty(self) -> float:
        return self._team_limits.uncertainty

    def listen(self, now: float) -> None:
        self._first_listened = min(self._first_listened, now)
        for link in self.links:
            link.receive(now)
        if self.fleet.give_up_after is not None:
            self._give_up_robots_silent_since(now - self.fleet.give_up_after)
        for measured_at, poses in self._feed.receive(now):
            self.frame = TrackerFrame(poses, now - measured_at)
            if self.frame.latency <= MOST_LATENCY:
                self.cadence.see(measured_at, now)
                self._see(now, measured_at - self._team_limits.quality.hidden_delay, poses)
        if now - self._team_limits.measured_at > _QUALITY_PERIOD:
            self._team_limits.measure(now, self.statuses())

    def statuses(self) -> list[Status]:
        """Of the robots that have been heard, and are not lost."""
        return [link.status for k, link in enumerate(self.links) if link.status and k not in self.lost]

    def speed(self, robot: int) -> float:
        """m/s. A robot on two wheels that turns on the spot counts as moving at the speed of its rim."""
        status = self.links[robot].status
        if status is None or robot in self.lost:
            return 0.0
        forward, left, turn = status.velocity
        rim = self.scene.robots.radius * turn if status.drive == "differential" else 0.0
        return math.hypot(forward, left, rim)

    def resting(self) -> Flags:
        """(N,)"""
        return np.array([self.speed(robot) < _RESTING_SPEED for robot in range(len(self.links))])

    def settled(self, objects: Iterable[int]) -> bool:
        """Whether the robots, and these objects, are known well enough to plan from."""
        return (
            all(self.objects[index].settled for index in objects)
            and all(body.settled for body in self.lost.values())
            and not any(map(self._is_disputed, self.statuses()))
        )

    def observe(self, now: float, averaged: bool = False) -> Observation:
        """For planning, the objects' poses are `averaged`; for feedback they are the newest."""
        if averaged:
            self._team_limits.measure(now, self.statuses())
            self._team_limits.fit(self.statuses())
        robots = self.robot_poses(now)
        objects = [body.average if averaged else body.newest for body in self.objects]
        age = now - min((body.measured_at for body in self.objects), default=now)
        return Observation(
            robots=np.ascontiguousarray(robots[:, :2]),
            objects=np.array(objects).reshape(-1, 3),
            pose_age=max(0.0, age),
            available=self.available,
            obstacles=self.obstacles.standing,
            limits=self._team_limits.limits,
            arms=None if self.grippers is None else self.grippers.observe(),
            headings=robots[:, 2],
            pose_noise=self._noise,
            uncertainty=self.uncertainty,
            differential=self.differential,
        )

    def robot_poses(self, now: float) -> Floats:
        """(N, 3): each bridge's estimate, carried forward to `now`."""
        team = self.scene.robots
        poses = []
        for index, link in enumerate(self.links):
            if index in self.lost:
                poses.append(self.lost[index].average)
            elif link.status is None or link.status.pose is None:
                poses.append((*team.starts[index], team.start_headings[index]))
            else:
                age = min(now - link.heard, self.fleet.timeout)
                poses.append(_dead_reckoned(link.status.pose, link.status.velocity, age))
        return np.array(poses)

    def grips(self, seen: Observation) -> Ints | None:
        """(N,): the grasp point that each robot is believed to hold, or -1."""
        if seen.arms is None:
            return None
        hands = seen.robots + seen.arms.grippers[:, :2]
        nearest = nearest_grasps(self.scene.objects[0], seen.objects[0], hands)
        return np.where(np.array(seen.arms.grips) == "holding", nearest, -1)

    def _is_disputed(self, status: Status) -> bool:
        """Whether the tracker has the robot elsewhere, and its bridge has yet to believe or refute that."""
        seen = None if self.frame is None else self.frame.poses.robots.get(status.robot)
        if seen is None or status.pose is None or math.hypot(*status.velocity[:2]) >= _RESTING_SPEED:
            return False
        position_noise, heading_noise = self._noise
        distance = math.dist(seen[:2], status.pose[:2])
        turn = abs(math.remainder(seen[2] - status.pose[2], math.tau))
        return (
            distance > _DISPUTED_DISTANCE + _DISPUTED_DEVIATIONS * position_noise
            or turn > _DISPUTED_TURN + _DISPUTED_DEVIATIONS * heading_noise
        )

    def _give_up_robots_silent_since(self, deadline: float) -> None:
        silent = [k for k, link in enumerate(self.links) if max(link.heard, self._first_listened) < deadline]
        if silent != list(self.lost):
            self.lost = {index: TrackedBody() for index in silent}
            for body in self.lost.values():
                body.average_from(deadline)
            self.available = np.array([index not in self.lost for index in range(len(self.links))])

    def _see(self, now: float, measured_at: float, poses: Poses) -> None:
        measured = self._team_limits.quality.noise
        self._noise = max(poses.noise[0], measured[0]), max(poses.noise[1], measured[1])
        self._see_bodies(now, measured_at, poses)
        self._see_obstacles(measured_at, poses)

    def _see_bodies(self, now: float, measured_at: float, poses: Poses) -> None:
        sightings = list(zip(self.objects, poses.objects, strict=False))
        sightings += [(body, poses.robots.get(self.links[index].name)) for index, body in self.lost.items()]
        for body, pose in sightings:
            if pose is not None:
                body.heard_at = now
                body.see(measured_at, pose, self._noise, self.scene.robots.max_speed)

    def _see_obstacles(self, measured_at: float, poses: Poses) -> None:
        """A robot that is left out of the run is an obstacle too."""
        parked = tuple(
            Outline((poses.robots[robot.name][:2],), robot.radius)
            for robot in left_out(self.fleet)
            if robot.name in poses.robots
        )
        outlines = (*poses.obstacles_new, *parked)
        frame = msgspec.structs.replace(poses, noise=self._noise, obstacles_new=outlines)
        self.obstacles.see(measured_at, frame)


def _dead_reckoned(pose: Pose, velocity: tuple[float, float, float], seconds: float) -> Pose:
    """One Euler step: p + t R(heading) (forward, left), and heading + t turn."""
    x, y, heading = pose
    forward, left, turn = velocity
    cos = seconds * math.cos(heading)
    sin = seconds * math.sin(heading)
    return x + (cos * forward - sin * left), y + (sin * forward + cos * left), heading + seconds * turn


def _lever(shape: Shape) -> float:
    """Metres that the outline moves for each radian that the object turns."""
    return 0.0 if shape.kind == "circle" else max(math.hypot(*corner) for corner in shape.vertices)
