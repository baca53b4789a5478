"""Independent crews. Each takes an object, and waits only for floor that another has claimed.

A claim always runs out, so that wait ends. A crew that is held up by what stands still, as when two wait for
each other, plans around it; if it cannot, it disbands, and its robots can be moved out of the way. When
nobody can go on, the whole team takes one round together, which may move an object aside.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity
from cohaul.runtime.arrays import Flags, Ints, Points
from cohaul.runtime.errors import OutOfTimeError, PlanningError
from cohaul.runtime.geometry.claims import claimed
from cohaul.runtime.geometry.open_floor import among
from cohaul.runtime.geometry.se2 import place, to_points
from cohaul.runtime.planners.pushing.assignment import share_robots
from cohaul.runtime.planners.pushing.dispatch import Dispatcher, RunningPush
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.holds import LARGEST_CREW
from cohaul.runtime.planners.pushing.lamp.schedule import Free, haul_of, next_hauls
from cohaul.runtime.planners.pushing.lamp.strategy import LampStrategy
from cohaul.runtime.planners.pushing.push import Push, room_at
from cohaul.runtime.planners.pushing.rounds import Rounds
from cohaul.runtime.planners.pushing.verify import Step
from cohaul.runtime.planners.pushing.workspace import PushedObject, Workspace
from cohaul.runtime.scene import Obstacle, Shape
from cohaul.runtime.task import Observation, course_of, crew_of

_NEAR = 4.0  # units; an object that is further off, and has a crew, will have moved on
_CLAIM_GAP = 2.5  # margins kept from another crew's claim: for feedback, and for standing back
_SHORTEST_PART = 0.8  # units; it is not worth starting on less of a push
_PLAN_AROUND_AFTER, _DISBAND_AFTER = 0.8, 3.0  # s of being held up by what stands still
_TRY_AGAIN_AFTER, _ROUTE_AGAIN_AFTER = 2.0, 0.4  # s after finding no plan, and no route
_DETOUR, _DETOUR_SECONDS = 1.3, 1.5  # over the free route, beyond which waiting beats going round a claim


@dataclass(eq=False)
class _Crew:
    item: PushedObject
    robots: Ints
    since: float  # when it last got on, or waited only for a claim
    step: Step | None = None  # planned for the object as it stands in `planned_for`
    planned_for: Obstacle | None = None
    plans_around: bool = False  # other crews' robots
    route_at: float = 0.0


class Crews:
    def __init__(self, workspace: Workspace, strategy: LampStrategy, dispatcher: Dispatcher) -> None:
        self._workspace, self._strategy, self._dispatcher = workspace, strategy, dispatcher
        self._rounds = Rounds(workspace, strategy, dispatcher)
        self._crews: dict[int, _Crew] = {}  # by object
        self._failed_at: dict[int, float] = {}  # by object

    def next_activities(self, seen: Observation) -> list[Activity] | None:
        if self._rounds.is_travelling or len(self._workspace.robots) < 4:
            return self._rounds.next_activities(seen)
        due = self._strategy.due_objects(self._dispatcher.running)
        if self._strategy.is_making_way:
            self._crews.clear()
            return self._rounds.next_activities(seen)
        self._disband(due, seen)
        self._enlist(due, seen)
        activities = list(
            _Turn(self._workspace, self._strategy, self._dispatcher, self._crews, seen).activities(self._fail)
        )
        if activities or not seen.team_is_free:
            return activities
        self._crews.clear()
        self._failed_at.clear()
        return self._rounds.next_activities(seen)

    def _fail(self, crew: _Crew, now: float) -> None:
        del self._crews[crew.item.index]
        self._failed_at[crew.item.index] = now

    def _disband(self, due: list[PushedObject], seen: Observation) -> None:
        refused = [ending.activity for ending in seen.endings if ending.kind == "faulted"]
        for index, crew in list(self._crews.items()):
            is_working = index in self._dispatcher.running or _in_crews(seen)[crew.robots].any()
            if is_working:
                crew.since = seen.time
            elif any(np.isin(crew_of(activity, seen), crew.robots).any() for activity in refused):
                self._fail(crew, seen.time)  # the same plan again would only be refused again
            elif crew.item not in due or seen.available[crew.robots].sum() < max(
                len(crew.robots), _crew_size(crew.item)
            ):
                del self._crews[index]
            elif seen.time - crew.since > _DISBAND_AFTER:
                self._fail(crew, seen.time)

    def _enlist(self, due: list[PushedObject], seen: Observation) -> None:
        workspace, robots = self._workspace, to_points(seen.robots)
        idle = np.flatnonzero(_unassigned(self._crews, seen))
        if len(idle) < 2:
            return
        wanted = [
            item
            for item in due
            if item.index not in self._crews
            and item.index not in self._dispatcher.running
            and seen.time - self._failed_at.get(item.index, -math.inf) > _TRY_AGAIN_AFTER
            and item.goal is not None
            and item.goal.is_free(workspace.floor({item.index}).world)
        ]
        wanted.sort(key=lambda item: np.sort(abs(robots[idle] - item.centre))[1])
        for item in [item for item in wanted if item.load.is_heavy]:
            nearest = idle[abs(robots[idle] - item.centre).argsort()[:LARGEST_CREW]]
            if len(nearest) >= _crew_size(item):
                self._crews[item.index], idle = _Crew(item, nearest, seen.time), np.setdiff1d(idle, nearest)
        light = [item for item in wanted if not item.load.is_heavy]
        if not light or len(idle) < 2:
            return
        chosen = self._first_of(light, robots[idle], robots)
        for item, share in zip(chosen, _pairs_for(chosen, robots[idle]), strict=True):
            self._crews[item.index] = _Crew(item, idle[share], seen.time)

    def _first_of(self, items: list[PushedObject], idle: Points, robots: Points) -> list[PushedObject]:
        """As many of the `items`, which come nearest first, as the `idle` robots can take."""
        nearest = items[: len(idle) // 2]
        if len(nearest) == len(items):
            return items
        pairs = [complex(idle[share].mean()) for share in _pairs_for(nearest, idle)]
        busy = [
            Free(0.0, complex(robots[crew.robots].mean())).after(haul_of(crew.item))
            for crew in self._crews.values()
            if crew.item.goal is not None
        ]
        return [items[index] for index in next_hauls(pairs, busy, [haul_of(item) for item in items])]


class _Turn:
    """One answer to the executor. What is granted to one crew is claimed before the next is looked at."""

    def __init__(
        self,
        workspace: Workspace,
        strategy: LampStrategy,
        dispatcher: Dispatcher,
        crews: dict[int, _Crew],
        seen: Observation,
    ) -> None:
        self._workspace, self._strategy, self._dispatcher = workspace, strategy, dispatcher
        self._crews, self._seen, self._robots = crews, seen, to_points(seen.robots)
        self._claims = {claim.activity: workspace.taken_floor(claim, seen) for claim in seen.claims}
        self._busy = _in_crews(seen)
        self._free = (seen.available if seen.free is None else seen.free).copy()

    def activities(self, fail: Callable[[_Crew, float], None]) -> Iterator[Activity]:
        for running in list(self._dispatcher.running.values()):
            if (
                running.is_cut_short
                and not running.motion.is_ending
                and (further := self._go_further(running))
            ):
                yield self._claim(further)
        for crew in list(self._crews.values()):
            if crew.item.index in self._dispatcher.running or not self._free[crew.robots].all():
                continue
            try:
                activity = self._next_for(crew)
            except OutOfTimeError:
                raise
            except PlanningError:
                fail(crew, self._seen.time)  # the whole team tries it later, and then tells why
                continue
            if activity is not None:
                crew.since, crew.plans_around = self._seen.time, False
                yield self._claim(activity)

    def _claim(self, activity: Activity) -> Activity:
        crew = crew_of(activity, self._seen)
        course = course_of(activity, crew)
        assert course is not None
        if activity.continues is not None:
            del self._claims[activity.continues]
        self._claims[activity] = claimed(course, self._workspace.scene)
        self._busy[crew], self._free[crew] = True, False
        return activity

    def _next_for(self, crew: _Crew) -> Activity | None:
        push = self._step(crew).push.from_pose(crew.item.pose.copy())
        offsets = abs(self._robots[crew.robots, None] - push.tracks[:, 0])
        pool = self._pool(crew, push)
        if len(pool) > len(crew.robots) or offsets.min(axis=0).max() >= self._workspace.margin / 2:
            return self._travel(crew, push, pool)
        pushers = crew.robots[offsets.argmin(axis=0)]
        if len(pushers) < len(crew.robots):
            crew.robots = pushers
            return self._next_for(crew)
        standing = self._standing(crew.item.index, pushers)
        for_claims, last = self._last_clear(push, 0, self._claimed()), self._last_fitting(push, 0, standing)
        if not _is_worth_starting(push, for_claims):
            crew.since = self._seen.time
        if not _is_worth_starting(push, last := min(last, for_claims)):
            return None
        return self._dispatcher.push(crew.item.index, push, pushers, standing, self._seen, last)

    def _step(self, crew: _Crew) -> Step:
        item, held_up = crew.item, self._seen.time - crew.since > _PLAN_AROUND_AFTER
        if crew.step is None or crew.planned_for is not item.standing or held_up > crew.plans_around:
            crew.plans_around = held_up
            crew.step = self._strategy.next_step(item, self._floor_for(crew), self._robots[crew.robots])
            crew.planned_for = item.standing
        return crew.step

    def _floor_for(self, crew: _Crew) -> Floor:
        item = crew.item
        far = [
            k
            for k, other in self._crews.items()
            if abs(other.item.centre - item.centre) > _NEAR * item.body.unit
        ]
        floor = self._workspace.floor(
            {item.index, *self._dispatcher.running, *(() if crew.plans_around else far)}
        )
        if not crew.plans_around:
            return floor
        others = self._seen.available & ~self._busy & ~_unassigned(self._crews, self._seen)
        others[crew.robots] = False
        disc = Shape.circle(item.body.robot_radius)
        return replace(
            floor, loose=(*floor.loose, *(Obstacle(disc, (x, y, 0.0)) for x, y in self._seen.robots[others]))
        )

    def _pool(self, crew: _Crew, push: Push) -> Ints:
        """The crew, and the idle robots that stand in the push's way."""
        idle = np.flatnonzero(_unassigned(self._crews, self._seen) & self._free)
        needed = push.sweep.body.robot_room + push.sweep.body.margin
        return np.append(
            crew.robots, idle[room_at(among(push.footprint), self._robots[idle], needed) < needed]
        )

    def _travel(self, crew: _Crew, push: Push, pool: Ints) -> Activity | None:
        now, verifier, body = self._seen.time, self._workspace.verifier, crew.item.body
        if room_at(self._claimed(), push.tracks[:, 0], body.robot_room).min() < body.robot_room:
            crew.since = now
            return None
        if now < crew.route_at:
            return None
        crew.route_at = now + _ROUTE_AGAIN_AFTER
        shapes = [shape for shapes in self._claims.values() for shape in shapes]
        standing = self._standing(crew.item.index, pool)
        approach = verifier.approach([push], standing.with_shapes(shapes), self._robots[pool])
        assert crew.step is not None
        if approach is None or (
            shapes
            and approach.travel.duration > _DETOUR * crew.step.approach.travel.duration + _DETOUR_SECONDS
        ):
            unclaimed = verifier.approach([push], standing, self._robots[pool]) if shapes else None
            if unclaimed and not (
                approach and approach.travel.duration < _DETOUR * unclaimed.travel.duration
            ):
                crew.since = now
                return None
        if approach is None or approach.travel.travel == 0:
            return None
        crew.robots, crew.route_at = pool[approach.crews[0]] if len(pool) > len(crew.robots) else pool, now
        return self._dispatcher.travel(approach.travel, pool, self._seen)

    def _go_further(self, running: RunningPush) -> Activity | None:
        motion = running.motion
        standing = self._standing(running.index, motion.crew)
        theirs = self._claimed(but=running.activities[-1])
        first = int(motion.pace.marks.searchsorted(motion.allowed))
        last = min(
            self._last_clear(motion.push, first, theirs), self._last_fitting(motion.push, first, standing)
        )
        return self._dispatcher.go_further(running, last, standing, self._seen) if last > first else None

    def _claimed(self, but: Activity | None = None) -> _native.World:
        return among(
            shape for activity, shapes in self._claims.items() if activity is not but for shape in shapes
        )

    def _standing(self, index: int, crew: Ints) -> _native.World:
        """All that nobody moves, but for this object and these robots."""
        others = self._seen.available & ~self._busy
        others[crew] = False
        floor = self._workspace.floor({index, *self._dispatcher.running})
        return floor.world.with_shapes(self._workspace.discs(self._robots[others]))

    def _last_clear(self, push: Push, first: int, theirs: _native.World) -> int:
        gap = _CLAIM_GAP * self._workspace.margin
        return _last_with_room(push, first, theirs, gap, gap)

    def _last_fitting(self, push: Push, first: int, standing: _native.World) -> int:
        """A push that stops early needs room to stand back."""
        last = len(push.sweep.poses) - 1
        if push.fits(standing):
            return last
        margin = self._workspace.margin
        last = min(last - 1, _last_with_room(push, first, standing, margin / 2, margin / 2))
        body, held = push.sweep.body, push.held_at_poses[first : last + 1]
        backs = place(push.sweep.poses[first : last + 1, None], held + body.standoff * body.normal_near(held))
        roomy = np.flatnonzero(room_at(standing, backs, body.robot_room).min(axis=1) >= body.robot_room)
        return first + int(roomy[-1]) if len(roomy) else first


