"""Any number of objects, each with a LAMP planner of its own: in turn, or together where there is room."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from cohaul.runtime.activity import Ending
from cohaul.runtime.arrays import Points
from cohaul.runtime.errors import OutOfTimeError, PlanningError
from cohaul.runtime.planners.pushing.assignment import share_robots
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, WELL_PLACED, Goal
from cohaul.runtime.planners.pushing.lamp.aside import blockers, parking_goals
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice
from cohaul.runtime.planners.pushing.lamp.lazy import LazyPlanner
from cohaul.runtime.planners.pushing.lamp.order import prerequisites
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.push import Push, keeps_clear_of
from cohaul.runtime.planners.pushing.workspace import PushedObject, Round, Workspace

_PARKING_TRIES, _MOST_MOVES_ASIDE = 4, 3  # places for one blocker; times that one object gives way
_PATIENCE = 2  # rounds that an object waits for others before it plans around them
_POLISHING_PUSHES = 4  # once within the tolerance


@dataclass(eq=False)
class _Work:
    """How far the work on one object has come."""

    item: PushedObject
    after: list["_Work"] = field(default_factory=list)  # those that must be placed before it
    planner: ObjectPlanner | None = None
    gives_way_to: "_Work | None" = None
    times_aside: int = 0
    polishing_pushes: int = 0
    rounds_held_up: int = 0

    @property
    def is_due(self) -> bool:
        return self.item.goal is not None and not self.item.placed and self.gives_way_to is None


class LampStrategy:
    """The whole team takes one object at a time. `together`, as many move as there are pairs of robots."""

    def __init__(
        self, workspace: Workspace, planner_type: type[ObjectPlanner] = LazyPlanner, together: bool = False
    ) -> None:
        self._workspace, self._planner_type, self._together = workspace, planner_type, together
        self._works = [_Work(item) for item in workspace.objects]
        self._moving: list[_Work] = []  # in order of priority
        self._distance: float | None = None  # that the objects had to go at first

    def plan_round(self) -> Round | None:
        if self._distance is None:
            self._begin()
        self._take_stock()
        if not (waiting := self._waiting()):
            return None
        return (self._together and self._joint_round(waiting)) or self._lone_round(waiting)

    def push_ended(self, index: int, ending: Ending) -> None:
        work = self._works[index]
        if work.planner is not None:
            work.planner.push_ended(ending, work.item.pose)
        if ending.kind in ("done", "stalled"):
            work.polishing_pushes += WELL_PLACED < work.item.error <= STILL_PLACED

    def progress(self) -> float:
        return max(0.0, 1 - self._distance_left() / self._distance) if self._distance else 0.0

    def _begin(self) -> None:
        workspace = self._workspace
        workspace.choose_goals()
        goals = {item.index: item.goal for item in workspace.objects if item.goal}
        order = prerequisites(goals, workspace.poses(), workspace.bare_floor().world, workspace.verifier)
        for index, earlier in order.items():
            self._works[index].after = [self._works[other] for other in earlier]
        self._distance = self._distance_left()

    def _distance_left(self) -> float:
        left = [(item, item.goal) for item in self._workspace.objects if item.goal and not item.placed]
        return sum(abs(complex(*goal.pose(item.pose[2])[:2]) - item.centre) for item, goal in left)

    def _take_stock(self) -> None:
        for work in self._works:
            if work.item.goal is not None:
                self._workspace.check_placed(work.item, work.polishing_pushes >= _POLISHING_PUSHES)
        for work in self._works:
            if work.gives_way_to is not None and work.gives_way_to.item.placed:
                work.gives_way_to = work.planner = None

    def _waiting(self) -> list[_Work]:
        """The objects that may move now: those giving way, those under way, then the nearest."""
        aside = [work for work in self._works if work.gives_way_to]
        parking = [work for work in aside if self._planner(work).goal.errors(work.item.pose) > 1]
        left = [work for work in self._works if work.is_due]
        favoured = [work.gives_way_to for work in aside if work.gives_way_to in left]
        next_up = [work for work in left if not any(earlier.is_due for earlier in work.after)] or left
        under_way = [work for work in self._moving if work in next_up]
        next_up.sort(key=lambda work: abs(work.item.centre - self._workspace.robots).min())
        return [work for work in dict.fromkeys([*parking, *favoured, *under_way, *next_up]) if work]

    def _planner(self, work: _Work) -> ObjectPlanner:
        if work.planner is None:
            assert work.item.goal is not None
            work.planner = self._new_planner(self._planner_type, work, work.item.goal)
        unplaced = (other for other in self._works if other.item.goal and not other.item.placed)
        later = next((other for other in unplaced if other is not work and other not in self._moving), None)
        work.planner.next_work = None if later is None else later.item.centre
        return work.planner

    def _new_planner(self, kind: type[ObjectPlanner], work: _Work, goal: Goal) -> ObjectPlanner:
        return kind(work.item.index, goal, self._workspace.verifier, self._workspace.journal)

    def _lone_round(self, waiting: list[_Work]) -> Round | None:
        failures = []
        for work in waiting:
            try:
                return self._round_for(work)
            except OutOfTimeError:
                raise
            except PlanningError as error:
                if work.gives_way_to is None and work.item.error <= STILL_PLACED:
                    work.polishing_pushes = _POLISHING_PUSHES
                    return self.plan_round()
                failures.append(error.reworded(f"object {work.item.index}: {error}"))
        for work in waiting:
            if found := self._make_way_for(work):
                return found
        raise failures[0]

    def _round_for(self, work: _Work) -> Round:
        index, workspace = work.item.index, self._workspace
        step = self._planner(work).next_step(
            work.item.pose.copy(), workspace.floor({index}), workspace.robots
        )
        self._moving = [work]
        return Round({index: step.push}, step.approach)

    def _make_way_for(self, work: _Work) -> Round | None:
        """The first push that moves an object off the path that this one would have on a bare floor."""
        workspace, goal, bare = self._workspace, work.item.goal, self._workspace.bare_floor()
        if len(self._works) == 1 or work.gives_way_to or goal is None:
            return None
        try:
            seconds = workspace.verifier.planning_time.left()
            path = Lattice(goal, bare, len(workspace.robots)).path(work.item.pose, bare, seconds)
        except OutOfTimeError:
            raise
        except PlanningError:
            return None
        corridor = [goal.body.at(pose) for pose in path.poses]
        others = {item.index: item.body.at(item.pose) for item in workspace.objects if item is not work.item}
        spoken_for = corridor + [item.body.at(item.goal.pose()) for item in workspace.objects if item.goal]
        for index in blockers(corridor, others, goal.body.spacing + goal.body.comfort):
            blocker = self._works[index]
            if blocker.times_aside >= _MOST_MOVES_ASIDE:
                continue
            taken = workspace.floor({index}).world.with_shapes(spoken_for)
            places = parking_goals(blocker.item.body, blocker.item.pose, taken)
            for parking in itertools.islice(places, _PARKING_TRIES):
                blocker.planner = self._new_planner(LazyPlanner, blocker, parking)
                try:
                    found = self._round_for(blocker)
                except OutOfTimeError:
                    raise
                except PlanningError:
                    continue
                blocker.gives_way_to = work
                blocker.times_aside += 1
                return found
            blocker.planner = blocker.gives_way_to = None
        return None

    def _joint_round(self, waiting: list[_Work]) -> Round | None:
        workspace = self._workspace
        free = [
            work
            for work in waiting
            if self._planner(work).goal.is_free(workspace.floor({work.item.index}).world)
        ]
        movers = free[: len(workspace.robots) // 2]
        if len(movers) < 2 or any(work.gives_way_to for work in self._works):
            return None
        self._moving = movers
        crews = share_robots(workspace.robots, np.array([work.item.centre for work in movers]))
        pushes: dict[int, Push] = {}
        for work, crew in zip(movers, crews, strict=True):
            work.rounds_held_up += 1
            push = self._push_among(work, workspace.robots[crew])
            if push and keeps_clear_of(push, list(pushes.values())):
                pushes[work.item.index] = push
        found = workspace.reachable_round(pushes)
        for index in found.pushes if found else ():
            self._works[index].rounds_held_up = 0
        return found

    def _push_among(self, work: _Work, crew: Points) -> Push | None:
        """Objects under way will have moved on, so the path ignores them until they hold this one up."""
        workspace = self._workspace
        present = floor = workspace.floor({work.item.index})
        if work.rounds_held_up <= _PATIENCE:
            floor = workspace.floor([mover.item.index for mover in self._moving])
        try:
            push = self._planner(work).next_step(work.item.pose.copy(), floor, crew).push
        except OutOfTimeError:
            raise
        except PlanningError:
            return None  # the whole team tries it alone later, and then tells why
        if push.fits(present.world):
            return push
        step = workspace.verifier.verify(push.sweep, present.world, crew)
        return step.push if step else None
