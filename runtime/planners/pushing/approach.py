"""Getting a team ready to push: some robots to the contacts, the others out of the way."""

from collections.abc import Sequence

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import rings, to_pairs
from cohaul.runtime.planners.pushing.push import Push, footprints, room_at

_RINGS = rings(np.geomspace(0.5, 40, 22))  # robot radii


def team_goals(pushes: Sequence[Push], world: _native.World, robots: Points) -> Points | None:
    """Every push's contacts, in order, then a waiting place for each robot left; None if there is no room.

    `world` is without the objects that are to be pushed.
    """
    contacts = np.concatenate([push.tracks[:, 0] for push in pushes])
    if len(contacts) >= len(robots):
        return contacts if len(contacts) == len(robots) else None
    distances = abs(robots[:, None] - contacts)
    idle = np.ones(len(robots), bool)
    for _ in contacts:
        robot, contact = np.unravel_index(distances.argmin(), distances.shape)
        idle[robot], distances[robot], distances[:, contact] = False, np.inf, np.inf

    body = pushes[0].sweep.body
    busy = body.robot_room + 2 * body.margin  # feedback moves a push off its plan
    swept = _native.World((-1e6, -1e6, 1e6, 1e6), []).with_shapes(footprints(pushes))
    waiting = robots[idle]
    in_the_way = room_at(swept, waiting, busy) < busy
    for index in np.flatnonzero(in_the_way):
        settled = waiting[~in_the_way]
        places = waiting[index] + _RINGS * body.robot_radius
        places = places[room_at(world, places, busy) >= body.robot_room + body.margin / 2]
        places = places[(abs(places[:, None] - settled) >= body.spacing + body.margin).all(axis=1)]
        places = places[room_at(swept, places, 2 * busy) >= busy + body.margin]
        if not len(places):
            return None
        waiting[index], in_the_way[index] = _nearest_in_sight(world, waiting[index], places), False
    return np.concatenate([contacts, waiting])


def free_place_near(world: _native.World, point: complex, room: float) -> complex | None:
    places: Points = np.asarray(point + _RINGS * room)
    places = places[room_at(world, places, room) >= room]
    return complex(places[0]) if len(places) else None


def _nearest_in_sight(world: _native.World, origin: complex, places: Points) -> complex:
    starts: Floats = to_pairs(np.full(len(places), origin))
    return complex(places[(world.segment_clearance(starts, to_pairs(places), 0.01) > 0).argmax()])
