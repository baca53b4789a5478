"""Backs out robots that seem to stand inside something, as after a pause. No route begins there."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Points
from cohaul.runtime.geometry.se2 import rings, to_pairs
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.push import room_at

_INSIDE = 0.1  # robot radii of overlap, up to which the router copes
_STEPS = rings(np.linspace(0.2, 2.0, 10))  # robot radii
_SHARES = np.linspace(0, 1, 6)[1:]
_SPEED_SHARE = 0.4


def backing_out(world: _native.World, robot: complex, body: Body, limits: Limits) -> Plan | None:
    """A straight way to a place with room, on which the clearance never falls; None if none is needed."""
    start = room_at(world, np.array([robot]), body.robot_room)[0]
    if start >= (1 - _INSIDE) * body.robot_radius:
        return None
    ways: Points = robot + _STEPS[:, None] * body.robot_radius * _SHARES
    room = room_at(world, ways, body.robot_room)
    gaining = np.diff(room, axis=1, prepend=start).min(axis=1) >= 0
    best = int(np.where(gaining, room[:, -1], -np.inf).argmax())
    if not gaining[best] or room[best, -1] < (1 - _INSIDE) * body.robot_radius:
        return None
    ends = to_pairs(np.array([robot, ways[best, -1]]))
    return Plan(
        *_native.timed(
            np.linspace(ends[0], ends[1], 20)[:, None], _SPEED_SHARE * limits.speed, limits.acceleration
        )
    )
