"""Frees robots that a pause has left at an object, or seemingly inside something, where no route begins."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Points
from cohaul.runtime.geometry.se2 import least_distance, place, rings, to_pairs, unplace
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.push import room_at

_INSIDE = 0.1  # robot radii of overlap, up to which the router copes
_STEPS = rings(np.linspace(0.2, 2.0, 10))  # robot radii
_SHARES = np.linspace(0, 1, 6)[1:]
_SPEED_SHARE = 0.4
_SAMPLES = 20
_TOUCHING = 0.5  # margins


def are_inside(world: _native.World, robots: Points, body: Body) -> Flags:
    """Which of the robots seem to stand inside something, or inside each other."""
    apart = abs(robots[:, None] - robots) + np.diag(np.full(len(robots), np.inf))
    room = np.minimum(room_at(world, robots, body.robot_room), apart.min(axis=1) - body.robot_radius)
    return np.asarray(room < (1 - _INSIDE) * body.robot_radius)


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
    return _straight(np.array([robot]), ways[best, -1:], limits)


def standing_clear(
    world: _native.World, robots: Points, body: Body, pose: Floats, limits: Limits
) -> Plan | None:
    """Straight back from the object, for those that touch it and have room. A route would rub along it."""
    local = unplace(pose, robots)
    gaps = body.outline.distance(to_pairs(local)) - body.robot_radius
    places = place(pose, local + body.normal_near(local) * (body.standoff - gaps))
    moving = (gaps < _TOUCHING * body.margin) & (room_at(world, places, body.robot_room) >= body.robot_room)
    places = np.where(moving, places, robots)
    crowded = least_distance(places) < body.spacing - body.margin / 2
    return _straight(robots, places, limits) if moving.any() and not crowded else None


def _straight(starts: Points, ends: Points, limits: Limits) -> Plan:
    ways = np.linspace(to_pairs(starts), to_pairs(ends), _SAMPLES)
    return Plan(*_native.timed(ways, _SPEED_SHARE * limits.speed, limits.acceleration))
