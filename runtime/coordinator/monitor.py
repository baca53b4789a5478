"""Whether the rest of an activity still fits the world. The gate saw the world as it was."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Course
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.obstacles import TrackedObstacle
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.geometry.open_floor import among
from cohaul.runtime.scene import Obstacle
from cohaul.runtime.task import Observation

_BERTH = 0.008  # m; a way that passes a changed object or robot more closely is blocked
_OBSTACLE_BERTH = 0.03  # m; the same for an obstacle, whose outline is less exact
_STAND_OFF = 0.03  # m beyond the berth at which a blocked robot stops, so that it can still go round
_NOTICING = 0.2  # s that it takes to notice a change of course, beyond the poses' age
_HARD_BRAKING = 1.6  # times the acceleration that plans may use
_WAIT_FOR_SLOW = 2.0  # s for which a slow hazard is given time to pass, before the crew goes round
_FORESEEN = (0.0, 0.3, 0.6, 0.9)  # s ahead at which a moving obstacle is expected on its present line
_SIGHT = 2.5  # s at top speed; an object or a robot that is further off can wait
_AT_HAND = 0.05  # m from a robot, within which an object may have been pushed by it
_ROBOT_MOVED = 0.005  # m


class Hazard(NamedTuple):
    """Something that is not where it was when the activity was planned."""

    name: str
    now: _native.World
    before: _native.World | None  # None if it is new, or on the move
    berth: float
    patience: float = 0.0  # s for which it is worth waiting; above 0 only if it moves


class Blockage(NamedTuple):
    stops: Ints  # (crew,): the sample at which each must stand; past the last if it is not blocked
    robots: Ints  # those blocked, by their place in the crew
    hazard: Hazard  # the nearest


class Busy(NamedTuple):
    """What running activities move. It stays within their claims, which are apart."""

    robots: Collection[int]
    objects: Collection[int]


class Monitor:
    def __init__(self, world: WorldModel, activity: Activity, planned: Observation, own: int) -> None:
        """`planned` is what the planner saw; its first `own` obstacles were the scene's."""
        self._world, self._planned, self._radius = world, planned, world.scene.robots.radius
        self._reported = planned.obstacles[own:]
        self._own = planned.obstacles[:own]
        self._returned: _native.World | None = None  # the scene's obstacles that the plan did not know
        braking = planned.limits.speed / (_HARD_BRAKING * planned.limits.acceleration)
        self._stopping = _NOTICING + braking  # s for which a hazard may go any way before the crew stands
        self._places, self._poses = planned.robots.copy(), planned.objects.copy()  # that the way is clear of
        reach = max(
            (item.shape.reach + math.hypot(*item.shape.centroid) for item in world.scene.objects), default=0.0
        )
        self._sight = _SIGHT * planned.limits.speed + 3 * reach + 4 * self._radius
        self._may_touch_any = activity.objects is None
        self._handled = set(activity.objects or ())
        watched = range(len(world.objects)) if activity.objects is None else activity.objects
        self._jumps = {index: world.objects[index].jumps for index in watched}

    def jumped(self) -> int | None:
        """An object that the crew may touch, and that has moved further than any push explains."""
        return next((k for k, jumps in self._jumps.items() if self._world.objects[k].jumps != jumps), None)

    def accept(self, seen: Observation, crew: Ints, objects: Collection[int]) -> None:
        """Another activity has left these within its claim, which this one's way keeps off."""
        self._places[crew], self._poses[list(objects)] = seen.robots[crew], seen.objects[list(objects)]

    def hazards(self, seen: Observation, crew: Ints, busy: Busy) -> list[Hazard]:
        return [
            *self._obstacles(self._stopping + seen.pose_age),
            *self._objects(seen, crew, busy),
            *self._robots(seen, crew, busy),
        ]

    def blockage(self, hazards: list[Hazard], ahead: Course) -> Blockage | None:
        """Where the hazards stop the crew. If they stop its object, they stop everyone."""
        samples, crew = ahead.robots.shape[:2]
        stops, nearest = np.full(crew, samples), None
        for hazard in hazards:
            own = _stops(hazard, partial(self._robot_gaps, ahead))
            for index, poses in ahead.objects.items():
                own = np.minimum(own, _stops(hazard, partial(self._object_gaps, index, poses)))
            if own.min() < stops.min():
                nearest = hazard
            stops = np.minimum(stops, own)
        return None if nearest is None else Blockage(stops, np.flatnonzero(stops < samples), nearest)

    def _obstacles(self, stopping: float) -> Iterator[Hazard]:
        obstacles = self._world.obstacles
        if obstacles.own is not self._own:
            known = set(self._planned.obstacles)
            back = [item for item in obstacles.own if item not in known]
            self._own = obstacles.own
            self._returned = _world_of(back) if back else None
        if self._returned is not None:
            yield Hazard("an obstacle that is back", self._returned, None, _OBSTACLE_BERTH)
        for tracked in obstacles.reported:
            if tracked.velocity or tracked.walking_speed or tracked.obstacle not in self._reported:
                yield self._reported_obstacle(tracked, stopping)

    def _reported_obstacle(self, tracked: TrackedObstacle, stopping: float) -> Hazard:
        name = f"an obstacle at ({tracked.centre.real:.2f}, {tracked.centre.imag:.2f})"
        shape = tracked.obstacle.shape.native(tracked.obstacle.pose)
        if not (speed := tracked.walking_speed or abs(tracked.velocity)):
            return Hazard(name, among([shape]), _world_of(self._reported), _OBSTACLE_BERTH)
        shifts = [tracked.velocity * seconds for seconds in _FORESEEN]
        ahead = among(shape.placed(shift.real, shift.imag, 0.0) for shift in shifts)
        patience = math.inf if tracked.walking_speed else _WAIT_FOR_SLOW
        return Hazard(name, ahead, None, _OBSTACLE_BERTH + stopping * speed, patience)

    def _objects(self, seen: Observation, crew: Ints, busy: Busy) -> Iterator[Hazard]:
        for index, body in enumerate(self._world.objects):
            if index in self._handled or index in busy.objects:
                continue
            planned = self._poses[index].tolist()
            if body.distance(body.average, planned) <= body.doubt / 2:
                continue
            if not self._is_in_sight(body.average[:2], seen.robots[crew]):
                continue
            shape = self._world.scene.objects[index].shape
            outline = shape.native(body.average)
            if self._may_touch_any and outline.distance(seen.robots).min() < self._radius + _AT_HAND:
                self._handled.add(index)
            else:
                reach = body.speed * self._stopping
                yield _displaced(f"object {index}", outline, shape.native(planned), reach)

    def _robots(self, seen: Observation, crew: Ints, busy: Busy) -> Iterator[Hazard]:
        if len(busy.robots) == len(seen.robots):
            return
        moved = np.linalg.norm(seen.robots - self._places, axis=1) > _ROBOT_MOVED
        for robot in np.flatnonzero(moved).tolist():
            if robot not in busy.robots and self._is_in_sight(seen.robots[robot], seen.robots[crew]):
                now = _native.Shape(seen.robots[robot, None], self._radius)
                before = _native.Shape(self._places[robot, None], self._radius)
                reach = self._world.speed(robot) * self._stopping
                yield _displaced(self._world.links[robot].name, now, before, reach)

    def _is_in_sight(self, place: Sequence[float] | Floats, crew: Floats) -> bool:
        return bool(abs(crew - place).max(axis=1).min() < self._sight)

    def _robot_gaps(self, ahead: Course, world: _native.World, sight: float) -> Floats:
        room = world.point_clearance(ahead.robots.reshape(-1, 2), self._radius + sight)
        return room.reshape(ahead.robots.shape[:2]) - self._radius

    def _object_gaps(self, index: int, poses: Floats, world: _native.World, sight: float) -> Floats:
        outline = self._world.scene.objects[index].shape.native()
        return world.shape_clearance(outline, poses, sight)[:, None]


