"""Getting a team ready to push: some robots to the contacts, the others out of the way."""

from collections.abc import Sequence

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.open_floor import among
from cohaul.runtime.geometry.se2 import rings, to_pairs
from cohaul.runtime.planners.pushing.push import Push, footprints, room_at

_RINGS = rings(np.geomspace(0.5, 40, 22))  # robot radii
_STANDOFFS_BEHIND = 2.0  # a waiting robot leaves room for the push to end a little off its plan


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
    swept = among(footprints(pushes))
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


def places_ahead(push: Push, coming: Push, world: _native.World, spare: Points) -> Points | None:
    """For each spare robot: a place behind a contact of the `coming` push, or else where it is.

    The contacts that the present crew would have furthest to go to come first. None if nobody need move.
    """
    body, contacts = coming.sweep.body, coming.tracks[:, 0]
    behind = contacts + (contacts - coming.tracks[:, 1]) * _STANDOFFS_BEHIND
    drives = abs(contacts[:, None] - push.tracks[:, -1]).min(axis=1)
    goals, staying = spare.copy(), np.ones(len(spare), bool)
    for contact in drives.argsort()[::-1][: len(spare)]:
        if (
            drives[contact] > body.spacing
            and room_at(world, behind[contact, None], body.robot_room)[0] >= body.robot_room
        ):
            robot = np.where(staying, abs(spare - behind[contact]), np.inf).argmin()
            goals[robot], staying[robot] = behind[contact], False
    return goals if abs(goals - spare).max() > body.spacing else None


def free_place_near(world: _native.World, point: complex, room: float) -> complex | None:
    places: Points = np.asarray(point + _RINGS * room)
    places = places[room_at(world, places, room) >= room]
    return complex(places[0]) if len(places) else None


def _nearest_in_sight(world: _native.World, origin: complex, places: Points) -> complex:
    starts: Floats = to_pairs(np.full(len(places), origin))
    return complex(places[(world.segment_clearance(starts, to_pairs(places), 0.01) > 0).argmax()])
