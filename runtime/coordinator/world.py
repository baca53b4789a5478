"""The team and its world, as far as the bus tells."""

import math
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.estimator import POSE_TIMEOUT
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.messages import Outline, Poses, Status
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.grippers import TeamGrippers, check_arms
from cohaul.runtime.coordinator.tracked import TrackedBody
from cohaul.runtime.errors import InputError
from cohaul.runtime.plan import Limits
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.scene.carried import carried_object, nearest_grasps
from cohaul.runtime.task import Observation

# Plans get these shares of what the bridges allow; feedback and braking need the rest.
_SPEED_SHARE = 0.9
ACCELERATION_SHARE = 0.3
_RESTING_SPEED = 0.03  # m/s


class Trouble(NamedTuple):
    """Why the team may not move now."""

    reason: str
    taken_over: int | None = None  # the robot that an operator drives


def check_fit(fleet: Fleet, scene: Scene) -> None:
    """Raise InputError unless plans for `scene` suit the fleet's robots."""
    team = scene.robots
    if len(fleet.robots) != len(team.starts):
        raise InputError(f"robots: the fleet file has {len(fleet.robots)}, but the scene {len(team.starts)}")
    for robot in fleet.robots:
        if robot.radius > team.radius:
            raise InputError(
                f"radius: {robot.name} has {robot.radius}, but the scene plans for {team.radius}"
            )
    if (np.subtract(scene.bounds, fleet.bounds) * (-1, -1, 1, 1)).max() > 1e-6:
        raise InputError(f"bounds: the scene's {list(scene.bounds)} exceed the fleet's {list(fleet.bounds)}")
    if carried_object(scene) is not None:
        check_arms(fleet)


