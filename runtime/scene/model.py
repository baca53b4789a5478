"""A scene once it has been read: plain, immutable values in metres, seconds, kilograms and radians."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cohaul.firmware_bridge.presets import Drive
from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.scene.lab import LabSettings
from cohaul.runtime.scene.maps.extent import open_part
from cohaul.runtime.scene.shape import Point, Pose, Shape

USUAL_TURN_RATE = 1.5  # rad/s

_Value = TypeVar("_Value")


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
    drive: Drive | tuple[Drive, ...] = "holonomic"  # of all, or of each
    max_acceleration: float | None = None  # None: what the bridges allow
    max_turn_rate: float | None = None  # None: what the bridges allow, and USUAL_TURN_RATE without them
    headings: tuple[float, ...] = ()  # at the starts; those left out are 0
    goal_headings: tuple[float | None, ...] = ()  # None, or left out: any will do
    preset: str | None = None

    @property
    def drives(self) -> tuple[Drive, ...]:
        count = len(self.starts)
        return (self.drive,) * count if isinstance(self.drive, str) else self.drive[:count]

    @property
    def differential(self) -> Flags:
        """(N,): the robots that cannot move sideways."""
        return np.array([drive == "differential" for drive in self.drives], bool)

    @property
    def turn_rate(self) -> float:
        return self.max_turn_rate or USUAL_TURN_RATE

    @property
    def start_headings(self) -> Floats:
        """(N,)"""
        return _padded(self.headings, len(self.starts), 0.0)

    @property
    def final_headings(self) -> Floats:
        """One for each goal; NaN where any will do."""
        return _padded(self.goal_headings, len(self.goals), math.nan)

    def only(self, robots: Sequence[int]) -> "Team":
        """These robots, with their goals."""

        def theirs(values: tuple[_Value, ...]) -> tuple[_Value, ...]:
            return tuple(values[robot] for robot in robots) if values else ()

        # Headings may be left out at the end, so those that are given are first filled up.
        headings = tuple(self.start_headings.tolist()) if self.headings else ()
        goal_headings = self.goal_headings + (None,) * len(self.goals) if self.goal_headings else ()
        return replace(
            self,
            starts=theirs(self.starts),
            goals=theirs(self.goals),
            drive=self.drive if isinstance(self.drive, str) else theirs(self.drive),
            headings=theirs(headings),
            goal_headings=theirs(goal_headings),
        )


def _padded(values: Sequence[float | None], count: int, filler: float) -> Floats:
    padded = np.full(count, filler)
    padded[: len(values)] = np.array(values[:count], float)
    return padded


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