def _last_with_room(push: Push, first: int, world: _native.World, object_gap: float, robot_gap: float) -> int:
    body, poses = push.sweep.body, push.sweep.poses[first:]
    needed = body.robot_radius + robot_gap
    blocked = room_at(world, place(poses[:, None], push.held_at_poses[first:]), needed).min(axis=1) < needed
    blocked |= world.shape_clearance(body.outline, poses, object_gap) < object_gap
    return first + (max(0, int(blocked.argmax()) - 1) if blocked.any() else len(poses) - 1)


def _is_worth_starting(push: Push, last: int) -> bool:
    sweep = push.sweep
    return (
        last == len(sweep.poses) - 1
        or sweep.body.sizes_of(sweep.twists[:last]).sum() >= _SHORTEST_PART * sweep.body.unit
    )


def _pairs_for(items: list[PushedObject], robots: Points) -> list[Ints]:
    return share_robots(robots, np.array([item.centre for item in items]), 2)


def _crew_size(item: PushedObject) -> int:
    return max(1, min(LARGEST_CREW, math.ceil(1 / item.load.most_effort)))


def _in_crews(seen: Observation) -> Flags:
    busy = np.zeros(len(seen.robots), bool)
    for claim in seen.claims:
        busy[crew_of(claim.activity, seen)] = True
    return busy


def _unassigned(crews: dict[int, _Crew], seen: Observation) -> Flags:
    idle = (seen.available if seen.free is None else seen.free).copy()
    for crew in crews.values():
        idle[crew.robots] = False
    return idle
