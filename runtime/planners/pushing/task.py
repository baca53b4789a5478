"""Pushing as a task: look, let the strategy plan a round, travel to its contacts, and push."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Course, Ending
from cohaul.runtime.arrays import Ints
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import to_pairs, to_points, twist_between
from cohaul.runtime.inference import check_backend, load_model
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.pushing.controller import PushMotion
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.gco import GcoStrategy
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.lamp.astar import AStarPlanner, OpenLoopAStarPlanner
from cohaul.runtime.planners.pushing.lamp.strategy import LampStrategy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import PushPolicy
from cohaul.runtime.planners.pushing.push import Push, footprints
from cohaul.runtime.planners.pushing.verify import Verifier
from cohaul.runtime.planners.pushing.workspace import PushedObject, Round, Strategy, Workspace
from cohaul.runtime.planners.router import Router
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, FollowPlan, Motion, Observation, Options, as_one_motion

_log = logging.getLogger(__name__)
_SPARE_PUSHES = 150  # per object, beyond what crossing the map a few times takes
_FUTILE_PUSHES = 10
_FUTILE_SHARE = 0.1  # of a push, by which the object must have moved
_STRATEGIES: dict[str, Callable[[Workspace], Strategy]] = {
    "lamp-lazy": LampStrategy,
    "joint": partial(LampStrategy, together=True),
    "gco": GcoStrategy,
    "lamp-astar": partial(LampStrategy, planner_type=AStarPlanner),
    "lamp-astar-open": partial(LampStrategy, planner_type=OpenLoopAStarPlanner),
}


@dataclass(frozen=True, eq=False)
class _Travelling:
    """To the contacts of a round that was planned on this floor."""

    round: Round
    floor: Floor


@dataclass(frozen=True, eq=False)
class _Pushing:
    index: int
    push: Push
    activity: Activity


class PushingTask:
    def __init__(
        self,
        scene: Scene,
        options: Options,
        *,
        policy: PushPolicy | None = None,
        router: Router | None = None,
        feedback: bool = True,
    ) -> None:
        """`policy` and `router` replace `options.policy` and GSPI. Without `feedback`, pushes are blind."""
        _check_scene(scene)
        check_backend(options.backend)
        self._name, self._feedback, self._backend = options.planner or "lamp-lazy", feedback, "none"
        if policy is None and options.policy != "heuristic":
            model = load_model(options.policy or "dc", options.backend, family="push")
            policy, self._backend = LearnedPolicy(model), model.backend
        if len(scene.objects) > 1:
            import_module("scipy.optimize")  # slow to load, so it is done before the motors are enabled
        self._planning_time = PlanningTime(options.time_limit)
        self._first_plan_seconds: float | None = None
        with self._planning_time:
            parts = policy or HeuristicPolicy(), router or GspiRouter()
            self._workspace = Workspace(scene, Verifier(*parts, options.seed, self._planning_time))
        self._strategy = _STRATEGIES[self._name](self._workspace)
        self._travelling: _Travelling | None = None
        self._pushing: list[_Pushing] = []

    def next_activities(self, seen: Observation) -> list[Activity] | None:
        try:
            with self._planning_time:
                self._workspace.look(seen)
                self._hear_endings(seen)
                return self._next_activities(seen) if seen.team_is_free else []
        finally:
            self._first_plan_seconds = self._first_plan_seconds or self._planning_time.spent

    def next_motion(self, seen: Observation) -> Motion | None:
        return as_one_motion(self.next_activities(seen))

    def take_events(self) -> list[Event]:
        return self._workspace.journal.take_events()

    def report(self) -> dict[str, Any]:
        spent = self._planning_time.spent
        return {
            "planner": self._name,
            "planning_seconds": spent,
            "first_plan_seconds": self._first_plan_seconds or spent,
            **self._workspace.journal.figures(),
            "backend": self._backend,
            "progress": self._strategy.progress(),
        }

    def _hear_endings(self, seen: Observation) -> None:
        running = [claim.activity for claim in seen.claims]
        over = [each for each in self._pushing if each.activity not in running]
        self._pushing = [each for each in self._pushing if each.activity in running]
        for pushing in over:
            ending = seen.ending_of(pushing.activity)
            self._strategy.push_ended(pushing.index, ending)
            self._count(self._workspace.objects[pushing.index], pushing.push, ending)

    def _next_activities(self, seen: Observation) -> list[Activity] | None:
        travelling, self._travelling = self._travelling, None
        if travelling is not None and self._still_stands(travelling):
            if self._in_place(travelling.round):
                return self._pushes(travelling.round, seen)
            planned = self._workspace.reachable_round(travelling.round.pushes) or self._strategy.plan_round()
        else:
            planned = self._strategy.plan_round()
        if planned is None:
            return None
        return self._pushes(planned, seen) if self._in_place(planned) else [self._travel(planned, seen)]

    def _still_stands(self, travelling: _Travelling) -> bool:
        """Whether the round is as good as when it was planned."""
        workspace, pushes = self._workspace, travelling.round.pushes
        before, now = travelling.floor, workspace.floor(())
        if now.loose != before.loose or now.has_opened_since(before):
            return False
        return now.fixed is before.fixed or all(
            push.fits(workspace.floor(pushes).world) for push in pushes.values()
        )

    def _in_place(self, planned: Round) -> bool:
        goals = to_points(planned.approach.travel.robots[-1])
        return bool(abs(goals - self._workspace.robots).max() < self._workspace.margin / 2)

    def _travel(self, planned: Round, seen: Observation) -> Activity:
        self._travelling, plan = _Travelling(planned, self._workspace.floor(())), planned.approach.travel
        robots = np.repeat(seen.robots[None], len(plan.times), axis=0)
        robots[:, seen.available] = plan.robots
        return Activity(FollowPlan(Plan(plan.times, robots)), objects=(), name="route")

    def _pushes(self, planned: Round, seen: Observation) -> list[Activity]:
        workspace, numbers = self._workspace, np.flatnonzero(seen.available)
        idle = np.delete(workspace.robots, np.concatenate(planned.approach.crews))
        standing = [_native.Shape([point], workspace.scene.robots.radius) for point in to_pairs(idle)]
        world = workspace.floor(planned.pushes).world.with_shapes(standing)
        for (index, push), crew in zip(planned.pushes.items(), planned.approach.crews, strict=True):
            others = footprints(other for key, other in planned.pushes.items() if key != index)
            push = push.from_pose(workspace.objects[index].pose.copy())
            activity = self._push(index, push, numbers[crew], world.with_shapes(others), seen)
            self._pushing.append(_Pushing(index, push, activity))
        return [pushing.activity for pushing in self._pushing]

    def _push(self, index: int, push: Push, crew: Ints, world: _native.World, seen: Observation) -> Activity:
        journal, sweep = self._workspace.journal, push.sweep
        journal.segments += 1
        contacts, target = to_pairs(push.tracks[:, 1]), sweep.body.uncentred(sweep.end)
        journal.note("push", object=index, robots=crew, contacts=contacts, target=target)

        ways = to_pairs(push.tracks.T)
        ways[0] = seen.robots[crew]
        poses = np.array([sweep.body.uncentred(pose) for pose in (sweep.start, *sweep.waypoints, sweep.end)])
        motion = PushMotion(index, push, crew, world, seen, self._feedback)
        return Activity(motion, tuple(crew.tolist()), (index,), Course(ways, {index: poses}), "push")

    def _count(self, item: PushedObject, push: Push, ending: Ending) -> None:
        """Bounds the work on one object. A push that something else cut short says nothing about it."""
        if ending.kind not in ("done", "stalled"):
            return
        item.pushes.append(push.sweep)
        x0, y0, x1, y1 = self._workspace.scene.bounds
        if len(item.pushes) > _SPARE_PUSHES + 3 * (x1 - x0 + y1 - y0) / item.body.unit:
            reason = f"object {item.index} is not at its goal after {len(item.pushes)} pushes"
            raise PlanningError(reason, cause="no-progress")
        recent = item.pushes[-_FUTILE_PUSHES:]
        moved = (item.body.size_of(twist_between(sweep.start, item.pose)) / sweep.size for sweep in recent)
        if len(recent) == _FUTILE_PUSHES and max(moved) < _FUTILE_SHARE:
            reason = f"object {item.index} does not move when pushed; it may be too heavy, or stuck"
            raise PlanningError(reason, cause="too-heavy")


def _check_scene(scene: Scene) -> None:
    radius = scene.robots.radius
    if not 0.05 <= radius <= 0.3:
        _log.warning("robots.radius is %g m; pushing is made and measured for 0.05 to 0.3 m", radius)
    for index, item in enumerate(scene.objects):
        if not 3 - 1e-6 <= (across := max(item.shape.size) / radius) <= 10 + 1e-6:
            _log.warning(
                "object %d is %.1f robot radii across; the push models are made for 3 to 10", index, across
            )
