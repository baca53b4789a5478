"""The obstacles that stand now. Those that the tracker reports keep their identity from frame to frame."""

import itertools
import math
from collections import deque

import numpy as np

from cohaul.firmware_bridge.messages import Outline, Poses
from cohaul.runtime.scene import Obstacle, Shape

_JITTER = 0.005  # m that an outline may wander, beyond the tracker's noise, and still stand where it stood
_NOISE_SPAN = 4.0  # standard deviations
_SAME_WITHIN = 0.3  # m; an outline further than this from where one could have got is another obstacle
_FASTEST = 2.0  # m/s that an obstacle may move
_LINGER = 0.25  # s for which one that is no longer reported still stands, since trackers miss frames
_SPEED_WINDOW = 0.2  # s
_WALKING = 0.15  # m/s; anything slower is planned around
_LONGEST_PAUSE = 6.0  # s for which an obstacle that has stopped walking is expected to walk on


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
            self._outline = outline
            self.obstacle = _obstacle(outline)
        self._places.append((measured_at, _centre(outline)))
        while len(self._places) > 2 and measured_at - self._places[1][0] >= _SPEED_WINDOW:
            self._places.popleft()
        self._estimate_velocity(noise, jitter)

    def _estimate_velocity(self, noise: float, jitter: float) -> None:
        """A finite difference over the window; 0 for a move that the jitter of two sightings explains."""
        then, there = self._places[0]
        moved = self.centre - there
        seconds = self.seen_at - then
        has_moved = abs(moved) > math.sqrt(2) * jitter and seconds > 0
        self.velocity = moved / seconds if has_moved else 0j
        if has_moved and abs(moved) - noise > _WALKING * seconds:
            self.walking_speed = max(self.walking_speed, abs(self.velocity))
            self._walked_at = self.seen_at
        elif self.seen_at - self._walked_at > _LONGEST_PAUSE:
            self.walking_speed = 0.0


class Obstacles:
    def __init__(self, own: tuple[Obstacle, ...]) -> None:
        """`own` are the scene's."""
        self.everything = own  # the same tuple until one appears, moves or vanishes
        self.standing = own  # likewise, but without those that walk by, for which crews wait
        self.own = own  # those of the scene that have not gone
        self.reported: list[TrackedObstacle] = []
        self._all_own = own
        self._gone = frozenset[int]()
        self._numbers = itertools.count()

    def see(self, measured_at: float, poses: Poses) -> None:
        own = self.own
        if (gone := frozenset(poses.obstacles_gone)) != self._gone:
            self._gone = gone
            self.own = tuple(item for index, item in enumerate(self._all_own) if index not in gone)
        self._match(measured_at, poses.obstacles_new, _NOISE_SPAN * poses.noise[0])
        everything = tuple(tracked.obstacle for tracked in self.reported)
        standing = tuple(tracked.obstacle for tracked in self.reported if not tracked.walking_speed)
        if self.own is not own or everything != self.everything[len(own) :]:
            self.everything = self.own + everything
        if self.own is not own or standing != self.standing[len(own) :]:
            self.standing = self.own + standing

    def _match(self, measured_at: float, outlines: tuple[Outline, ...], noise: float) -> None:
        """The nearest pairs of a known obstacle and an outline go together first."""
        known = dict(enumerate(self.reported))
        new = dict(enumerate(outlines))
        centres = [_centre(outline) for outline in outlines]
        pairs = [(abs(known[i].centre - centres[j]), i, j) for i in known for j in new]
        for distance, i, j in sorted(pairs):
            if i not in known or j not in new:
                continue
            if distance <= _SAME_WITHIN + _FASTEST * (measured_at - known[i].seen_at):
                known.pop(i).see(measured_at, new.pop(j), noise)
        self.reported = [tracked for tracked in self.reported if measured_at - tracked.seen_at <= _LINGER]
        self.reported += (TrackedObstacle(next(self._numbers), measured_at, each) for each in new.values())


def _centre(outline: Outline) -> complex:
    xs, ys = zip(*outline.vertices, strict=True)
    return complex(min(xs) + max(xs), min(ys) + max(ys)) / 2


def _shift(before: Outline, after: Outline) -> float:
    """The Hausdorff distance between the two sets of corners, plus the change of radius."""
    if before == after:
        return 0.0
    old = np.array(before.vertices) @ (1, 1j)
    new = np.array(after.vertices) @ (1, 1j)
    apart = abs(old[:, None] - new)
    hausdorff = float(max(apart.min(axis=0).max(), apart.min(axis=1).max()))
    return hausdorff + abs(before.radius - after.radius)


def _obstacle(outline: Outline) -> Obstacle:
    if outline.radius > 0:
        return Obstacle(Shape.circle(outline.radius), (*outline.vertices[0], 0.0))
    return Obstacle(Shape.polygon(outline.vertices), (0.0, 0.0, 0.0))
