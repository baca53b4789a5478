"""One push: the object's arc, and the robots' places on it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Points
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, twist_between
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import SHARES

_FINE_SHARES = np.linspace(0, 1, 13)
_STRIDE = (len(_FINE_SHARES) - 1) // (len(SHARES) - 1)


@dataclass(frozen=True, eq=False)
class Sweep:
    """An object's way along one arc."""

    body: Body
    start: Floats
    end: Floats

    @cached_property
    def twist(self) -> Floats:
        return twist_between(self.start, self.end)

    @cached_property
    def size(self) -> float:
        return self.body.size_of(self.twist)

    @cached_property
    def poses(self) -> Floats:
        return arc(self.start, self.twist, _FINE_SHARES)

    @property
    def waypoints(self) -> Floats:
        return self.poses[::_STRIDE]

    def clearances(self, world: _native.World) -> Floats:
        return world.shape_clearance(self.body.outline, self.poses, self.body.comfort)

    def fits(self, world: _native.World) -> bool:
        """Whether it keeps the margin, or no less room than a cramped start or end has."""
        clearances = self.clearances(world)
        needed = min(self.body.margin, 0.7 * clearances[-1], clearances[0] - 0.1 * self.body.margin)
        return bool(clearances[-1] > 0 and clearances.min() >= needed)

    def open_sites(self, world: _native.World) -> Flags:
        """Sites that move into the object, and where a robot has room all the way."""
        body = self.body
        velocities = complex(self.twist[0], self.twist[1]) + 1j * self.twist[2] * body.sites
        sites = body.approachable & ((velocities * body.normals.conj()).real < 0)
        behind = body.sites[sites] + body.standoff * body.normals[sites]
        room = room_at(world, place(self.waypoints[:, None], behind), body.robot_room)
        sites[sites] = room.min(axis=0, initial=np.inf) >= body.robot_room
        return np.asarray(sites)

    def tracks(self, held: Points) -> Points:
        """Where robots go, from standing back to standing back: (..., W) on the object to (..., W + 2)."""
        first, last = (
            place(pose, points + self.body.standoff * self.body.normal_near(points))[..., None]
            for pose, points in ((self.start, held[..., 0]), (self.end, held[..., -1]))
        )
        return np.concatenate([first, place(self.waypoints, held), last], axis=-1)


@dataclass(frozen=True, eq=False)
class Push:
    sweep: Sweep
    held: Points  # (robots, WAYPOINTS + 1): their centres in the frame of the moving object

    @cached_property
    def tracks(self) -> Points:
        return self.sweep.tracks(self.held)

    @cached_property
    def footprint(self) -> list[_native.Shape]:
        """Everything that the object and its robots pass over."""
        radius = self.sweep.body.robot_radius
        lanes = to_pairs(np.stack([self.tracks[:, :-1], self.tracks[:, 1:]], axis=-1).reshape(-1, 2))
        return [self.sweep.body.at(pose) for pose in self.sweep.poses[::2]] + [
            _native.Shape(lane, radius) for lane in lanes
        ]

    def from_pose(self, pose: Floats) -> "Push":
        """The same hold and the same end, for an object that stands a little elsewhere."""
        return Push(replace(self.sweep, start=pose), self.held)

    def fits(self, world: _native.World) -> bool:
        return self.sweep.fits(world) and bool(tracks_fit(world, self.sweep.body, self.tracks).all())


def room_at(world: _native.World, points: Points, limit: float) -> Floats:
    return world.point_clearance(to_pairs(points.ravel()), limit).reshape(points.shape)


def tracks_fit(world: _native.World, body: Body, tracks: Points) -> Flags:
    """(...) for tracks (..., W): whether the robot keeps its margin from the world."""
    starts, ends = to_pairs(tracks[..., :-1].ravel()), to_pairs(tracks[..., 1:].ravel())
    room = world.segment_clearance(starts, ends, body.robot_room).reshape(*tracks.shape[:-1], -1)
    return np.asarray(room.min(axis=-1) >= body.robot_room - 0.1 * body.margin)


def footprints(pushes: Iterable[Push]) -> list[_native.Shape]:
    return [shape for push in pushes for shape in push.footprint]


def keeps_clear_of(push: Push, others: Sequence[Push]) -> bool:
    """Whether two pushes can go on at once, whatever their timing and feedback."""
    body = push.sweep.body
    for other in others:
        reach = sum(item.sweep.size + item.sweep.body.unit + 2 * body.spacing for item in (push, other))
        if math.dist(push.sweep.start[:2], other.sweep.start[:2]) < reach and any(
            mine.gap(theirs) < 3 * body.margin for mine in push.footprint for theirs in other.footprint
        ):
            return False
    return True
