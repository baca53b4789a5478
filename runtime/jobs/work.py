"""One running job, as the planner's thread sees it."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cohaul.runtime.activity import Activity, Claim, Ending
from cohaul.runtime.arrays import Floats
from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.blame import in_the_way
from cohaul.runtime.coordinator.planning import has_crews
from cohaul.runtime.errors import CohaulError, NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.jobs.order import Order, Site
from cohaul.runtime.jobs.planners import Planners
from cohaul.runtime.jobs.share import Share
from cohaul.runtime.scene import Obstacle
from cohaul.runtime.scene.carried import FOLDED_SPAN
from cohaul.runtime.task import Event, Observation, Task

log = logging.getLogger(__name__)

_MOST_WAITS = 3  # for other crews to pass, without a plan in between
_FOLDED = FOLDED_SPAN + 0.02  # m; a carry leaves each gripper nearer than this to its base


class Work:
    """The control loop reads `outcome`, `waiting`, `paths` and `activities`, and empties the two queues."""

    def __init__(self, site: Site, planners: Planners, order: Order, crew: Sequence[int]) -> None:
        self._site = site
        self._planners = planners
        self._order = order
        self.share = Share(site.scene, crew, list(order.objects))
        self.activities: dict[Activity, Activity] = {}  # the executor's, and the planner's own
        self.events: deque[Event] = deque()
        self.endings: deque[Ending] = deque()
        self.paths: dict[int, Floats] = {}  # the planned poses of each object
        self.outcome: Outcome | None = None
        self.waiting = ""  # why there is no plan just now
        self.called_off = False
        self._task: Task | None = None
        self._untold: list[Ending] = []
        self._obstructions: set[Activity | Obstacle] = set()  # it plans again once one of them has gone
        self._waits = 0

    def hear(self, seen: Observation) -> None:
        for ending in seen.endings:
            if (own := self.activities.get(ending.activity)) is not None:
                rows = tuple(self.share.crew.index(robot) for robot in ending.robots)
                self._untold.append(replace(ending, activity=own, robots=rows))
                self.endings.append(ending)
        running = {claim.activity for claim in seen.claims}
        self.activities = {whole: own for whole, own in self.activities.items() if whole in running}

    def is_due(self, seen: Observation) -> bool:
        own = self.share.narrowed(seen)
        if self.outcome is not None or own.free is None or not (own.free.any() or len(self.activities) > 1):
            return False
        if self._obstructions and self._obstructions <= {*seen.obstacles, *(c.activity for c in seen.claims)}:
            return False
        return own.team_is_free or (self._task is not None and has_crews(self._task))

    def plan(self, seen: Observation) -> list[Activity]:
        """May block. Never raises: a planner's failure, even a bug, ends only its own job."""
        others = [claim for claim in seen.claims if claim.activity not in self.activities]
        self._obstructions = set()
        self.waiting = ""
        try:
            return self._plan(seen, others)
        except PlanningError as error:
            self._wait_or_fail(error, seen, others)
        except CohaulError as error:
            self.outcome = Outcome(False, str(error), "no-plan")
        except Exception as error:
            log.exception("the planner has crashed")
            self.outcome = Outcome(False, f"the planner has crashed: {error!r}", "no-plan")
        return []

    def _plan(self, seen: Observation, others: Sequence[Claim]) -> list[Activity]:
        if self._order.robots and (reason := self._arm_in_use(seen)):
            self.outcome = Outcome(False, reason, "wrong-start")
            return []
        if any(claim.shapes is None for claim in others):
            raise NoPathError("another job claims the whole floor")
        self._check_goals_are_free(seen)
        if self._task is None:
            self._task = self._planners.task(self.share.scene(self._order, seen))
        own = [claim for claim in seen.claims if claim.activity in self.activities]
        view = self._view(seen, own, others)
        self._untold = []
        try:
            proposed = _proposals(self._task, view)
        finally:
            self._pass_on(self._task.take_events())
        if proposed is None and not own:
            self.outcome = Outcome(True, "done")
        widened = self._widened(proposed or (), seen)
        self.activities |= widened
        self._waits = 0
        return list(widened)

    def _view(self, seen: Observation, own: Sequence[Claim], others: Sequence[Claim]) -> Observation:
        """What this job's planner sees: its share of the site, with all else as obstacles."""
        return replace(
            self.share.narrowed(seen),
            obstacles=self.share.obstacles(seen, others),
            endings=tuple(self._untold),
            claims=tuple(replace(claim, activity=self.activities[claim.activity]) for claim in own),
        )

    def _widened(self, proposed: Sequence[Activity], seen: Observation) -> dict[Activity, Activity]:
        """Each as the executor takes it, with the planner's own."""
        as_granted: dict[Activity | None, Activity] = {own: whole for whole, own in self.activities.items()}
        widened = {}
        for activity in proposed:
            whole = self.share.widened(activity, seen)
            widened[replace(whole, continues=as_granted.get(activity.continues))] = activity
        return widened

    def _pass_on(self, events: Sequence[Event]) -> None:
        for event in map(self.share.event, events):
            self.events.append(event)
            if event.kind == "path" and {"object", "poses"} <= event.details.keys():
                poses = np.array(event.details["poses"], float).reshape(-1, 3)
                self.paths = self.paths | {event.details["object"]: poses}

    def _arm_in_use(self, seen: Observation) -> str | None:
        """A router takes each robot for a disc, which it is not after a carry that was cut short."""
        if seen.arms is None:
            return None
        load = self._site.objects[0]
        remedy = f"first submit a job for {load}, if only to where it is"
        spans = np.linalg.norm(seen.arms.grippers[:, :2], axis=1)
        for name, grip, span in zip(self._site.robots, seen.arms.grips, spans, strict=True):
            if grip == "holding":
                return f"{name} holds {load}: {remedy}"
            if span > max(_FOLDED, self._site.scene.robots.radius):
                return f"the arm of {name} is not folded: {remedy}"
        return None

    def _check_goals_are_free(self, seen: Observation) -> None:
        """A router would say only that the goal is in an obstacle."""
        site = self._site
        radius = self._site.scene.robots.radius
        strangers = [robot for robot in range(len(seen.robots)) if robot not in self._order.robots]
        for robot, goal in self._order.robots.items():
            near = np.linalg.norm(seen.robots[strangers] - goal, axis=1) < 2 * radius
            names = [site.robots[strangers[row]] for row in np.flatnonzero(near)]
            for name, item, pose in zip(site.objects, site.scene.objects, seen.objects, strict=True):
                if item.shape.native(pose).distance([goal])[0] < radius:
                    names.append(name)
            if names:
                raise NoPathError(f"{names[0]} stands on the goal of {site.robots[robot]}")

    def _wait_or_fail(self, error: PlanningError, seen: Observation, others: Sequence[Claim]) -> None:
        reason = self._site.with_names(str(error), self.share.crew, self.share.objects)
        if isinstance(error, OutOfTimeError):
            self.outcome = Outcome(False, reason, error.cause)
        elif others and self._waits < _MOST_WAITS:
            self._waits += 1
            self._obstructions = {claim.activity for claim in others}
            self.waiting = "another job's robots are in the way"
        elif blamed := self._reported_in_the_way(seen):
            x, y = np.add(blamed[0].pose[:2], blamed[0].shape.centroid)
            self._obstructions = set(blamed)
            self.waiting = f"an obstacle at ({x:.2f}, {y:.2f}) may be in the way: {reason}"
        else:
            self.outcome = Outcome(False, reason, error.cause)

    def _reported_in_the_way(self, seen: Observation) -> list[Obstacle]:
        own = len(set(self._site.scene.obstacles).intersection(seen.obstacles))
        return in_the_way(self.share.scene(self._order, seen), self.share.narrowed(seen), own)


def _proposals(task: Task, seen: Observation) -> Sequence[Activity] | None:
    if has_crews(task):
        proposed: Sequence[Activity] | None = task.next_activities(seen)  # type: ignore[attr-defined]
        return proposed
    motion = task.next_motion(seen)
    return None if motion is None else [Activity(motion)]
