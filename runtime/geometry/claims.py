"""The floor that the rest of a course covers, in few enough shapes to plan around."""

import numpy as np
import shapely

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Claim, Course
from cohaul.runtime.arrays import Floats
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points
from cohaul.runtime.scene import Scene, Shape

_STRAIGHT = 0.08  # robot radii by which a way may leave a straight line and count as one
_FEEDBACK = 0.2  # robot radii by which those who move an object may leave their course


def claim_of(activity: Activity, rest: Course | None, scene: Scene) -> Claim:
    """An activity whose `rest` is unknown claims the whole floor."""
    return Claim(activity, None if rest is None else claimed(rest, scene))


def claimed(course: Course, scene: Scene) -> tuple[_native.Shape, ...]:
    straight = _STRAIGHT * scene.robots.radius
    spare = straight + _FEEDBACK * scene.robots.radius * bool(course.objects)
    shapes: list[_native.Shape] = []
    for way in course.robots.swapaxes(0, 1):
        corners = way[_corners(way, straight)]
        shapes += (_lane(corners[at : at + 2], scene.robots.radius + spare) for at in range(len(corners) - 1))
    for index, poses in course.objects.items():
        shapes += _swept(scene.objects[index].shape, poses, straight, spare)
    return tuple(shapes)


def _lane(ends: Floats, radius: float) -> _native.Shape:
    return _native.Shape(ends[:1] if np.array_equal(*ends) else ends, radius)


def _swept(shape: Shape, poses: Floats, straight: float, spare: float) -> list[_native.Shape]:
    outlines = to_pairs(place(poses[:, None], to_points(np.array(shape.vertices))))
    kept = outlines[_corners(outlines.reshape(len(poses), -1), 2 * straight)]
    pairs = np.concatenate([kept[:-1], kept[1:]], axis=1)
    if shape.kind == "circle":
        return [_lane(ends, shape.radius + spare) for ends in pairs]
    hulls = (shapely.MultiPoint(corners).convex_hull for corners in pairs)
    return [_native.Shape(shapely.get_coordinates(hull)[:-1], spare) for hull in hulls]


def _corners(way: Floats, tolerance: float) -> list[int]:
    """The samples that the Douglas-Peucker simplification keeps, of a way in any number of dimensions."""
    kept = {0, len(way) - 1}
    stretches = [(0, len(way) - 1)]
    while stretches:
        first, last = stretches.pop()
        if last - first < 2:
            continue
        chord = way[last] - way[first]
        offsets = way[first:last] - way[first]
        shares = (offsets @ chord / (chord @ chord + 1e-18)).clip(0, 1)
        misses = np.square(offsets - shares[:, None] * chord).sum(axis=1)
        if misses.max() > tolerance**2:
            middle = first + int(misses.argmax())
            kept.add(middle)
            stretches += [(first, middle), (middle, last)]
    return sorted(kept)
