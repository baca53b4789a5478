"""Any number of objects, each with a LAMP planner of its own: in turn, or together where there is room."""

import itertools
from collections import Counter
from typing import Any, ClassVar

import numpy as np

from cohaul.runtime.arrays import Points
from cohaul.runtime.errors import OutOfTimeError, PlanningError
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.planners.pushing.assignment import share_robots
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, WELL_PLACED
from cohaul.runtime.planners.pushing.lamp.aside import blockers, parking_goals
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice
from cohaul.runtime.planners.pushing.lamp.lazy import LazyPlanner
from cohaul.runtime.planners.pushing.lamp.order import prerequisites
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.push import Push, keeps_clear_of
from cohaul.runtime.planners.pushing.task import PushingTask, Round
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options

_PARKING_TRIES, _MOST_MOVES_ASIDE = 4, 3  # places for one blocker; times that one object gives way
_PATIENCE = 2  # rounds that an object waits for others before it plans around them
_POLISHING_PUSHES = 4  # once within the tolerance


class SequentialTask(PushingTask):
    """`lamp-lazy`: the whole team takes one object at a time."""

    planner_type: ClassVar[type[ObjectPlanner]] = LazyPlanner

    def __init__(self, scene: Scene, options: Options, **parts: Any) -> None:
        super().__init__(scene, options, **parts)
        self._before: dict[int, set[int]] = {}
        self._planners: dict[int, ObjectPlanner] = {}
        self._moving: list[int] = []  # in order of priority
        self._aside: dict[int, int] = {}  # an object that gives way -> the one it gives way to
        self._polished: Counter[int] = Counter()
        self._gave_way: Counter[int] = Counter()
        self._distance = 0.0

    def plan_round(self) -> Round | None:
        if not self.goals:
            self._begin()
        self._take_stock()
        waiting = self._waiting()
        return self._next_round(waiting) if waiting else None

    def round_begins(self, pushes: dict[int, Push]) -> None:
        for index in pushes:
            self._planners[index].pushed()

    def progress(self) -> float:
        return max(0.0, 1 - self._distance_left() / self._distance) if self._distance else 0.0

    def _next_round(self, waiting: list[int]) -> Round | None:
        failures = []
        for index in waiting:
            try:
                return self._round_for(index)
            except OutOfTimeError:
                raise
            except PlanningError as error:
                if index not in self._aside and self.goals[index].errors(self.poses[index]) <= STILL_PLACED:
                    self._polished[index] = _POLISHING_PUSHES
                    return self.plan_round()
                failures.append(type(error)(f"object {index}: {error}"))
        for index in waiting:
            if found := self._make_way_for(index):
                return found
        raise failures[0]

    def _round_for(self, index: int) -> Round:
        planner, floor = self._planner(index), self.floor({index})
        push = planner.next_push(self.poses[index].copy(), floor, self.robots)
        found = self.reachable_round({index: push})
        if found is None:
            planner.drop_plan()
            raise PlanningError("the robots cannot get to it")
        self._moving = [index]
        return found

    def _begin(self) -> None:
        self.choose_goals()
        self._before = prerequisites(self.goals, self.poses, self.bare_floor().world, self.verifier)
        self._distance = self._distance_left()

    def _distance_left(self) -> float:
        gaps = (
            goal.pose(self.poses[index, 2])[:2] - self.poses[index, :2]
            for index, goal in self.goals.items()
            if index not in self.placed
        )
        return float(sum(np.hypot(*gap) for gap in gaps))

    def _take_stock(self) -> None:
        for index, goal in self.goals.items():
            error = goal.errors(self.poses[index])
            self._polished[index] += bool(WELL_PLACED < error <= STILL_PLACED and index in self._moving)
            self.check_placed(index, self._polished[index] >= _POLISHING_PUSHES)
        for index, favoured in list(self._aside.items()):
            if favoured in self.placed:
                del self._aside[index], self._planners[index]

    def _waiting(self) -> list[int]:
        """The objects that may move now: those giving way, those under way, then the nearest."""
        parking = [index for index in self._aside if self._planners[index].goal.errors(self.poses[index]) > 1]
        left = [index for index in self.goals if index not in self.placed and index not in self._aside]
        due = [index for index in left if self._before[index] <= self.placed | self._aside.keys()] or left
        nearness = abs(to_points(self.poses)[:, None] - self.robots).min(axis=1)
        under_way = [index for index in self._moving if index in due]
        favoured = [index for index in self._aside.values() if index in left]
        return list(dict.fromkeys(parking + favoured + under_way + sorted(due, key=nearness.__getitem__)))

    def _planner(self, index: int) -> ObjectPlanner:
        if index not in self._planners:
            self._planners[index] = self.planner_type(index, self.goals[index], self.verifier, self.journal)
        later = self.goals.keys() - self.placed - {index, *self._moving}
        self._planners[index].next_work = complex(*self.poses[min(later), :2]) if later else None
        return self._planners[index]

    def _make_way_for(self, index: int) -> Round | None:
        """The first push that moves an object off the path that this one would have on a bare floor."""
        if len(self.bodies) == 1 or index in self._aside:
            return None
        goal, bare = self.goals[index], self.bare_floor()
        try:
            path = Lattice(goal, bare, len(self.robots)).path(
                self.poses[index], bare, self.planning_time.left()
            )
        except OutOfTimeError:
            raise
        except PlanningError:
            return None
        corridor = [goal.body.at(pose) for pose in path.poses]
        others = {
            other: body.at(self.poses[other]) for other, body in enumerate(self.bodies) if other != index
        }
        spoken_for = corridor + [other.body.at(other.pose()) for other in self.goals.values()]
        for blocker in blockers(corridor, others, goal.body.spacing + goal.body.comfort):
            if self._gave_way[blocker] >= _MOST_MOVES_ASIDE:
                continue
            taken = self.floor({blocker}).world.with_shapes(spoken_for)
            for parking in itertools.islice(
                parking_goals(self.bodies[blocker], self.poses[blocker], taken), _PARKING_TRIES
            ):
                self._planners[blocker] = LazyPlanner(blocker, parking, self.verifier, self.journal)
                try:
                    found = self._round_for(blocker)
                except OutOfTimeError:
                    raise
                except PlanningError:
                    continue
                self._aside[blocker] = index
                self._gave_way[blocker] += 1
                return found
            self._planners.pop(blocker, None)
            self._aside.pop(blocker, None)
        return None


