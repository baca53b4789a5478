"""How a motion becomes setpoints: along its plan, or by its own feedback, with or without a course."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Course
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.gate import CRAMPED
from cohaul.runtime.coordinator.pacing import Stopping, paced
from cohaul.runtime.coordinator.route_clocks import RouteClocks
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.geometry.timing import between, refined
from cohaul.runtime.plan import Plan
from cohaul.runtime.task import FollowPlan, Motion, Observation, Setpoints, course_of
from cohaul.runtime.traces.collisions import first_meeting, first_touch

_STRIDE = 0.01  # m between the samples of a course that the monitor reads
_LOOK_AHEAD = 0.8  # s of a course, beyond what stopping takes
_STANDING = 1e-3  # m/s
_MOST_STRIDES = 10  # that a crew gets further in a tick
_FORESIGHT = np.linspace(0, 0.5, 11)  # s for which a motion without a course is expected to go straight on
_INSTANT = 1e-6  # s that a plan of no duration is given


class UnsafeSetpointsError(Exception):
    """A motion that could not be checked beforehand asks for something that the gate would refuse."""


class Playback(Protocol):
    """Setpoints and courses have a column for each robot of the crew, and no other."""

    can_wait: bool  # whether it can stop short of a hazard, and go on later

    @property
    def held_up(self) -> bool: ...

    def ahead(self, seen: Observation) -> Course:
        """What the monitor should look at now."""

    def rest(self) -> Course | None:
        """All that is still to come; None if unknown."""

    def step(self, elapsed: float, seen: Observation, stops: Ints | None) -> Setpoints | None:
        """None once it is over. `stops` are samples of `ahead`."""


def playback_for(
    activity: Activity, crew: Ints, world: _native.World, radius: float, stopping: Stopping
) -> Playback:
    """May take a while, so it is made on the planner's thread."""
    motion = activity.motion
    if isinstance(motion, FollowPlan) and type(motion).step is FollowPlan.step:
        return AlongPlan(_for_crew(motion, crew), world, radius, stopping)
    if (course := course_of(activity, crew)) is not None:
        return _AlongCourse(motion, crew, course)
    return _WithoutCourse(motion, crew, world, radius, stopping)


class AlongPlan:
    can_wait = True

    def __init__(self, motion: FollowPlan, world: _native.World, radius: float, stopping: Stopping) -> None:
        motion = paced(motion, world, radius, stopping) if motion.plan.travel > 0 else motion
        self._clocks = RouteClocks(motion, radius, stopping)
        self._elapsed = 0.0

    @property
    def held_up(self) -> bool:
        return self._clocks.held_up

    def set_out_in_turn(self) -> None:
        self._clocks.set_out_in_turn()

    def ahead(self, seen: Observation) -> Course:
        return self._clocks.ahead()

    def rest(self) -> Course:
        return self._clocks.rest()

    def step(self, elapsed: float, seen: Observation, stops: Ints | None) -> Setpoints | None:
        self._clocks.advance(elapsed - self._elapsed, stops)
        self._elapsed = elapsed
        return None if self._clocks.over else self._clocks.setpoints()


class _AlongCourse:
    """A motion that has `wait_after(metres)` is told how much further its fastest robot may go, or None."""

    def __init__(self, motion: Motion, crew: Ints, course: Course) -> None:
        self._motion = motion
        self._crew = crew
        self._course = _in_strides(course)
        self._driven = np.append(0.0, _strides(self._course).cumsum())  # m up to each sample
        self._passed = 0  # the sample that the crew is at
        self._wait_after = getattr(motion, "wait_after", None)
        self.can_wait = self._wait_after is not None
        self.held_up = False

    def ahead(self, seen: Observation) -> Course:
        """As far as v t + v^2 / (2 a): the look-ahead at top speed, and then the braking distance."""
        speed = seen.limits.speed
        sight = speed * _LOOK_AHEAD + speed**2 / (2 * seen.limits.acceleration)
        last = int(self._driven.searchsorted(self._driven[self._passed] + sight))
        return self._from_here(last + 2)

    def rest(self) -> Course:
        return self._from_here(None)

    def _from_here(self, end: int | None) -> Course:
        left = slice(min(self._passed, len(self._course.robots) - 2), end)
        objects = {index: poses[left] for index, poses in self._course.objects.items()}
        return Course(self._course.robots[left], objects)

    def _metres_to(self, stops: Ints) -> float:
        stop = min(self._passed + int(stops.min()), len(self._driven) - 1)
        return float(self._driven[stop] - self._driven[self._passed])

    def step(self, elapsed: float, seen: Observation, stops: Ints | None) -> Setpoints | None:
        if self._wait_after is not None:
            self._wait_after(None if stops is None else self._metres_to(stops))
        setpoints = _of_crew(self._motion.step(elapsed, seen), self._crew, len(seen.robots))
        if setpoints is not None:
            self.held_up = stops is not None and elapsed > 0 and abs(setpoints.velocities).max() < _STANDING
            coming = self._course.robots[self._passed : self._passed + _MOST_STRIDES]
            self._passed += int(np.square(coming - setpoints.positions).sum(axis=(1, 2)).argmin())
        return setpoints


