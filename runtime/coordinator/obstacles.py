"""The obstacles that stand now. Those that the tracker reports keep their identity from frame to frame."""

import itertools
import math
from collections import deque

import numpy as np

from cohaul.firmware_bridge.messages import Outline, Poses
from cohaul.runtime.scene import Obstacle, Shape

_JITTER = 0.005  # m that an outline may wander, beyond the tracker's noise, and still stand where it stood
_NOISE_SPAN = 4.0  # standard deviations
_SAME_WITHIN, _FASTEST = 0.3, 2.0  # m and m/s; an outline further from where one was is another obstacle
_LINGER = 0.25  # s for which one that is no longer reported still stands, since trackers miss frames
_SPEED_WINDOW = 0.2  # s
_WALKING = 0.15  # m/s; anything slower is planned around
_LIVELY = 6.0  # s after it last walked for which an obstacle may walk on


class TrackedObstacle:
    def __init__(self, number: int, measured_at: float, outline: Outline) -> None:
        self.number = number
        self.obstacle = _obstacle(outline)  # the same value until it moves by more than its jitter
        self.velocity = 0j
        self.walking_speed = 0.0  # its greatest, while it is expected to pass; else 0
        self._walked_at = -math.inf
        self._outline = outline
        self._places = deque([(measured_at, _centre(outline))])

    @property
    def seen_at(self) -> float:
        return self._places[-1][0]

    @property
    def centre(self) -> complex:
        return self._places[-1][1]

    def see(self, measured_at: float, outline: Outline, noise: float) -> None:
        """`noise` is how far the tracker alone may move an outline."""
        jitter = _JITTER + noise
        if _shift(self._outline, outline) > jitter:
            self._outline, self.obstacle = outline, _obstacle(outline)
        self._places.append((measured_at, _centre(outline)))
        while len(self._places) > 2 and measured_at - self._places[1][0] >= _SPEED_WINDOW:
            self._places.popleft()
        then, there = self._places[0]
        moved = self.centre - there
        self.velocity = (
            moved / (measured_at - then) if abs(moved) > math.sqrt(2) * jitter and measured_at > then else 0j
        )
        if self.velocity and abs(moved) - noise > _WALKING * (measured_at - then):
            self.walking_speed, self._walked_at = max(self.walking_speed, abs(self.velocity)), measured_at
        elif measured_at - self._walked_at > _LIVELY:
            self.walking_speed = 0.0


class Obstacles:
    def __init__(self, own: tuple[Obstacle, ...]) -> None:
        """`own` are the scene's."""
        self.everything = own  # the same tuple until one appears, moves or vanishes
        self.standing = own  # likewise, but without those that walk by, for which crews wait
        self.own = own  # those of the scene that have not gone
        self.reported: list[TrackedObstacle] = []
        self._all_own, self._gone = own, frozenset[int]()
        self._numbers = itertools.count()

    def see(self, measured_at: float, poses: Poses) -> None:
        own, before = self.own, len(self.own)
        if (gone := frozenset(poses.obstacles_gone)) != self._gone:
            self._gone = gone
            self.own = tuple(item for index, item in enumerate(self._all_own) if index not in gone)
        self._match(measured_at, poses.obstacles_new, _NOISE_SPAN * poses.noise[0])
        everything = tuple(tracked.obstacle for tracked in self.reported)
        standing = tuple(tracked.obstacle for tracked in self.reported if not tracked.walking_speed)
        if self.own is not own or everything != self.everything[before:]:
            self.everything = self.own + everything
        if self.own is not own or standing != self.standing[before:]:
            self.standing = self.own + standing

    def _match(self, measured_at: float, outlines: tuple[Outline, ...], noise: float) -> None:
        """The nearest pairs of a known obstacle and an outline go together first."""
        known, new = dict(enumerate(self.reported)), dict(enumerate(outlines))
        centres = [_centre(outline) for outline in outlines]
        pairs = [(abs(known[old].centre - centres[now]), old, now) for old in known for now in new]
        for distance, old, now in sorted(pairs):
            if old not in known or now not in new:
                continue
            if distance <= _SAME_WITHIN + _FASTEST * (measured_at - known[old].seen_at):
                known.pop(old).see(measured_at, new.pop(now), noise)
        self.reported = [tracked for tracked in self.reported if measured_at - tracked.seen_at <= _LINGER]
        self.reported += (TrackedObstacle(next(self._numbers), measured_at, each) for each in new.values())


def _centre(outline: Outline) -> complex:
    xs, ys = zip(*outline.vertices, strict=True)
    return complex(min(xs) + max(xs), min(ys) + max(ys)) / 2


def _shift(before: Outline, after: Outline) -> float:
    """How far a corner is from the nearest corner of the other, whatever their order."""
    if before == after:
        return 0.0
    old, new = (np.array(outline.vertices) @ (1, 1j) for outline in (before, after))
    apart = abs(old[:, None] - new)
    return float(max(apart.min(axis=0).max(), apart.min(axis=1).max())) + math.fabs(
        before.radius - after.radius
    )


def _obstacle(outline: Outline) -> Obstacle:
    if outline.radius > 0:
        return Obstacle(Shape.circle(outline.radius), (*outline.vertices[0], 0.0))
    return Obstacle(Shape.polygon(outline.vertices), (0.0, 0.0, 0.0))
