"""The floor that the rest of a course covers."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Course
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.scene import Scene

_STRIDE = 0.5  # robot radii between the corners of a claim


def claimed(course: Course, scene: Scene) -> tuple[_native.Shape, ...]:
    shapes = covered(course.robots, scene.robots.radius)
    for index, poses in course.objects.items():
        outline = scene.objects[index].shape
        strides = np.hypot(*np.diff(poses[:, :2], axis=0).T) + outline.reach * abs(
            wrapped(np.diff(poses[:, 2]))
        )
        body = outline.native()
        shapes += (body.placed(*pose) for pose in poses[_corners(strides, scene.robots.radius)])
    return tuple(shapes)


def covered(ways: Floats, radius: float) -> list[_native.Shape]:
    """The lanes of robots along their (T, n, 2) ways."""
    shapes = []
    for way in ways.swapaxes(0, 1):
        corners = way[_corners(np.hypot(*np.diff(way, axis=0).T), radius)]
        if len(corners) == 1 or np.array_equal(corners[0], corners[1]):
            shapes.append(_native.Shape(corners[:1], radius))
        else:
            shapes += (_native.Shape(corners[at : at + 2], radius) for at in range(len(corners) - 1))
    return shapes


def _corners(strides: Floats, radius: float) -> Ints:
    """The first sample, the last, and enough between them."""
    stretch = np.append(0.0, strides.cumsum()) // (_STRIDE * radius)
    return np.unique(np.append(np.unique(stretch, return_index=True)[1], len(strides)))
