"""An order of assembly that walls in no goal. Working backwards, an object with a way in can come last."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.geometry.se2 import place, to_pairs
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.planners.pushing.mechanics import FRICTION
from cohaul.runtime.planners.pushing.push import Sweep
from cohaul.runtime.planners.pushing.verify import Verifier

_RUN_UP = 2.0  # units of straight pushing that a goal must have room for
_DIRECTIONS = np.exp(2j * np.pi * np.array([0, 2, 4, 6, 1, 3, 5, 7]) / 8)
_KEPT_ROOM = 0.7  # of the room at the goal, which that run-up must have throughout


def prerequisites(
    goals: dict[int, Goal], poses: Floats, world: _native.World, verifier: Verifier
) -> dict[int, set[int]]:
    """For each object, those that must be placed before it. `world` holds no objects."""
    placed = {index: goal.body.at(goal.pose(poses[index, 2])) for index, goal in goals.items()}
    before: dict[int, set[int]] = {index: set() for index in goals}
    standing = set(goals)
    while standing and len(goals) > 1:
        ways = {}
        for index in sorted(standing):
            around = world.with_shapes([placed[other] for other in sorted(standing - {index})])
            if way := _way_in(goals[index], poses[index], around, verifier):
                ways[index] = way
        if not ways:
            break  # no order helps these; the planners will say what is wrong
        for index, way in ways.items():
            for later in goals.keys() - standing:
                if any(placed[later].gap(shape) < goals[index].body.margin for shape in way):
                    before[later].add(index)
        standing -= ways.keys()
    return before


def _way_in(goal: Goal, start: Floats, world: _native.World, verifier: Verifier) -> list[_native.Shape]:
    """The floor that the object and its robots need on the way to the goal; empty if there is no way."""
    body, end = goal.body, goal.pose(start[2])
    route = verifier.core_route(body, world, start, end[None])
    if route is None:
        return []
    for direction in _DIRECTIONS:
        origin = complex(place(end, direction * _RUN_UP * body.unit))
        sweep = Sweep(body, np.array([origin.real, origin.imag, end[2]]), end)
        clearances = sweep.clearances(world)
        if clearances[0] < body.comfort or clearances.min() < _KEPT_ROOM * min(clearances[-1], body.comfort):
            continue
        sites = sweep.open_sites(world)
        grips = np.argwhere(body.ring.grips(sweep.twist, FRICTION) & sites & sites[:, None])
        if len(grips):
            lanes = place(
                np.array([sweep.start, end]), (body.sites + body.standoff * body.normals)[grips[0], None]
            )
            corners = route.robots[:, 0]
            return (
                [body.at(pose) for pose in sweep.poses]
                + [_native.Shape(lane, body.robot_radius) for lane in to_pairs(lanes)]
                + [_native.Shape(corners[at : at + 2], body.core[1]) for at in range(len(corners) - 1)]
            )
    return []
