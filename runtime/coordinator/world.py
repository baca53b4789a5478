"""The one belief about robots, objects and obstacles, built from the bus alone."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.estimator import POSE_TIMEOUT
from cohaul.firmware_bridge.messages import Poses
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.causes import Cause
from cohaul.runtime.coordinator.fit import check_fit
from cohaul.runtime.coordinator.grippers import TeamGrippers
from cohaul.runtime.coordinator.obstacles import Obstacles
from cohaul.runtime.coordinator.tracked import TrackedBody
from cohaul.runtime.plan import Limits
from cohaul.runtime.scene import Scene, Shape
from cohaul.runtime.scene.carried import carried_object, nearest_grasps
from cohaul.runtime.task import Observation

# Plans get these shares of what the bridges allow; feedback and braking need the rest.
_SPEED_SHARE = 0.9
ACCELERATION_SHARE = 0.3
_RESTING_SPEED = 0.03  # m/s


class Trouble(NamedTuple):
    """Why a robot, or the whole team, may not move now."""

    reason: str
    cause: Cause
    robot: int | None = None  # None: it stops everyone


class WorldModel:
    def __init__(self, bus: Bus, scene: Scene) -> None:
        fleet = bus.fleet
        check_fit(fleet, scene)
        self.fleet, self.scene, self._feed = fleet, scene, PoseFeed(bus)
        self.links = [BridgeLink(bus, robot) for robot in fleet.robots]
        self.grippers = None if carried_object(scene) is None else TeamGrippers(fleet, self.links)
        self.obstacles = Obstacles(scene.obstacles)
        self.objects = [TrackedBody(_lever(item.shape)) for item in scene.objects]
        self.available = np.ones(len(self.links), bool)
        self._lost: dict[int, TrackedBody] = {}  # the robots given up, which only the tracker still sees
        self._first_listened = math.inf
        self._limits = Limits(0.0, 0.0)
        self._noise = (0.0, 0.0)

    def listen(self, now: float) -> None:
        self._first_listened = min(self._first_listened, now)
        for link in self.links:
            link.receive(now)
        if self.fleet.give_up_after is not None:
            self._count_the_lost(now - self.fleet.give_up_after)
        for measured_at, poses in self._feed.receive(now):
            self._see(measured_at, poses)

    def troubles(self, now: float) -> list[Trouble]:
        """Call on every tick."""
        of_robots = (self._trouble_of(index, now) for index in range(len(self.links)))
        return [*filter(None, of_robots), *self._common_troubles(now)]

    def speed(self, robot: int) -> float:
        status = self.links[robot].status
        return 0.0 if status is None or robot in self._lost else math.hypot(*status.velocity[:2])

    def resting(self) -> Flags:
        """(N,)"""
        return np.array([self.speed(robot) < _RESTING_SPEED for robot in range(len(self.links))])

    def settled(self, objects: Iterable[int]) -> bool:
        """Whether these objects, and the lost robots, are known well enough to plan from."""
        return all(
            body.settled for body in (*(self.objects[index] for index in objects), *self._lost.values())
        )

    def observe(self, now: float, averaged: bool = False) -> Observation:
        """For planning, the objects' poses are `averaged`; for feedback they are the newest."""
        if averaged:
            self._limits = self._slowest()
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
        )

    def robot_poses(self, now: float) -> Floats:
        """(N, 3): each bridge's estimate, carried forward to `now`."""
        poses = []
        for index, link in enumerate(self.links):
            if index in self._lost:
                poses.append(self._lost[index].average)
            elif link.status is None or link.status.pose is None:
                poses.append((*self.scene.robots.starts[index], 0.0))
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
            if now - self._lost[index].measured_at > POSE_TIMEOUT:
                return Trouble(f"{name} is lost, and the tracker does not see it", "lost-robot")
            return None
        if status is None or now - link.heard > self.fleet.timeout:
            return Trouble(f"{name} is silent at {link.endpoint}", "lost-link", index)
        if status.mode == "stop":
            return Trouble(f"{name} is under an emergency stop", "emergency-stop")
        if status.mode == "teleop":
            return Trouble(f"an operator drives {name}", "taken-over", index)
        if status.fault:
            return Trouble(f"{name}: {status.fault}", "motor-fault", index)
        if not status.located or status.pose is None:
            return Trouble(f"{name} has no fresh pose from {self.fleet.poses}", "lost-pose", index)
        if self.grippers is not None and (trouble := self.grippers.trouble(link)):
            return Trouble(*trouble)
        return None

    def _common_troubles(self, now: float) -> Iterator[Trouble]:
        if len(self._lost) == len(self.links):
            yield Trouble("every robot is lost", "lost-robot")
        for index, body in enumerate(self.objects):
            if now - body.measured_at > POSE_TIMEOUT:
                yield Trouble(f"object {index} has no fresh pose from {self.fleet.poses}", "lost-pose")

    def _slowest(self) -> Limits:
        statuses = [link.status for k, link in enumerate(self.links) if link.status and k not in self._lost]
        robots = {robot.name: robot for robot in self.fleet.robots}
        at_limit = [robots[each.robot] for each in statuses if each.max_speed < robots[each.robot].max_speed]
        return Limits(
            _SPEED_SHARE * min(self.scene.robots.max_speed, *(each.max_speed for each in statuses)),
            ACCELERATION_SHARE * min(each.max_acceleration for each in statuses),
            _SPEED_SHARE * min(robot.max_turn_rate for robot in robots.values()),
            max((robot.radius for robot in at_limit), default=0.0),
        )

    def _count_the_lost(self, deadline: float) -> None:
        silent = [k for k, link in enumerate(self.links) if max(link.heard, self._first_listened) < deadline]
        if silent != list(self._lost):
            self._lost = {index: TrackedBody() for index in silent}
            for body in self._lost.values():
                body.average_from(deadline)
            self.available = np.array([index not in self._lost for index in range(len(self.links))])

    def _see(self, measured_at: float, poses: Poses) -> None:
        top_speed, self._noise = self.scene.robots.max_speed, poses.noise
        for body, pose in zip(self.objects, poses.objects, strict=False):
            if pose is not None:
                body.see(measured_at, pose, poses.noise, top_speed)
        for index, body in self._lost.items():
            if (pose := poses.robots.get(self.links[index].name)) is not None:
                body.see(measured_at, pose, poses.noise, top_speed)
        self.obstacles.see(measured_at, poses)


def _lever(shape: Shape) -> float:
    return 0.0 if shape.kind == "circle" else max(math.hypot(*corner) for corner in shape.vertices)
