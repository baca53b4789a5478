"""What the coordinator, the carrying task and the simulator agree on about a carried object."""

from collections.abc import Iterable, Sequence

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points
from cohaul.runtime.scene.model import MovableObject, Obstacle, Scene

REACH = (0.35, 0.7)  # m from a carrying robot's centre to its grasp point
TABLE_HEIGHT = 0.3  # m; the top of every low obstacle
GRIP_HEIGHT = 0.02  # m above the object's underside
CARRY_HEIGHT = 0.45  # m; of the grippers
FOLDED_SPAN = 0.15  # m from a base's centre to the gripper of a folded arm


def carried_object(scene: Scene) -> MovableObject | None:
    """None unless the scene's task is a carry."""
    return scene.objects[0] if len(scene.objects) == 1 and scene.objects[0].grasp_points else None


def check_drives(scene: Scene) -> None:
    """Raise InputError if robots with two wheels would have to carry."""
    if carried_object(scene) is not None and scene.robots.differential.any():
        raise InputError(
            "robots.drive: carrying needs robots that can move sideways, to keep their places around the "
            "load; differential ones can push the object, if you leave out its `grasp_points`"
        )


def tables_under(
    item: MovableObject, pose: Sequence[float] | Floats, obstacles: Iterable[Obstacle]
) -> list[Obstacle]:
    body = item.shape.native(pose)
    return [each for each in obstacles if each.low and body.gap(each.shape.native(each.pose)) <= 0]


def resting_height(
    item: MovableObject, pose: Sequence[float] | Floats, obstacles: Iterable[Obstacle]
) -> float:
    """Of the object's underside, when it lies at `pose`."""
    return TABLE_HEIGHT if tables_under(item, pose, obstacles) else 0.0


def placed(points: Sequence[Sequence[float]] | Floats, poses: Floats) -> Floats:
    """(..., K, 2): K points of the object's frame in the world's, for poses (..., 3)."""
    return to_pairs(place(poses[..., None, :], to_points(np.asarray(points))))


def nearest_grasps(item: MovableObject, pose: Floats, grippers: Floats) -> Ints:
    """For each of the (N, 2) places in the world, the index of the nearest grasp point."""
    offsets = placed(item.grasp_points, pose) - grippers[:, None]
    return np.asarray(np.square(offsets).sum(axis=2).argmin(axis=1))
