"""Every activity passes here before a wheel turns, whoever planned it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Course
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.geometry.open_floor import among
from cohaul.runtime.geometry.se2 import least_distance, to_points, wrapped
from cohaul.runtime.plan import Plan
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.task import FollowPlan, Observation, course_of, crew_of
from cohaul.runtime.traces.collisions import ROUNDING, first_meeting, first_touch
from cohaul.runtime.traces.headings import SIDEWAYS_IN_A_PLAN, heading_faults
from cohaul.runtime.traces.validation import RUN_SPEED_ALLOWANCE

LAG = 0.4  # robot radii from its setpoint, beyond the uncertainty, at which a robot is out of step
_HEADING_LAG = 0.3  # rad from its first heading, at which a robot with two wheels would miss its way
CRAMPED = 0.002  # m of clearance that a robot may lose if it starts too close, since its pose is not exact
_GRAZE = 0.005  # m by which a pushed object's course may cut a corner; feedback keeps it off


class _KeepOff(NamedTuple):
    name: str
    for_robots: _native.World
    for_objects: _native.World | None = None  # None: the same


class Gate:
    def __init__(self, scene: Scene, names: Sequence[str]) -> None:
        self._scene = scene
        self._names = names
        self._radius = scene.robots.radius
        self._world: _native.World | None = None
        self._world_obstacles: tuple[Obstacle, ...] = ()  # from which `_world` was built

    def world(self, seen: Observation) -> _native.World:
        """The boundary and the obstacles."""
        if self._world is None or self._world_obstacles is not seen.obstacles:
            self._world = self._scene.world(seen.obstacles)
            self._world_obstacles = seen.obstacles
        return self._world

    def refusal(self, activity: Activity, seen: Observation) -> str | None:
        """Why the activity may not begin beside the claims in `seen`, or None if it may."""
        if activity.continues is not None:
            seen = _without(activity.continues, seen)
        return next(self._objections(activity, seen), None)

    def _objections(self, activity: Activity, seen: Observation) -> Iterator[str]:
        """Each stage may rely on those before it."""
        yield from self._bad_activity(activity, seen)
        crew = crew_of(activity, seen)
        if isinstance(activity.motion, FollowPlan):
            yield from self._bad_plan(activity.motion.plan, crew, len(seen.robots))
            yield from self._bad_headings(activity.motion, crew, seen)
        course = course_of(activity, crew)
        if any(claim.shapes is None or course is None for claim in seen.claims):
            yield "a motion without a course needs the whole floor, but another activity is under way"
        if course is not None:
            yield from self._bad_course(course, crew, seen)
            yield from self._collisions(activity, course, crew, seen)

    def _bad_activity(self, activity: Activity, seen: Observation) -> Iterator[str]:
        if not callable(getattr(activity.motion, "step", None)):
            yield f"a {type(activity.motion).__name__} is no motion; wrap a Plan in FollowPlan"
        moved = () if activity.course is None else activity.course.objects
        for index in (*(activity.objects or ()), *moved):
            if index not in range(len(seen.objects)):
                yield f"there is no object {index}"
        for robot in activity.crew or ():
            if robot not in range(len(seen.robots)):
                yield f"there is no robot {robot}"
        crew = crew_of(activity, seen)
        if activity.continues is not None and (
            activity.crew != activity.continues.crew or isinstance(activity.motion, FollowPlan)
        ):
            yield "only a motion with feedback can continue another, and with the same crew"
        if len(crew) == 0 or len(set(crew)) < len(crew):
            yield "a crew names at least one robot, and each only once"
        for robot in crew:
            if seen.free is not None and not seen.free[robot]:
                yield f"{self._names[robot]} is not free"

    def _bad_plan(self, plan: Plan, crew: Ints, team: int) -> Iterator[str]:
        times = np.asarray(plan.times)
        shape = np.shape(plan.robots)
        if times.ndim != 1 or shape != (len(times), team, 2):
            yield f"its places have the shape {shape}, not (times, {team}, 2)"
        steps = np.diff(times)
        if len(times) < 2 or not (np.isfinite(times).all() and times[0] >= 0 and steps.min() >= 0):
            yield "it needs two or more times that rise from 0"
        strides = np.linalg.norm(np.diff(plan.robots[:, crew], axis=0), axis=2)
        most = RUN_SPEED_ALLOWANCE * self._scene.robots.max_speed
        for step, robot in np.argwhere(strides > most * steps[:, None] + ROUNDING):
            yield f"{self._names[crew[robot]]} would exceed max_speed at {times[step]:.2f} s"

    def _bad_headings(self, motion: FollowPlan, crew: Ints, seen: Observation) -> Iterator[str]:
        plan = motion.plan
        team = len(seen.robots)
        final = motion.final_headings
        if final is not None and (np.shape(final) != (team,) or np.isinf(final).any()):
            yield f"its final headings must be {team} angles, with NaN where any will do"
        if np.shape(motion.either_way) not in ((), (team,)):
            yield f"`either_way` must be one flag, or {team}"
        if plan.headings is None:
            return
        if np.shape(plan.headings) != (len(plan.times), team) or not np.isfinite(plan.headings).all():
            yield f"its headings must be finite, and have the shape (times, {team})"
        if seen.differential is None or seen.headings is None:
            return
        headings = plan.headings[:, crew]
        differential = seen.differential[crew]
        turn_rate = RUN_SPEED_ALLOWANCE * max(self._scene.robots.turn_rate, seen.limits.turn_rate)
        for row, what in heading_faults(
            plan.times, plan.robots[:, crew], headings, differential, SIDEWAYS_IN_A_PLAN, turn_rate
        ):
            yield f"{self._names[crew[row]]} {what}"
        misses = abs(wrapped(headings[0] - seen.headings[crew])) * differential
        if misses.max() > _HEADING_LAG:
            name = self._names[crew[misses.argmax()]]
            yield f"it begins {misses.max():.2f} rad from the way that {name} faces"

    def _bad_course(self, course: Course, crew: Ints, seen: Observation) -> Iterator[str]:
        samples = len(course.robots)
        if samples < 2 or course.robots.shape != (samples, len(crew), 2):
            yield f"its course has the shape {course.robots.shape}, not (two or more, {len(crew)}, 2)"
        if any(poses.shape != (samples, 3) for poses in course.objects.values()):
            yield "its course needs one pose of each object for each place of the robots"
        if not all(np.isfinite(values).all() for values in (course.robots, *course.objects.values())):
            yield "its places are not all finite"
        misses = np.linalg.norm(course.robots[0] - seen.robots[crew], axis=1)
        if misses.max() > LAG * self._radius + seen.uncertainty:
            yield f"it begins {misses.max():.3f} m from where {self._names[crew[misses.argmax()]]} stands"

    def _collisions(self, activity: Activity, course: Course, crew: Ints, seen: Observation) -> Iterator[str]:
        for keep_off in self._surroundings(activity, crew, seen):
            what = keep_off.name
            world = keep_off.for_robots
            at_start = world.point_clearance(course.robots[0], self._radius + CRAMPED)
            needed = np.minimum(self._radius - ROUNDING, at_start - CRAMPED)
            if touch := first_touch(world, course.robots, needed):
                step, robot = touch
                yield f"{self._names[crew[robot]]} would touch {what} {_between(course.robots[step:, robot])}"
            for index, poses in course.objects.items():
                if (step := self._first_entry(index, poses, keep_off.for_objects or world)) >= 0:
                    yield f"object {index} would meet {what} at ({poses[step, 0]:.2f}, {poses[step, 1]:.2f})"
        if meeting := first_meeting(course.robots, _least_spacing(course.robots[0], self._radius)):
            step, first, second = meeting
            pair = f"{self._names[crew[first]]} and {self._names[crew[second]]}"
            yield f"{pair} would touch {_between(course.robots[step:, first])}"

    def _surroundings(self, activity: Activity, crew: Ints, seen: Observation) -> Iterator[_KeepOff]:
        carrying = isinstance(activity.motion, FollowPlan) and activity.motion.load is not None
        tall = self._scene.world(item for item in seen.obstacles if not item.low) if carrying else None
        yield _KeepOff("an obstacle or the boundary", self.world(seen), tall)
        if activity.objects is not None:
            for index, item in enumerate(self._scene.objects):
                if index not in activity.objects:
                    yield _KeepOff(f"object {index}", among([item.shape.native(seen.objects[index])]))
        others = [_native.Shape([place], self._radius) for place in np.delete(seen.robots, crew, axis=0)]
        if others:
            yield _KeepOff("a robot of another crew", among(others))
        for claim in seen.claims:
            yield _KeepOff(f"the floor that a {claim.activity.name} has claimed", among(claim.shapes or ()))

    def _first_entry(self, index: int, poses: Floats, world: _native.World) -> int:
        """The first pose that lies inside something, if the object does not begin there; else -1."""
        outline = self._scene.objects[index].shape.native()
        inside = world.shape_clearance(outline, poses, _GRAZE) <= 0
        if inside[0] or not inside.any():
            return -1
        # A pose only grazes if a nudge along some axis frees it.
        nudges = _GRAZE * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
        nudged = (poses[:, None] + nudges).reshape(-1, 3)
        room = world.shape_clearance(outline, nudged, _GRAZE)
        deep = inside & (room.reshape(len(poses), -1) <= 0).all(axis=1)
        return int(deep.argmax()) if deep.any() else -1


def _without(activity: Activity, seen: Observation) -> Observation:
    """As if this activity were over."""
    claims = tuple(claim for claim in seen.claims if claim.activity is not activity)
    free = np.array(seen.available if seen.free is None else seen.free)
    was_running = len(claims) < len(seen.claims)
    free[crew_of(activity, seen)] = was_running
    return replace(seen, claims=claims, free=free)


def _least_spacing(starts: Floats, radius: float) -> float:
    nearest = least_distance(to_points(starts))
    return float(min(2 * radius - ROUNDING, nearest - CRAMPED))


def _between(way: Floats) -> str:
    (x0, y0), (x1, y1) = way[:2].round(2) + 0.0  # the sum turns -0 into 0
    if (x0, y0) == (x1, y1):
        return f"at ({x0:g}, {y0:g})"
    return f"between ({x0:g}, {y0:g}) and ({x1:g}, {y1:g})"
