"""A scene once it has been read: plain, immutable values in metres, seconds, kilograms and radians."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene.lab import LabSettings
from cohaul.runtime.scene.maps.extent import open_part
from cohaul.runtime.scene.shape import Point, Pose, Shape


@dataclass(frozen=True)
class Obstacle:
    shape: Shape
    pose: Pose
    low: bool = False  # a carried object passes over it


@dataclass(frozen=True)
class Team:
    radius: float
    starts: tuple[Point, ...]
    goals: tuple[Point, ...] = ()
    max_speed: float = 0.5


@dataclass(frozen=True)
class Physics:
    """What only the simulator may know about an object."""

    mass: float = 1.0
    friction: float = 0.5
    mass_offset: Point = (0.0, 0.0)  # from the outline's centroid, in the object's frame


@dataclass(frozen=True)
class MovableObject:
    shape: Shape
    pose: Pose
    goal: Point | Pose | None = None  # no heading: any will do; None: it may be moved aside
    physics: Physics | None = None  # None in the scene that planners are given
    grasp_points: tuple[Point, ...] = ()
    name: str | None = None


@dataclass(frozen=True)
class Tolerance:
    position: float = 0.1
    angle: float = 0.1

    def accepts(self, shape: Shape, pose: Sequence[float] | Floats, goal: Sequence[float]) -> bool:
        """Whether an object at `pose` has reached `goal`. A circle's heading never counts."""
        heading_counts = shape.kind != "circle" and len(goal) == 3
        if heading_counts and abs(math.remainder(pose[2] - goal[2], math.tau)) > self.angle:
            return False
        return math.hypot(pose[0] - goal[0], pose[1] - goal[1]) <= self.position


@dataclass(frozen=True)
class Scene:
    bounds: tuple[float, float, float, float]
    robots: Team
    obstacles: tuple[Obstacle, ...] = ()  # with an occupancy map's blocked cells among them
    objects: tuple[MovableObject, ...] = ()
    interchangeable: bool = False
    tolerance: Tolerance = Tolerance()
    pattern: str | None = None
    lab: LabSettings | None = None  # None in the scene that planners are given

    def world(self, obstacles: Iterable[Obstacle] | None = None) -> _native.World:
        """The boundary and the obstacles (the scene's own by default), indexed for distance queries."""
        standing = self.obstacles if obstacles is None else tuple(obstacles)
        shapes = [item.shape.native(item.pose) for item in standing]
        return _native.World(open_part(self.bounds, standing), shapes)

    def without_physics(self) -> "Scene":
        """The scene as planners and controllers may see it."""
        return replace(self, objects=tuple(replace(item, physics=None) for item in self.objects), lab=None)
