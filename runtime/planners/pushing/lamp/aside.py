"""Making way: which object blocks another, and where it can stand instead."""

from collections.abc import Iterator, Sequence

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.geometry.se2 import rings, shifted
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.scene import Tolerance

_OFFSETS = rings(0.5 * np.arange(1.0, 25))  # units
_PARKING_ANGLE = 0.3  # rad of tolerance


def blockers(corridor: Sequence[_native.Shape], others: dict[int, _native.Shape], room: float) -> list[int]:
    """The objects within `room` of the corridor: first those on it, in the order in which it meets them."""
    gaps = {index: np.array([shape.gap(part) for part in corridor]) for index, shape in others.items()}
    near = [index for index in others if gaps[index].min() < room]
    return sorted(near, key=lambda index: (gaps[index].min() > 0, int((gaps[index] < room).argmax())))


def parking_goals(body: Body, pose: Floats, taken: _native.World) -> Iterator[Goal]:
    """Places clear of everything in `taken`, with room for a robot all round; nearest first."""
    poses = shifted(pose, _OFFSETS * body.unit)
    room = body.spacing + body.standoff + body.comfort
    for place in poses[taken.shape_clearance(body.outline, poses, room) >= room]:
        yield Goal(body, tuple(body.uncentred(place).tolist()), Tolerance(body.comfort, _PARKING_ANGLE))
