"""One push: the object's way, and the robots' places on it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Ints, Points
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, to_points, twist_between, unplace, wrapped
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.mechanics import USUAL_FRICTION, efforts
from cohaul.runtime.planners.pushing.policy import SHARES

LONGEST_PUSH, WIDEST_TURN = 1.6, 0.85  # units and rad, of one arc
_NOISE_SHARE = 0.1  # of the margin, which rounding and noise may take
_CRAMPED_END_SHARE = 0.7  # of the room at a cramped end, which the way there must keep
_STANDING_SHARE = 0.6  # of the margin, which a robot that stands back must have from the object
_REJOIN = 1.5  # units over which a curve takes out the offset of its start
_FINE_SHARES = np.linspace(0, 1, 13)
_STRIDE = (len(_FINE_SHARES) - 1) // (len(SHARES) - 1)
_USUAL_QUANTILE = 0.9


@dataclass(frozen=True, eq=False)
class Sweep:
    """An object's way: one arc, or a `curve` of many that blend into each other."""

    body: Body
    start: Floats
    end: Floats
    curve: Floats | None = None  # (S, 3) poses, close together, with their headings unwrapped

    @staticmethod
    def along(body: Body, curve: Floats) -> "Sweep":
        return Sweep(body, curve[0], curve[-1], curve)

    @cached_property
    def twist(self) -> Floats:
        """Of the arc from the start to the end."""
        return twist_between(self.start, self.end)

    @cached_property
    def twists(self) -> Floats:
        """(S - 1, 3): from each pose to the next."""
        steps = np.diff(self.poses, axis=0)
        travels = to_points(steps) * np.exp(-1j * (self.poses[:-1, 2] + steps[:, 2] / 2))
        return np.column_stack([travels.real, travels.imag, steps[:, 2]])

    @cached_property
    def size(self) -> float:
        return (
            self.body.size_of(self.twist)
            if self.curve is None
            else float(self.body.sizes_of(self.twists).sum())
        )

    @cached_property
    def poses(self) -> Floats:
        return arc(self.start, self.twist, _FINE_SHARES) if self.curve is None else self.curve

    @property
    def waypoints(self) -> Floats:
        return self.poses[::_STRIDE] if self.curve is None else self.curve

    def from_pose(self, pose: Floats) -> "Sweep":
        """The same end, for an object that stands a little elsewhere."""
        if self.curve is None:
            return replace(self, start=pose)
        offset = pose - self.start
        offset[2] = math.remainder(offset[2], math.tau)
        covered = np.append(0.0, self.body.sizes_of(self.twists).cumsum())
        fading = (1 - covered / min(covered[-1], _REJOIN * self.body.unit)).clip(0)
        return Sweep.along(self.body, self.curve + fading[:, None] * offset)

    def distances(self, pose: Floats) -> Floats:
        """(S,): from each of its poses."""
        offsets = self.poses - pose
        offsets[:, 2] = wrapped(offsets[:, 2])
        return self.body.sizes_of(offsets)

    def arcs(self) -> list[int]:
        """The poses at which one push blends into the next, and the last."""
        if self.curve is None:
            return [len(self.poses) - 1]
        lengths = self.body.sizes_of(self.twists) / (LONGEST_PUSH * self.body.unit)
        shares = np.maximum(lengths, abs(self.twists[:, 2]) / WIDEST_TURN).cumsum()
        count = math.ceil(shares[-1])
        return [*(shares.searchsorted(np.arange(1, count) * shares[-1] / count) + 1).tolist(), len(shares)]

    def clearances(self, world: _native.World) -> Floats:
        return world.shape_clearance(self.body.outline, self.poses, self.body.comfort)

    def fits(self, world: _native.World) -> bool:
        """Whether it keeps the margin, or no less room than a cramped start or end has."""
        clearances = self.clearances(world)
        at_start = clearances[0] - _NOISE_SHARE * self.body.margin
        needed = min(self.body.margin, _CRAMPED_END_SHARE * clearances[-1], at_start)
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
    held: Points  # (robots, waypoints): their centres in the frame of the moving object

    @staticmethod
    def rigid(sweep: Sweep, sites: Ints) -> "Push":
        return Push(sweep, sweep.body.sites[sites, None].repeat(len(sweep.waypoints), axis=1))

    @cached_property
    def is_rigid(self) -> bool:
        return len(self.held) > 1 and bool((self.held == self.held[:, :1]).all())

    @cached_property
    def held_at_poses(self) -> Points:
        """(S, robots)"""
        shares = np.linspace(0, self.held.shape[1] - 1, len(self.sweep.poses))
        return np.array([np.interp(shares, np.arange(len(own)), own) for own in self.held]).T

    @cached_property
    def headings(self) -> Floats:
        """(S, robots): along each robot's way. One whose way turns back keeps its heading, and reverses."""
        steps = np.diff(place(self.sweep.poses[:, None], self.held_at_poses), axis=0)
        legs = np.unwrap(np.angle(steps), period=math.pi, axis=0)
        padded = np.pad(legs, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
        return np.asarray((padded[:-1] + padded[1:]) / 2)

    @cached_property
    def efforts(self) -> Floats:
        """(S - 1,), as in mechanics.py, with the friction that a usual bumper has."""
        sites = self.sweep.body.site_near(self.held[:, 0])
        return np.asarray(efforts(self.sweep.body, sites[None], self.sweep.twists, USUAL_FRICTION)[0])

    @cached_property
    def usual_effort(self) -> float:
        """Momentum carries the object through the hardest tenth."""
        return float(np.sort(self.efforts)[int(_USUAL_QUANTILE * (len(self.efforts) - 1))])

    @cached_property
    def robots_keep_apart(self) -> bool:
        """From each other all the way, and from the object while they stand back."""
        body, tracks = self.sweep.body, self.tracks
        first, second = np.triu_indices(len(tracks), 1)
        if (
            abs(tracks[first] - tracks[second]).min(initial=np.inf)
            < body.spacing - _NOISE_SHARE * body.margin
        ):
            return False
        ends = unplace(np.array([self.sweep.start, self.sweep.end]), tracks[:, [0, -1]])
        return bool(
            body.outline.distance(to_pairs(ends.ravel())).min()
            >= body.robot_radius + _STANDING_SHARE * body.margin
        )

    @cached_property
    def tracks(self) -> Points:
        return self.sweep.tracks(self.held)

    @cached_property
    def footprint(self) -> list[_native.Shape]:
        """Everything that the object and its robots pass over."""
        body, poses = self.sweep.body, self.sweep.poses
        corners = (
            self.tracks
            if self.sweep.curve is None
            else np.hstack([self.tracks[:, :-1:3], self.tracks[:, -1:]])
        )
        lanes = to_pairs(np.stack([corners[:, :-1], corners[:, 1:]], axis=-1).reshape(-1, 2))
        outlines = [body.at(pose) for pose in (*poses[:-1:2], poses[-1])]
        return outlines + [_native.Shape(lane, body.robot_radius) for lane in lanes]

    def from_pose(self, pose: Floats) -> "Push":
        """The same hold and the same end, for an object that stands a little elsewhere."""
        return Push(self.sweep.from_pose(pose), self.held)

    def rest(self, sample: int, pose: Floats) -> "Push":
        """What is left for an object that stands at `pose`, near this sample."""
        if self.sweep.curve is None:
            return self.from_pose(pose)
        return Push(Sweep.along(self.sweep.body, self.sweep.curve[sample:]), self.held[:, sample:]).from_pose(
            pose
        )

    def fits(self, world: _native.World) -> bool:
        return self.sweep.fits(world) and bool(tracks_fit(world, self.sweep.body, self.tracks).all())


def room_at(world: _native.World, points: Points, limit: float) -> Floats:
    return world.point_clearance(to_pairs(points.ravel()), limit).reshape(points.shape)


def tracks_fit(world: _native.World, body: Body, tracks: Points) -> Flags:
    """(...) for tracks (..., W): whether the robot keeps its margin from the world."""
    starts, ends = to_pairs(tracks[..., :-1].ravel()), to_pairs(tracks[..., 1:].ravel())
    room = world.segment_clearance(starts, ends, body.robot_room).reshape(*tracks.shape[:-1], -1)
    return np.asarray(room.min(axis=-1) >= body.robot_room - _NOISE_SHARE * body.margin)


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
