"""Any number of objects, each with a LAMP planner of its own, in an order that walls none in."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field

from cohaul.runtime.arrays import Points
from cohaul.runtime.errors import NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, WELL_PLACED, Goal
from cohaul.runtime.planners.pushing.lamp.aside import blockers, parking_goals
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice
from cohaul.runtime.planners.pushing.lamp.lazy import LazyPlanner
from cohaul.runtime.planners.pushing.lamp.order import prerequisites
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.load import too_heavy
from cohaul.runtime.planners.pushing.push import Push
from cohaul.runtime.planners.pushing.verify import Step
from cohaul.runtime.planners.pushing.workspace import PushedObject, PushEnding, Round, Workspace

_PARKING_TRIES, _MOST_MOVES_ASIDE = 4, 3  # places for one blocker; times that one object gives way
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

    @property
    def is_due(self) -> bool:
        return self.item.goal is not None and not self.item.placed and self.gives_way_to is None


class LampStrategy:
    """A round is one push of one object, for which the whole team is there."""

    def __init__(self, workspace: Workspace, planner_type: type[ObjectPlanner] = LazyPlanner) -> None:
        self._workspace, self._planner_type = workspace, planner_type
        self._works = [_Work(item) for item in workspace.objects]
        self._moving: list[_Work] = []  # in order of priority
        self._distance: float | None = None  # that the objects had to go at first

    @property
    def is_making_way(self) -> bool:
        return any(work.gives_way_to for work in self._works)

    def due_objects(self, moving: Collection[int] = ()) -> list[PushedObject]:
        """Those that may be pushed now, the most urgent first. Those `moving` are not judged."""
        if self._distance is None:
            self._begin()
        self._take_stock(moving)
        return [work.item for work in self._waiting()]

    def next_step(self, item: PushedObject, floor: Floor, robots: Points) -> Step:
        """Raises PlanningError."""
        return self._planner(self._works[item.index]).next_step(item.pose.copy(), floor, robots)

    def plan_round(self) -> Round | None:
        waiting = [self._works[item.index] for item in self.due_objects()]
        return self._lone_round(waiting) if waiting else None

    def push_after(self, index: int) -> Push | None:
        planner = self._works[index].planner
        return None if planner is None else planner.second_push

    def push_ended(self, ending: PushEnding) -> None:
        work = self._works[ending.object_index]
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

    def _take_stock(self, moving: Collection[int]) -> None:
        for work in self._works:
            if work.item.goal is not None and work.item.index not in moving:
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
        return kind(work.item, goal, self._workspace.verifier, self._workspace.journal)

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
            if not work.item.load.is_heavy and (found := self._make_way_for(work)):
                return found
        raise failures[0]

    def _round_for(self, work: _Work) -> Round:
        item, workspace = work.item, self._workspace
        while True:
            try:
                step = self.next_step(item, workspace.floor({item.index}), workspace.robots)
            except (OutOfTimeError, NoPathError):
                raise
            except PlanningError as error:
                if item.load.relax():
                    continue
                raise (
                    too_heavy(item.load, len(workspace.robots), error) if item.load.is_heavy else error
                ) from None
            self._moving = [work]
            return Round({item.index: step.push}, step.approach)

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
