"""When the task is asked, and what becomes of its answer.

Idle or Blocked -> Settling: robots are free, and there may be something new to plan
Settling -> Planning: the objects' poses are averaged well enough
Planning -> Idle: the granted activities begin, or there is an outcome
Planning -> Blocked: there is no plan, and an obstacle that may leave is to blame
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohaul.runtime.activity import Ending
from cohaul.runtime.arrays import Flags, Ints
from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.gate import Gate
from cohaul.runtime.coordinator.journal import Journal
from cohaul.runtime.coordinator.planning import Question, has_crews
from cohaul.runtime.coordinator.running import RunningActivities, Tick
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.scene import Obstacle
from cohaul.runtime.task import Observation, Task

_LONGEST_SETTLING = 1.5  # s spent on waiting for objects that keep moving
_STALE_PLAN = 0.02  # m that anything may move while the planner thinks
_QUICK_PLAN = 0.004  # s; many plans take less than a tick, and are worth a short wait
_ASK_AGAIN = 0.25  # s after an answer of nothing, or of no way past an obstacle
_LONGEST_JOIN = 1e6  # s; a thread cannot be joined with an infinite timeout


@dataclass(frozen=True, eq=False)
class Idle:
    """The task has nothing more for the robots that were `free` when it was last asked."""

    since: float
    free: Flags | None = None


@dataclass(frozen=True)
class Blocked:
    """There is no plan, perhaps only while these obstacles stand."""

    since: float
    reason: str
    obstacles: tuple[Obstacle, ...]


@dataclass(frozen=True)
class Settling:
    since: float


@dataclass(frozen=True)
class Planning:
    since: float
    question: Question


Phase = Idle | Blocked | Settling | Planning


class PlanningCycle:
    def __init__(
        self,
        task: Task,
        world: WorldModel,
        activities: RunningActivities,
        journal: Journal,
        question_type: type[Question],
        longest_plan: float,
        lockstep: bool,
    ) -> None:
        self._task = task
        self._world = world
        self._activities = activities
        self._journal = journal
        self._question_type = question_type
        self._longest_plan = longest_plan  # s
        self._lockstep = lockstep
        self._gate = Gate(world.scene, [robot.name for robot in world.fleet.robots])
        self.phase: Phase = Idle(0.0)
        self.report: dict[str, Any] = task.report()
        self.outcome: Outcome | None = None

    def step(self, tick: Tick) -> None:
        """A quick answer is asked for, given and begun within one tick."""
        if isinstance(self.phase, Idle | Blocked) and self._has_news(self.phase, tick):
            self.phase = self._begin_settling(tick.now)
        if isinstance(self.phase, Settling):
            self.phase = self._ask_once_settled(self.phase, tick)
        if isinstance(self.phase, Planning):
            self.phase = self._await_answer(self.phase, tick)

    def _has_news(self, phase: Idle | Blocked, tick: Tick) -> bool:
        waited = tick.now - phase.since > _ASK_AGAIN
        if isinstance(phase, Blocked):
            reported = {each.obstacle for each in self._world.obstacles.reported}
            moved = not reported.issuperset(phase.obstacles)
            return waited and moved and self._free_robots(tick) is not None
        free = self._free_robots(tick)
        if free is None:
            return False
        # What has just blocked a crew gets a moment to pass.
        ended = any(ending.kind != "blocked" for ending in self._activities.endings)
        newly_free = phase.free is None or bool((free & ~phase.free).any())
        return waited or ended or newly_free

    def _free_robots(self, tick: Tick) -> Flags | None:
        """The robots that the task may use now; None if it is not to be asked."""
        world = self._world
        busy = self._activities.busy().robots
        crews = len(self._activities.executions)
        if not tick.ready or (crews == 1 and len(busy) == len(world.links)):
            return None
        free = world.available & world.resting()
        free[list(busy)] = False
        for trouble in tick.troubles:
            free[slice(None) if trouble.robot is None else trouble.robot] = False
        if has_crews(self._task):  # crews that share the floor may be able to go further
            enough = free.any() or (crews > 1 and not tick.troubles)
        else:
            enough = free.any() and (free == world.available).all()
        return free if enough else None

    def _begin_settling(self, now: float) -> Settling:
        for index in self._activities.disturbed & self._activities.idle_objects():
            self._world.objects[index].average_from(now)
            self._activities.disturbed.remove(index)
        return Settling(now)

    def _ask_once_settled(self, phase: Settling, tick: Tick) -> Phase:
        free = self._free_robots(tick)
        idle_objects = self._activities.idle_objects()
        if free is None or self._activities.disturbed & idle_objects:
            return Idle(tick.now)
        if not self._world.settled(idle_objects) and tick.now - phase.since <= _LONGEST_SETTLING:
            return phase
        seen = replace(
            self._world.observe(tick.now, averaged=True),
            time=tick.now,
            endings=self._activities.take_endings(),
            claims=tuple(execution.claim(tick.now) for execution in self._activities.executions),
            free=free,
        )
        return Planning(tick.now, self._question_type(self._task, self._gate, self._world, seen))

    def _await_answer(self, phase: Planning, tick: Tick) -> Phase:
        phase.question.join(min(self._longest_plan, _LONGEST_JOIN) if self._lockstep else _QUICK_PLAN)
        if not phase.question.is_alive():
            return self._take_answer(tick, phase.question)
        if self._lockstep or tick.now - phase.since > self._longest_plan:
            reason = f"the planner has not returned after {self._longest_plan:g} s"
            self.outcome = Outcome(False, reason, "out-of-time")
        return phase

    def _take_answer(self, tick: Tick, question: Question) -> Phase:
        answer = question.answer
        self.report = self._task.report()
        self._journal.relay(tick.now, self._task.take_events())
        for ending in answer.refused:
            self._activities.note_ending(tick.now, ending, [])
        if answer.done or answer.error is not None:
            return self._conclude(tick, question)
        self._begin_granted(tick, question)
        return Idle(tick.now, question.seen.free)

    def _begin_granted(self, tick: Tick, question: Question) -> None:
        activities = self._activities
        prepared = []
        for granted in question.answer.granted:
            activity = granted.activity
            if activity.continues is not None:
                activities.hand_over(granted, question)
            elif self._has_moved(question.seen, tick, granted.crew, activities.objects_of(activity)):
                ending = Ending(activity, "interrupted", "something moved during planning", "interrupted")
                activities.note_ending(tick.now, ending, granted.crew.tolist())
            else:
                prepared.append(activities.prepare(tick.now, granted, question))
        activities.begin(tick, prepared)

    def _conclude(self, tick: Tick, question: Question) -> Phase:
        """The task says that it is done, or that it cannot be. If the world has changed since, ask again."""
        answer = question.answer
        if not isinstance(answer.error, PlanningError | None):
            raise answer.error
        if self._is_out_of_date(question.seen, tick):
            return Idle(tick.now)
        if answer.blamed:
            obstacle = answer.blamed[0]
            x, y = np.add(obstacle.pose[:2], obstacle.shape.centroid)
            reason = f"an obstacle at ({x:.2f}, {y:.2f}) may be in the way: {answer.error}"
            return Blocked(tick.now, reason, tuple(answer.blamed))
        if answer.error is not None:
            self.outcome = Outcome(False, str(answer.error), answer.error.cause)
        elif not self._activities.executions:
            self._journal.resume(tick.now)
            self.outcome = Outcome(True, "done")
        return Idle(tick.now, question.seen.free)

    def _is_out_of_date(self, planned: Observation, tick: Tick) -> bool:
        if self._free_robots(tick) is None:
            return True
        busy = list(self._activities.busy().robots)
        idle_robots = np.setdiff1d(np.flatnonzero(self._world.available), busy)
        return self._has_moved(planned, tick, idle_robots, self._activities.idle_objects())

    def _has_moved(self, planned: Observation, tick: Tick, robots: Ints, objects: set[int]) -> bool:
        if abs(tick.seen.robots - planned.robots)[robots].max(initial=0.0) > _STALE_PLAN:
            return True
        bodies = self._world.objects
        return any(bodies[k].distance(bodies[k].average, planned.objects[k]) > _STALE_PLAN for k in objects)
