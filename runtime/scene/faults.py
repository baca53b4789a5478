"""Bodies that overlap at the start or at the goal, explained in the scene file's own terms."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene.model import Scene
from cohaul.runtime.scene.shape import Point, Shape

MOST_FAULTS = 10
_ROBOT_SLACK = 1e-6  # m of overlap that rounding may leave
_OBJECT_SLACK = 1e-3  # m; lets an object stand flush with a wall at a heading of 1.571
_FREE_HEADINGS = np.radians(np.arange(0, 360, 2))
_SWEEP = np.array([math.cos(1), math.sin(1)])  # askew, so that rows and columns of robots spread out along it


class Overlap(NamedTuple):
    field: str
    cause: str
    position: Point


def find_faults(scene: Scene, listed: int) -> list[Overlap]:
    """The first few faults. The scene's obstacles after the first `listed` come from its map."""
    inspection = _Inspection(scene, listed)
    faults = chain(
        inspection.robots("starts"),
        inspection.robots("goals"),
        inspection.objects("pose"),
        inspection.objects("goal"),
    )
    return list(islice(faults, MOST_FAULTS))


class _Inspection:
    def __init__(self, scene: Scene, listed: int) -> None:
        self._scene = scene
        self._listed = listed
        self._world = scene.world()

    def robots(self, key: str) -> Iterator[Overlap]:
        places: tuple[Point, ...] = getattr(self._scene.robots, key)
        points = np.array(places).reshape(-1, 2)
        radius = self._scene.robots.radius

        def fault(robot: int, cause: str) -> Overlap:
            who = f"robot {robot}" if key == "starts" else f"the goal of robot {robot}"
            return Overlap(f"robots.{key}[{robot}]", f"{who} at {_at(places[robot])} {cause}", places[robot])

        core = Shape.circle(radius - _ROBOT_SLACK)
        for robot in np.flatnonzero(self._world.point_clearance(points, radius) < core.radius):
            yield fault(int(robot), self._what_blocks(core, (*places[robot], 0.0), carried=False))
        for first, second in _close_pairs(points, 2 * radius - _ROBOT_SLACK):
            distance = math.dist(places[first], places[second])
            apart = f"centres are {distance:.4g} m apart and need {2 * radius:g}"
            yield fault(second, f"overlaps robot {first} (robots.{key}[{first}]): their {apart}")
        for index, item in enumerate(self._scene.objects):
            if not item.grasp_points:  # a carried object is above the robots
                depths = radius - item.shape.native(item.pose).distance(points)
                for robot in np.flatnonzero(depths > _OBJECT_SLACK):
                    yield fault(int(robot), f"overlaps objects[{index}] by {depths[robot]:.3g} m")

    def objects(self, key: str) -> Iterator[Overlap]:
        bodies = {
            index: (_core(item.shape), bool(item.grasp_points))
            for index, item in enumerate(self._scene.objects)
            if getattr(item, key) is not None
        }
        # An interchangeable goal need only fit one of the objects.
        anyone = set(bodies.values()) if key == "goal" and self._scene.interchangeable else None
        placed: dict[int, _native.Shape] = {}
        for index, (core, carried) in bodies.items():
            place = getattr(self._scene.objects[index], key)
            field = f"objects[{index}].{key}"
            who = f"object {index}" + (" at its goal " if key == "goal" else " at ") + _at(place)
            takers = anyone or {(core, carried)}
            poses = _poses(place, core)
            if not any(self._fits(*taker, place) for taker in takers):
                blocker = self._what_blocks(core, poses[0], carried)
                headings = " at every heading" if len(poses) > 1 else ""
                yield Overlap(field, f"{who} {blocker}{headings}", place[:2])
            if len(poses) == len(takers) == 1:  # otherwise the outline there is not yet known
                body = core.native(poses[0])
                for other, shape in placed.items():
                    if body.gap(shape) <= 0:
                        yield Overlap(field, f"{who} overlaps objects[{other}].{key}", place[:2])
                placed[index] = body

    def _fits(self, core: Shape, carried: bool, place: Sequence[float]) -> bool:
        world = self._high_world if carried else self._world
        return bool(world.shape_clearance(core.native(), _poses(place, core), _OBJECT_SLACK).max() > 0)

    @cached_property
    def _high_world(self) -> _native.World:
        return self._scene.world(item for item in self._scene.obstacles if not item.low)

    def _what_blocks(self, shape: Shape, pose: Sequence[float] | Floats, carried: bool) -> str:
        if self._scene.world(()).shape_clearance(shape.native(), np.array([pose]), 1.0)[0] <= 0:
            return f"is not inside the bounds {_at(self._scene.bounds, 4)}"
        body = shape.native(pose)
        for index, item in enumerate(self._scene.obstacles[: self._listed]):
            if not (carried and item.low) and body.gap(item.shape.native(item.pose)) <= 0:
                return f"overlaps obstacles[{index}], the {item.shape.kind} at {_at(item.pose)}"
        return "overlaps an occupied or unknown part of the map"


def _poses(place: Sequence[float], shape: Shape) -> Floats:
    """The poses that a place stands for: many, if it leaves the heading free."""
    if len(place) == 3 or shape.kind == "circle":
        return np.array([(*place, 0.0)[:3]])
    return np.array([(*place, heading) for heading in _FREE_HEADINGS])


def _core(shape: Shape) -> Shape:
    """The shape less its skin, so that touching does not count as overlapping."""
    skin = min(_OBJECT_SLACK, min(shape.size) / 4)
    if shape.kind == "circle":
        return Shape.circle(shape.radius - skin)
    if shape.kind == "box":
        return Shape.box(*(side - 2 * skin for side in shape.size))
    import shapely

    inner = shapely.Polygon(shape.vertices).buffer(-skin, join_style="mitre")
    whole = isinstance(inner, shapely.Polygon) and not inner.is_empty
    return Shape.polygon(inner.exterior.coords[:-1]) if whole else shape


def _close_pairs(points: Floats, spacing: float) -> Iterator[tuple[int, int]]:
    """A sweep rather than a k-d tree: importing SciPy would cost more than all the rest of loading."""
    order = np.argsort(points @ _SWEEP, kind="stable")
    ordered = points[order]
    along = ordered @ _SWEEP
    for step in range(1, len(points)):
        near = np.flatnonzero(along[step:] - along[:-step] < spacing)
        if not len(near):
            return
        for index in near[np.linalg.norm(ordered[near + step] - ordered[near], axis=1) < spacing]:
            first, second = sorted((int(order[index]), int(order[index + step])))
            yield first, second


def _at(numbers: Sequence[float], count: int = 2) -> str:
    return f"({', '.join(f'{number:g}' for number in numbers[:count])})"
