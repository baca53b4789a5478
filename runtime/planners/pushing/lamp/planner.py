"""What LAMP's two searches share: a plan for one object, followed until it drifts or the floor changes."""

import time
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import NoPathError
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.planners.pushing.approach import free_place_near
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.planners.pushing.journal import Journal
from cohaul.runtime.planners.pushing.push import Push
from cohaul.runtime.planners.pushing.verify import Step, Verifier
from cohaul.runtime.planners.pushing.workspace import PushedObject, PushEnding

_MOST_DRIFT, _MOST_DRIFT_SHARE = 0.1, 0.2  # in units, and of the next push
_SHORTEST_REST = 0.15  # units of a push that are worth taking up again


class ObjectPlanner(ABC):
    def __init__(self, item: PushedObject, goal: Goal, verifier: Verifier, journal: Journal) -> None:
        self.index, self.load, self.goal, self.body = item.index, item.load, goal, goal.body
        self.next_work: complex | None = None  # where the crew must be able to go afterwards
        self._verifier, self._journal = verifier, journal
        self._steps: list[Step] = []
        self._floor: Floor | None = None

    def next_step(self, pose: Floats, floor: Floor, robots: Points) -> Step:
        """The first push of a plan that is verified all the way to the goal. Raises PlanningError."""
        began = time.perf_counter()
        if (
            self._steps
            and self._plan_holds(floor)
            and (step := self._renewed(self._steps[0], pose, floor.world, robots))
        ):
            self._steps[0] = step
            return step
        self._steps, replan, self._floor = [], self._floor is not None, floor
        self._verifier.refusal = None
        self._require_free_goal(floor.world)
        self._require_passage(pose, floor.world)
        self._require_access(pose, floor.world, robots)
        self._steps = self._plan(pose, floor, robots)
        poses = [pose, *(point for step in self._steps for point in step.push.sweep.waypoints[1:])]
        self._journal.planned(self.index, [self.body.uncentred(point) for point in poses], replan, began)
        return self._steps[0]

    @property
    def second_push(self) -> Push | None:
        return self._steps[1].push if len(self._steps) > 1 else None

    def push_ended(self, ending: PushEnding, pose: Floats) -> None:
        """The last step handed out is over. One that stopped on its way is taken up again from `pose`."""
        if not self._steps:
            return
        step, sweep = self._steps.pop(0), ending.push.sweep
        if ending.kind == "stalled" or ending.is_off_course or ending.sample == len(sweep.poses) - 1:
            return
        misses = sweep.distances(pose)
        sample = int(misses.argmin())
        left = self.body.sizes_of(sweep.twists[sample:]).sum()
        if misses[sample] < _MOST_DRIFT * self.body.unit and left > min(
            _SHORTEST_REST * self.body.unit, sweep.size / 2
        ):
            self._steps.insert(0, replace(step, push=ending.push.rest(sample, pose.copy())))

    @abstractmethod
    def _plan(self, pose: Floats, floor: Floor, robots: Points) -> list[Step]:
        """At least one step. Raises PlanningError."""

    def _plan_holds(self, floor: Floor) -> bool:
        earlier, self._floor = self._floor, floor
        assert earlier is not None
        if floor.has_opened_since(earlier):
            return False
        same = floor.fixed is earlier.fixed and floor.loose == earlier.loose
        return same or all(step.push.fits(floor.world) for step in self._steps[1:])

    def _renewed(self, step: Step, pose: Floats, world: _native.World, robots: Points) -> Step | None:
        """A verified step, checked again for whatever has moved since: object, obstacles or robots."""
        push = step.push
        if len(push.held) > len(robots) or not self.load.admits(push):
            return None
        drift = self.body.size_of(twist_between(push.sweep.start, pose))
        if drift > min(_MOST_DRIFT * self.body.unit, _MOST_DRIFT_SHARE * push.sweep.size):
            return None
        if drift > 0 or world is not step.world:
            push = push.from_pose(pose)
            if not push.fits(world):
                return None
        elif np.array_equal(robots, step.robots):
            return step
        return self._verifier.reach(push, world, robots)

    def _require_free_goal(self, world: _native.World) -> None:
        goals = self.goal.poses()
        goals[0] = self.goal.aim(goals[0], world)
        if world.shape_clearance(self.body.outline, goals, self.body.margin).max() <= 0:
            raise NoPathError("something stands on its goal")

    def _require_passage(self, pose: Floats, world: _native.World) -> None:
        """One disc's route spares an exhaustive search for a goal that is walled off."""
        if self._verifier.core_route(self.body, world, pose, self.goal.poses()) is None:
            raise self._verifier.refused(NoPathError("there is no way to its goal"))

    def _require_access(self, pose: Floats, world: _native.World, robots: Points) -> None:
        """No path helps if no robot can get near, which a route that ignores the object shows."""
        beside = free_place_near(world, complex(*pose[:2]), self.body.robot_room)
        if beside is None or not any(
            self._verifier.route(self.body, world, robot[None], np.array([beside])) for robot in robots
        ):
            raise self._verifier.refused(NoPathError("the robots cannot get to it"))

    def _crew_can_leave(self, last: Step) -> bool:
        if self.next_work is None:
            return True
        world = last.world.with_shapes([self.body.at(last.push.sweep.end)])
        way_out = free_place_near(world, self.next_work, self.body.robot_room)
        return way_out is None or all(
            self._verifier.route(self.body, world, robot[None], np.array([way_out]))
            for robot in last.push.tracks[:, -1]
        )

    def _note_rejections(self, edges: list[Floats]) -> None:
        if edges:
            lines = [[*self.body.uncentred(start)[:2], *self.body.uncentred(end)[:2]] for start, end in edges]
            self._journal.note("rejected", object=self.index, edges=lines)