class _WithoutCourse:
    """A motion without a course. Each setpoint is checked as it comes, with room to brake after it."""

    can_wait = held_up = False

    def __init__(
        self, motion: Motion, crew: Ints, world: _native.World, radius: float, stopping: Stopping
    ) -> None:
        self._motion = motion
        self._crew = crew
        self._world = world
        self._radius = radius
        self._braking = stopping.braking
        self._velocities = np.zeros((len(crew), 2))

    def ahead(self, seen: Observation) -> Course:
        return Course(seen.robots[self._crew] + _FORESIGHT[:, None, None] * self._velocities)

    def rest(self) -> None:
        return None

    def step(self, elapsed: float, seen: Observation, stops: Ints | None) -> Setpoints | None:
        setpoints = _of_crew(self._motion.step(elapsed, seen), self._crew, len(seen.robots))
        if setpoints is not None:
            self._velocities = setpoints.velocities
            way = self._way_to_rest(seen.robots, setpoints)
            self._check_obstacles(way)
            self._check_robots(way)
        return setpoints

    def _way_to_rest(self, robots: Floats, setpoints: Setpoints) -> Floats:
        """(3, N, 2): the team now, at its setpoints p, and after braking: p + v (dt + |v| / (2 b))."""
        speeds = np.linalg.norm(setpoints.velocities, axis=1, keepdims=True)
        way = np.array([robots] * 3)
        way[1:, self._crew] = setpoints.positions
        way[2, self._crew] += setpoints.velocities * (PERIOD + speeds / (2 * self._braking))
        return way

    def _check_obstacles(self, way: Floats) -> None:
        room = self._world.point_clearance(way[0], self._radius + CRAMPED)
        needed = np.where(room < self._radius, room - CRAMPED, self._radius)
        if touch := first_touch(self._world, way, needed):
            _, robot = touch
            x, y = way[-1, robot]
            raise UnsafeSetpointsError(f"it leads into an obstacle or the boundary at ({x:.2f}, {y:.2f})")

    def _check_robots(self, way: Floats) -> None:
        meeting = first_meeting(way, 2 * self._radius)
        if meeting is None:
            return
        _, first, second = meeting
        spacings = np.linalg.norm(way[:, first] - way[:, second], axis=1)
        if spacings[-1] - spacings[0] < -CRAMPED:
            x, y = way[-1, first]
            raise UnsafeSetpointsError(f"it leads two robots into each other at ({x:.2f}, {y:.2f})")


def _for_crew(motion: FollowPlan, crew: Ints) -> FollowPlan:
    """Without the other robots' columns, and without samples that take no time."""
    plan = motion.plan
    times = np.asarray(plan.times, float)
    robots = np.asarray(plan.robots, float)
    if times[-1] == times[0]:
        times = np.append(times[:-1], times[-1] + _INSTANT)
    kept = np.diff(times, prepend=-1.0) > 0
    headings = None if plan.headings is None else np.unwrap(plan.headings[kept][:, crew], axis=0)
    return replace(
        motion,
        plan=Plan(times[kept], robots[kept][:, crew], headings),
        grippers=None if motion.grippers is None else motion.grippers[kept][:, crew],
        load=None if motion.load is None else motion.load[kept],
    )


def _of_crew(setpoints: Setpoints | None, crew: Ints, team: int) -> Setpoints | None:
    if setpoints is None:
        return None
    if not np.shape(setpoints.positions) == np.shape(setpoints.velocities) == (team, 2):
        raise UnsafeSetpointsError(f"its positions and velocities must each have the shape ({team}, 2)")
    positions = setpoints.positions[crew]
    velocities = setpoints.velocities[crew]
    if not (np.isfinite(positions).all() and np.isfinite(velocities).all()):
        raise UnsafeSetpointsError("its setpoints are not all finite")
    grippers = None if setpoints.grippers is None else setpoints.grippers[crew]
    if setpoints.headings is not None and np.shape(setpoints.headings) != (team, 2):
        raise UnsafeSetpointsError(f"its headings must have the shape ({team}, 2)")
    headings = None if setpoints.headings is None else setpoints.headings[crew]
    return Setpoints(positions, velocities, grippers, setpoints.grip, headings)


def _strides(course: Course) -> Floats:
    """Of the fastest robot, from each sample to the next."""
    return np.asarray(np.linalg.norm(np.diff(course.robots, axis=0), axis=2).max(axis=1))


def _in_strides(course: Course) -> Course:
    """Resampled, so that no robot goes further than _STRIDE from one sample to the next."""
    driven = np.append(0.0, (_strides(course) + 1e-9).cumsum())  # strictly rising
    marks = refined(driven, _STRIDE)
    objects = {}
    for index, poses in course.objects.items():
        headings = poses[0, 2] + np.append(0.0, wrapped(np.diff(poses[:, 2])).cumsum())
        objects[index] = between(driven, np.column_stack([poses[:, :2], headings]), marks)
    return Course(between(driven, course.robots, marks), objects)
