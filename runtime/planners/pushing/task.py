"""Pushing as a task: look, learn from the pushes that are over, and propose what comes next."""

import logging
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from cohaul.runtime.activity import Activity
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.inference import check_backend, load_model
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.margins import Margins, naming_margin
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.pushing.body import BUMPER_FRICTION, Body
from cohaul.runtime.planners.pushing.clearing import are_inside, backing_out, standing_clear
from cohaul.runtime.planners.pushing.dispatch import Dispatcher
from cohaul.runtime.planners.pushing.gco import GcoStrategy
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.journal import Journal
from cohaul.runtime.planners.pushing.lamp.astar import AStarPlanner, OpenLoopAStarPlanner
from cohaul.runtime.planners.pushing.lamp.crews import Crews
from cohaul.runtime.planners.pushing.lamp.strategy import LampStrategy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.lessons import learn_from
from cohaul.runtime.planners.pushing.policy import PushPolicy
from cohaul.runtime.planners.pushing.rounds import Rounds
from cohaul.runtime.planners.pushing.verify import Verifier
from cohaul.runtime.planners.pushing.workspace import Strategy, Workspace
from cohaul.runtime.planners.router import Router
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, Motion, Observation, Options, as_one_motion

_log = logging.getLogger(__name__)
_STRATEGIES: dict[str, Callable[[Workspace], Strategy]] = {
    "lamp-lazy": LampStrategy,
    "joint": LampStrategy,
    "gco": GcoStrategy,
    "lamp-astar": partial(LampStrategy, planner_type=AStarPlanner),
    "lamp-astar-open": partial(LampStrategy, planner_type=OpenLoopAStarPlanner),
}


class _Planner(NamedTuple):
    """All that depends on the margin."""

    workspace: Workspace
    strategy: Strategy
    dispatcher: Dispatcher
    scheduler: Rounds | Crews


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
        self._verifier = Verifier(
            policy or HeuristicPolicy(), router or GspiRouter(), options.seed, self._planning_time
        )
        self._scene, self._journal, self._margins = (
            scene,
            Journal(),
            Margins(scene.robots.radius, options.margin),
        )
        self._bumper_friction: float = getattr(policy, "bumper_friction", BUMPER_FRICTION)
        self._planner: _Planner | None = None
        self._left_touching: set[int] = set()  # objects whose crews had no time to stand back

    def next_activities(self, seen: Observation) -> list[Activity] | None:
        try:
            with self._planning_time, naming_margin(self._margins.chosen):
                return self._next_activities(seen)
        finally:
            self._first_plan_seconds = self._first_plan_seconds or self._planning_time.spent

    def next_motion(self, seen: Observation) -> Motion | None:
        return as_one_motion(self.next_activities(seen))

    def take_events(self) -> list[Event]:
        if self._planner is not None:
            self._planner.dispatcher.announce()
        return self._journal.take_events()

    def report(self) -> dict[str, Any]:
        spent = self._planning_time.spent
        return {
            "planner": self._name,
            "planning_seconds": spent,
            "first_plan_seconds": self._first_plan_seconds or spent,
            **self._journal.figures(),
            "backend": self._backend,
            "progress": 0.0 if self._planner is None else self._planner.strategy.progress(),
        }

    def _next_activities(self, seen: Observation) -> list[Activity] | None:
        if self._planner is not None:
            if self._only_waits(self._planner, seen):
                return []
            self._planner.workspace.look(seen)
            for ending in self._planner.dispatcher.take_endings(seen):
                learn_from(self._planner.workspace, ending)
                self._planner.strategy.push_ended(ending)
                if ending.kind != "done":
                    self._left_touching.add(ending.object_index)
        if any(ending.kind == "faulted" for ending in seen.endings):  # a route may have begun too near one
            self._left_touching.update(range(len(self._scene.objects)))
        if self._planner is None or (not seen.claims and self._needs_more_room(self._planner, seen)):
            self._planner = self._with_margin(self._margins.fit(seen), seen)
        while True:
            try:
                return self._backing_out(self._planner, seen) or self._planner.scheduler.next_activities(seen)
            except PlanningError as error:
                if seen.claims or error.cause not in ("no-path", "no-plan") or not self._margins.narrow():
                    raise
                self._planner = self._with_margin(self._margins.in_use, seen)

    def _only_waits(self, planner: _Planner, seen: Observation) -> bool:
        """Most calls come during a long motion, and need no look at the scene."""
        rounds = planner.scheduler
        return (
            bool(seen.claims) and not seen.endings and isinstance(rounds, Rounds) and rounds.only_waits(seen)
        )

    def _needs_more_room(self, planner: _Planner, seen: Observation) -> bool:
        """Robots that strain at a heavy load fall behind, which says nothing of their steering."""
        straining = any(item.load.is_heavy for item in planner.workspace.objects)
        return not straining and self._margins.have_grown(seen)

    def _with_margin(self, margin: float, seen: Observation) -> _Planner:
        body_of = partial(
            Body,
            robot_radius=self._scene.robots.radius,
            margin=margin,
            bumper_friction=self._bumper_friction,
            differential=seen.differential is not None and bool(seen.differential.any()),
        )
        workspace = Workspace(self._scene, self._verifier, self._journal, margin, body_of)
        if self._planner is not None:
            for item, known in zip(workspace.objects, self._planner.workspace.objects, strict=True):
                item.load, item.pushes, item.placed = known.load, known.pushes, known.placed
        workspace.look(seen)
        strategy, dispatcher = _STRATEGIES[self._name](workspace), Dispatcher(workspace, self._feedback)
        if self._name == "joint" and isinstance(strategy, LampStrategy):
            return _Planner(workspace, strategy, dispatcher, Crews(workspace, strategy, dispatcher))
        return _Planner(workspace, strategy, dispatcher, Rounds(workspace, strategy, dispatcher))

    def _backing_out(self, planner: _Planner, seen: Observation) -> list[Activity]:
        if seen.claims or not seen.team_is_free:
            return []
        workspace, robots = planner.workspace, to_points(seen.robots)
        team = np.flatnonzero(seen.available)
        while self._left_touching:
            item = workspace.objects[self._left_touching.pop()]
            around = workspace.floor({item.index}).world
            if plan := standing_clear(around, robots[team], item.body, item.pose, seen.limits):
                return [planner.dispatcher.travel(plan, team, seen)]
        world, body = workspace.floor(()).world, workspace.objects[0].body
        for robot in np.flatnonzero(seen.available & are_inside(world, robots, body)):
            around = world.with_shapes(workspace.discs(np.delete(robots, robot)))
            if plan := backing_out(around, robots[robot], body, seen.limits):
                return [planner.dispatcher.travel(plan, np.array([robot]), seen)]
        return []


def _check_scene(scene: Scene) -> None:
    radius = scene.robots.radius
    if not 0.05 <= radius <= 0.3:
        _log.warning("robots.radius is %g m; pushing is made and measured for 0.05 to 0.3 m", radius)
    for index, item in enumerate(scene.objects):
        if not 3 - 1e-6 <= (across := max(item.shape.size) / radius) <= 10 + 1e-6:
            _log.warning(
                "object %d is %.1f robot radii across; the push models are made for 3 to 10", index, across
            )