class JointTask(SequentialTask):
    """`joint`: as many objects move as there are pairs of robots, wherever their pushes keep apart."""

    def __init__(self, scene: Scene, options: Options, **parts: Any) -> None:
        super().__init__(scene, options, **parts)
        self._held_up: Counter[int] = Counter()

    def _next_round(self, waiting: list[int]) -> Round | None:
        free = [index for index in waiting if self._planner(index).goal.is_free(self.floor({index}).world)]
        movers = free[: len(self.robots) // 2]
        if len(movers) > 1 and not self._aside:
            crews = share_robots(self.robots, to_points(self.poses[movers]))
            self._moving = movers
            pushes: dict[int, Push] = {}
            for index, crew in zip(movers, crews, strict=True):
                self._held_up[index] += 1
                push = self._push_among(index, movers, self.robots[crew])
                if push and keeps_clear_of(push, list(pushes.values())):
                    pushes[index] = push
            if found := self.reachable_round(pushes):
                for index in found.pushes:
                    del self._held_up[index]
                return found
        return super()._next_round(waiting)

    def _push_among(self, index: int, movers: list[int], crew: Points) -> Push | None:
        """Objects under way will have moved on, so the path ignores them until they hold this one up."""
        present = self.floor({index})
        try:
            floor = present if self._held_up[index] > _PATIENCE else self.floor(movers)
            push = self._planner(index).next_push(self.poses[index].copy(), floor, crew)
        except OutOfTimeError:
            raise
        except PlanningError:
            return None
        if push.fits(present.world):
            return push
        step = self.verifier.verify(push.sweep, present.world, crew)
        return step.push if step else None
