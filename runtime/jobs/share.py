"""One job's share of the floor. Its planner sees its own crew and objects, and all else as obstacles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Claim
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator.playback import UnsafeSetpointsError
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.jobs.order import Order
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.task import Event, FollowPlan, Motion, Observation, Setpoints

_UNMOVED = 0.003  # m; noise must not count as a change of the floor, which would undo a planner's work
_CLAIM_SLACK = 0.002  # m by which a claim's outline is simplified, and grown to make up for it


class Share:
    def __init__(self, scene: Scene, crew: Sequence[int], objects: Sequence[int]) -> None:
        self._scene, self.crew, self.objects = scene, list(crew), list(objects)
        self._bodies: dict[tuple[str, int], Obstacle] = {}
        self._obstacles = scene.obstacles

    def scene(self, order: Order, seen: Observation) -> Scene:
        """In a job that sends robots, one without a goal may step aside, and comes back."""
        whole = self._scene
        starts = tuple(map(tuple, seen.robots[self.crew].tolist()))
        goals = tuple(order.robots.get(robot, start) for robot, start in zip(self.crew, starts, strict=True))
        objects = tuple(
            replace(whole.objects[index], pose=tuple(seen.objects[index].tolist()), goal=goal)
            for index, goal in order.objects.items()
        )
        team = replace(
            whole.robots.only(self.crew),
            starts=starts,
            goals=goals if order.robots else (),
            headings=() if seen.headings is None else tuple(seen.headings[self.crew].tolist()),
            goal_headings=self._goal_headings(order, seen),
        )
        return replace(
            whole,
            robots=team,
            objects=objects,
            interchangeable=order.interchangeable,
            tolerance=order.tolerance,
            pattern=None if whole.objects else whole.pattern,
        )

    def narrowed(self, seen: Observation) -> Observation:
        """Only the crew's and the objects' own rows."""
        crew = self.crew
        return replace(
            seen,
            robots=seen.robots[crew],
            objects=seen.objects[self.objects],
            available=seen.available[crew],
            arms=seen.arms if self.objects else None,  # a carry has every robot
            headings=None if seen.headings is None else seen.headings[crew],
            free=None if seen.free is None else seen.free[crew],
            differential=None if seen.differential is None else seen.differential[crew],
        )

    def obstacles(self, seen: Observation, claims: Sequence[Claim]) -> tuple[Obstacle, ...]:
        """With the others' bodies and `claims`. It stays the same tuple while none of them changes."""
        disc, jitter = Shape.circle(self._scene.robots.radius), max(_UNMOVED, seen.uncertainty / 4)
        for robot in sorted(set(range(len(seen.robots))) - set(self.crew)):
            self._place(("robot", robot), disc, np.append(seen.robots[robot], 0.0), jitter)
        for index in sorted(set(range(len(seen.objects))) - set(self.objects)):
            self._place(("object", index), self._scene.objects[index].shape, seen.objects[index], jitter)
        obstacles = (*seen.obstacles, *self._bodies.values(), *_outlines(self._scene, claims))
        if obstacles != self._obstacles:
            self._obstacles = obstacles
        return self._obstacles

    def widened(self, activity: Activity, seen: Observation) -> Activity:
        """The planner's activity in the terms of the whole fleet."""
        rows = np.flatnonzero(seen.available[self.crew]).tolist() if activity.crew is None else activity.crew
        touched = range(len(self.objects)) if activity.objects is None else activity.objects
        if (course := activity.course) is not None:
            course = replace(course, objects={self.objects[k]: poses for k, poses in course.objects.items()})
        return replace(
            activity,
            motion=self._motion(activity.motion, seen),
            crew=tuple(self.crew[row] for row in rows),
            objects=tuple(self.objects[index] for index in touched),
            course=course,
        )

    def event(self, event: Event) -> Event:
        details = dict(event.details)
        if "object" in details:
            details["object"] = self.objects[details["object"]]
        if "robots" in details:
            details["robots"] = [self.crew[row] for row in details["robots"]]
        return replace(event, details=details)

    def _goal_headings(self, order: Order, seen: Observation) -> tuple[float | None, ...]:
        """Two wheels must turn to step aside, so they are told to turn back."""
        headings = dict(order.headings)
        if order.robots and seen.differential is not None and seen.headings is not None:
            bystanders = [k for k in self.crew if k not in order.robots and seen.differential[k]]
            headings |= {robot: float(seen.headings[robot]) for robot in bystanders}
        return tuple(map(headings.get, self.crew)) if headings else ()

    def _motion(self, motion: Motion, seen: Observation) -> Motion:
        if not (isinstance(motion, FollowPlan) and type(motion).step is FollowPlan.step):
            return _AmongOthers(motion, self)
        final, either_way = np.full(len(seen.robots), np.nan), np.zeros(len(seen.robots), bool)
        final[self.crew] = np.nan if motion.final_headings is None else motion.final_headings
        either_way[self.crew] = motion.either_way
        plan = motion.plan.among(seen.robots, seen.headings, self.crew)
        return replace(motion, plan=plan, final_headings=final, either_way=either_way)

    def _place(self, key: tuple[str, int], shape: Shape, pose: Floats, jitter: float) -> None:
        if (known := self._bodies.get(key)) is not None:
            x, y, turn = twist_between(np.array(known.pose), pose)
            if np.hypot(x, y) + abs(turn) * shape.reach < jitter:
                return
        self._bodies[key] = Obstacle(shape, tuple(pose.tolist()))


@dataclass(frozen=True, eq=False)
class _AmongOthers:
    """A motion with feedback, which knows only its share."""

    motion: Motion
    share: Share

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        try:
            return self._step(elapsed, seen)
        except Exception as error:  # it runs in the control loop, which the other jobs need
            raise UnsafeSetpointsError(f"it has crashed: {error!r}") from error

    def _step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        if (own := self.motion.step(elapsed, self.share.narrowed(seen))) is None:
            return None
        positions, velocities = seen.robots.copy(), np.zeros_like(seen.robots)
        positions[self.share.crew], velocities[self.share.crew] = own.positions, own.velocities
        if (headings := own.headings) is not None:
            headings = np.zeros_like(positions)
            headings[self.share.crew] = own.headings
        return own._replace(positions=positions, velocities=velocities, headings=headings)


def _outlines(scene: Scene, claims: Sequence[Claim]) -> list[Obstacle]:
    """A claim has hundreds of small shapes; planners are quicker with a few polygons."""
    shapes = [shape for claim in claims for shape in claim.shapes or ()]
    if not shapes:
        return []
    _, pieces = _native.outlines(_native.World(scene.bounds, shapes))
    grown = [_figure(corners).buffer(radius + 2 * _CLAIM_SLACK, quad_segs=6) for corners, radius in pieces]
    parts = shapely.get_parts(shapely.union_all(grown).simplify(_CLAIM_SLACK))
    return [Obstacle(Shape.polygon(part.exterior.coords[:-1]), (0.0, 0.0, 0.0)) for part in parts]


def _figure(corners: Floats) -> shapely.Point | shapely.LineString | shapely.Polygon:
    if len(corners) == 1:
        return shapely.Point(corners[0])
    return shapely.LineString(corners) if len(corners) == 2 else shapely.Polygon(corners)