def _displaced(name: str, now: _native.Shape, before: _native.Shape, reach: float) -> Hazard:
    """`reach` is how far it may get before the crew stands."""
    if reach > _BERTH / 2:
        return Hazard(name, among([now]), None, _BERTH + reach, _WAIT_FOR_SLOW)
    return Hazard(name, among([now]), among([before]), _BERTH + reach)


def _world_of(obstacles: Collection[Obstacle]) -> _native.World:
    return among(item.shape.native(item.pose) for item in obstacles)


def _stops(hazard: Hazard, gaps_to: Callable[[_native.World, float], Floats]) -> Ints:
    """For each column of (T, n) gaps, the sample at which to stop, or T.

    The plan may have passed more closely than the berth; then half of its gap must be left. Drawing away
    from a hazard is allowed, unless that moves too.
    """
    sight = 2 * hazard.berth + _STAND_OFF  # wider gaps need not be exact
    gaps = gaps_to(hazard.now, sight)
    needed: float | Floats = hazard.berth
    if hazard.before is not None:
        needed = np.minimum(hazard.berth, gaps_to(hazard.before, sight) / 2)
    closing = np.diff(gaps, axis=0, prepend=gaps[:1]) < -1e-6
    blocked = (gaps < needed) & (closing | (hazard.patience > 0))
    near = closing & (gaps < hazard.berth + _STAND_OFF)
    return np.where(blocked.any(axis=0), np.maximum((near | blocked).argmax(axis=0) - 1, 0), len(gaps))