class TeamView:
    def __init__(self, bus: Bus, scene: Scene) -> None:
        fleet = bus.fleet
        check_fit(fleet, scene)
        self._fleet, self._scene, self._feed = fleet, scene, PoseFeed(bus)
        self.links = [BridgeLink(bus, robot) for robot in fleet.robots]
        self.arms = None if carried_object(scene) is None else TeamGrippers(fleet, self.links)
        self.obstacles = scene.obstacles
        self.available = np.ones(len(self.links), bool)
        self._objects = [TrackedBody() for _ in scene.objects]
        self._lost: dict[int, TrackedBody] = {}  # the robots given up, which only the tracker still sees
        self._changes: tuple[tuple[int, ...], tuple[Outline, ...]] = ((), ())
        self._revision = 0
        self._first_listened = math.inf
        self._limits = Limits(0.0, 0.0)

    @property
    def revision(self) -> int:
        """Rises whenever the world changes behind the planner's back."""
        return self._revision + sum(body.jumps for body in self._objects)

    def listen(self, now: float) -> None:
        self._first_listened = min(self._first_listened, now)
        for link in self.links:
            link.receive(now)
        if self._fleet.give_up_after is not None:
            self._count_the_lost(now - self._fleet.give_up_after)
        for measured_at, poses in self._feed.receive(now):
            self._see(measured_at, poses)

    def trouble(self, now: float) -> Trouble | None:
        for index, link in enumerate(self.links):
            status = link.status
            if index in self._lost:
                if self.arms is not None:
                    return Trouble(f"{link.name} is lost, and a carry needs every robot")
                if now - self._lost[index].measured_at > POSE_TIMEOUT:
                    return Trouble(f"{link.name} is lost, and the tracker does not see it")
            elif status is None or now - link.heard > self._fleet.timeout:
                return Trouble(f"{link.name} is silent at {link.endpoint}")
            elif status.mode == "stop":
                return Trouble(f"{link.name} is under an emergency stop")
            elif status.mode == "teleop":
                return Trouble(f"an operator drives {link.name}", index)
            elif status.fault:
                return Trouble(f"{link.name}: {status.fault}")
            elif not status.located or status.pose is None:
                return Trouble(f"{link.name} has no fresh pose from {self._fleet.poses}")
            elif self.arms is not None and (reason := self.arms.trouble(link)):
                return Trouble(reason)
        if len(self._lost) == len(self.links):
            return Trouble("every robot is lost")
        for index, body in enumerate(self._objects):
            if now - body.measured_at > POSE_TIMEOUT:
                return Trouble(f"object {index} has no fresh pose from {self._fleet.poses}")
        return None

    def statuses(self) -> list[Status]:
        """Of the robots that still count."""
        return [link.status for k, link in enumerate(self.links) if link.status and k not in self._lost]

    def resting(self) -> bool:
        return all(math.hypot(*status.velocity[:2]) < _RESTING_SPEED for status in self.statuses())

    def average_from(self, moment: float) -> None:
        for body in self._objects:
            body.average_from(moment)

    def settled(self) -> bool:
        return all(body.settled for body in (*self._objects, *self._lost.values()))

    def robots(self, now: float) -> Floats:
        """(N, 2): each bridge's estimate, carried forward to `now`."""
        positions = []
        for index, link in enumerate(self.links):
            if index in self._lost:
                positions.append(self._lost[index].average[:2])
            elif link.status is None or link.status.pose is None:
                positions.append(self._scene.robots.starts[index])
            else:
                (x, y, heading), (forward, left, _) = link.status.pose, link.status.velocity
                age = min(now - link.heard, self._fleet.timeout)
                cos, sin = age * math.cos(heading), age * math.sin(heading)
                positions.append((x + cos * forward - sin * left, y + sin * forward + cos * left))
        return np.array(positions)

    def observe(self, now: float, at_rest: bool = False) -> Observation:
        """Only while there is no trouble. At rest the objects' poses are averages."""
        if at_rest:
            statuses = self.statuses()
            self._limits = Limits(
                _SPEED_SHARE * min(self._scene.robots.max_speed, *(each.max_speed for each in statuses)),
                ACCELERATION_SHARE * min(each.max_acceleration for each in statuses),
            )
        objects = np.array([body.average if at_rest else body.newest for body in self._objects]).reshape(
            -1, 3
        )
        age = now - min((body.measured_at for body in self._objects), default=now)
        arms = None if self.arms is None else self.arms.observe()
        return Observation(
            self.robots(now), objects, max(0.0, age), self.available, self.obstacles, self._limits, arms
        )

    def grips(self, seen: Observation) -> Ints | None:
        """(N,): the grasp point that each robot is believed to hold, or -1."""
        if seen.arms is None:
            return None
        nearest = nearest_grasps(
            self._scene.objects[0], seen.objects[0], seen.robots + seen.arms.grippers[:, :2]
        )
        return np.where(np.array(seen.arms.grips) == "holding", nearest, -1)

    def _count_the_lost(self, deadline: float) -> None:
        silent = [k for k, link in enumerate(self.links) if max(link.heard, self._first_listened) < deadline]
        if silent != list(self._lost):
            self._lost = {index: TrackedBody() for index in silent}
            for body in self._lost.values():
                body.average_from(deadline)
            self.available = np.array([index not in self._lost for index in range(len(self.links))])
            self._revision += 1

    def _see(self, measured_at: float, poses: Poses) -> None:
        top_speed = self._scene.robots.max_speed
        for body, pose in zip(self._objects, poses.objects, strict=False):
            if pose is not None:
                body.see(measured_at, pose, poses.noise, top_speed)
        for index, body in self._lost.items():
            if (pose := poses.robots.get(self.links[index].name)) is not None:
                body.see(measured_at, pose, poses.noise, top_speed)
        changes = poses.obstacles_gone, poses.obstacles_new
        if changes != self._changes:
            gone = set(poses.obstacles_gone)
            kept = (item for index, item in enumerate(self._scene.obstacles) if index not in gone)
            self.obstacles = (*kept, *map(_obstacle, poses.obstacles_new))
            self._changes = changes
            self._revision += 1


def _obstacle(outline: Outline) -> Obstacle:
    if outline.radius > 0:
        return Obstacle(Shape.circle(outline.radius), (*outline.vertices[0], 0.0))
    return Obstacle(Shape.polygon(outline.vertices), (0.0, 0.0, 0.0))
