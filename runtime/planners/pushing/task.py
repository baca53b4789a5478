"""What every pushing planner's task does: look, plan a round of pushes, travel to them, and push."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import to_pairs, to_points, twist_between
from cohaul.runtime.inference import check_backend, load_model
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.pushing.assignment import assign_goals
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.controller import Assignment, PushMotion
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, WELL_PLACED, Goal
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.journal import Journal
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import PushPolicy
from cohaul.runtime.planners.pushing.push import Push, Sweep, footprints
from cohaul.runtime.planners.pushing.verify import Approach, Verifier
from cohaul.runtime.planners.router import Router
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.task import Event, FollowPlan, Motion, Observation, Options

_log = logging.getLogger(__name__)
_SPARE_PUSHES = 150  # per object, beyond what crossing the map a few times takes
_FUTILE_PUSHES = 10


@dataclass(frozen=True, eq=False)
class Round:
    pushes: dict[int, Push]  # by object
    approach: Approach


class PushingTask(ABC):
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
        self.scene, self._options, self._feedback = scene, options, feedback
        self._backend = "none"
        if policy is None and options.policy != "heuristic":
            model = load_model(options.policy or "dc", options.backend, family="push")
            policy, self._backend = LearnedPolicy(model), model.backend
        self.planning_time = PlanningTime(options.time_limit)
        self.verifier = Verifier(
            policy or HeuristicPolicy(), router or GspiRouter(), options.seed, self.planning_time
        )
        if len(scene.objects) > 1:
            import_module("scipy.optimize")  # slow to load, so it is done before the motors are enabled
        self.journal = Journal()
        self.poses = np.zeros((len(scene.objects), 3))  # of the centroids
        self.robots: Points = np.zeros(0, complex)  # those not lost
        self.goals: dict[int, Goal] = {}  # by object
        self.placed: set[int] = set()
        self._first_plan_seconds: float | None = None
        self._standing: dict[int, Obstacle] = {}  # objects by index, then lost robots
        self._bare: Floor | None = None
        self._ready: Round | None = None
        self._sweeps: list[list[Sweep]] = [[] for _ in scene.objects]  # of the pushes made

        with self.planning_time:
            shapes = dict.fromkeys(item.shape for item in scene.objects)
            bodies = {shape: Body(shape, scene.robots.radius) for shape in shapes}
        self.bodies = [bodies[item.shape] for item in scene.objects]

    @abstractmethod
    def plan_round(self) -> Round | None:
        """The next pushes, from `poses` and `robots`; None when the task is done."""

    @abstractmethod
    def round_begins(self, pushes: dict[int, Push]) -> None:
        """The robots are at their contacts, and these pushes start now."""

    @abstractmethod
    def progress(self) -> float:
        """0 to 1."""

    def floor(self, without: Collection[int]) -> Floor:
        """The obstacles, the lost robots, and every object but these."""
        assert self._bare is not None
        loose = tuple(item for index, item in self._standing.items() if index not in without)
        return Floor(self._bare.fixed_world, self._bare.fixed, loose)

    def bare_floor(self) -> Floor:
        """Without any object."""
        return self.floor(range(len(self.bodies)))

    def choose_goals(self) -> None:
        self.goals = assign_goals(self.scene, self.bodies, self.poses, self.bare_floor().world)

    def check_placed(self, index: int, polished: bool = False) -> None:
        """An object is placed with tolerance to spare, and is put back once it is nudged out."""
        allowed = STILL_PLACED if polished or index in self.placed else WELL_PLACED
        if self.goals[index].errors(self.poses[index]) > allowed:
            self.placed.discard(index)
        elif index not in self.placed:
            self.placed.add(index)
            self.journal.note("placed", object=index)

    def reachable_round(self, pushes: dict[int, Push]) -> Round | None:
        """These pushes with one route to them all; the last ones are dropped until there is one."""
        while pushes:
            if approach := self.verifier.approach(
                list(pushes.values()), self.floor(pushes).world, self.robots
            ):
                return Round(pushes, approach)
            pushes.popitem()
        return None

    def next_motion(self, seen: Observation) -> Motion | None:
        self.verifier.limits = seen.limits
        try:
            with self.planning_time:
                return self._next_motion(seen)
        finally:
            self._first_plan_seconds = self._first_plan_seconds or self.planning_time.spent

    def take_events(self) -> list[Event]:
        return self.journal.take_events()

    def report(self) -> dict[str, Any]:
        spent = self.planning_time.spent
        return {
            "planner": self._options.planner,
            "planning_seconds": spent,
            "first_plan_seconds": self._first_plan_seconds or spent,
            **self.journal.figures(),
            "backend": self._backend,
            "progress": self.progress(),
        }

    def _next_motion(self, seen: Observation) -> Motion | None:
        undisturbed = self._look(seen)
        ready, self._ready = self._ready, None
        if not (ready and undisturbed and self._in_place(ready)):
            ready = self.plan_round()
            if ready is None:
                return None
            if not self._in_place(ready):
                self._ready = ready
                travel = np.repeat(seen.robots[None], len(ready.approach.travel.times), axis=0)
                travel[:, seen.available] = ready.approach.travel.robots
                return FollowPlan(Plan(ready.approach.travel.times, travel))
        self.round_begins(ready.pushes)
        return PushMotion(self._assign(ready, seen), to_points(seen.robots), seen.limits, self._feedback)

    def _look(self, seen: Observation) -> bool:
        """Take in the observation. False if anything but the team has moved, noise aside."""
        if not seen.available.any():
            raise PlanningError("every robot is lost")
        before = (self._bare, dict(self._standing), len(self.robots))
        if self._bare is None or self._bare.fixed is not seen.obstacles:
            self._bare = Floor(self.scene.world(seen.obstacles), seen.obstacles)
        self.robots = to_points(seen.robots[seen.available])
        for index, (body, pose) in enumerate(zip(self.bodies, seen.objects, strict=True)):
            self.poses[index] = body.centred(pose)
            self._settle(index, body.shape, body.uncentred(self.poses[index]))
        for index, (position, available) in enumerate(
            zip(seen.robots, seen.available, strict=True), len(self.bodies)
        ):
            if available:
                self._standing.pop(index, None)
            else:
                self._settle(index, Shape.circle(self.scene.robots.radius), np.append(position, 0))
        return before == (self._bare, self._standing, len(self.robots))

    def _settle(self, index: int, shape: Shape, pose: Floats) -> None:
        """Noise must not count as a change of the floor, which would undo cached work."""
        if known := self._standing.get(index):
            x, y, turn = twist_between(np.array(known.pose), pose)
            if math.hypot(x, y) + abs(turn) * shape.reach < 0.4 * self.bodies[0].margin:
                return
        self._standing[index] = Obstacle(shape, (pose[0], pose[1], pose[2]))

    def _in_place(self, ready: Round) -> bool:
        goals = to_points(ready.approach.travel.robots[-1])
        return bool(abs(goals - self.robots).max() < self.bodies[0].margin / 2)

    def _assign(self, ready: Round, seen: Observation) -> list[Assignment]:
        numbers, radius = np.flatnonzero(seen.available), self.scene.robots.radius
        idle = np.delete(self.robots, np.concatenate(ready.approach.crews))
        world = self.floor(ready.pushes).world.with_shapes(
            [_native.Shape([point], radius) for point in to_pairs(idle)]
        )
        assignments = []
        for (index, planned), crew in zip(ready.pushes.items(), ready.approach.crews, strict=True):
            push = planned.from_pose(self.poses[index].copy())
            self._count_push(index, push)
            others = footprints(other for key, other in ready.pushes.items() if key != index)
            assignments.append(Assignment(index, push, numbers[crew], world.with_shapes(others)))
            contacts, target = to_pairs(push.tracks[:, 1]), push.sweep.body.uncentred(push.sweep.end)
            self.journal.note("push", object=index, robots=numbers[crew], contacts=contacts, target=target)
        return assignments

    def _count_push(self, index: int, push: Push) -> None:
        """Bounds the work on one object, so that no task goes on for ever."""
        body, made = self.bodies[index], self._sweeps[index]
        x0, y0, x1, y1 = self.scene.bounds
        if len(made) >= _SPARE_PUSHES + 3 * (x1 - x0 + y1 - y0) / body.unit:
            raise PlanningError(f"object {index} is not at its goal after {len(made)} pushes")
        recent = made[-_FUTILE_PUSHES:]
        if len(recent) == _FUTILE_PUSHES and all(
            body.size_of(twist_between(sweep.start, push.sweep.start)) < 0.1 * sweep.size for sweep in recent
        ):
            raise PlanningError(f"object {index} does not move when pushed; it may be too heavy, or stuck")
        made.append(push.sweep)
        self.journal.segments += 1


def _check_scene(scene: Scene) -> None:
    radius = scene.robots.radius
    if not 0.05 <= radius <= 0.3:
        _log.warning("robots.radius is %g m; pushing is made and measured for 0.05 to 0.3 m", radius)
    for index, item in enumerate(scene.objects):
        if not 3 - 1e-6 <= (across := max(item.shape.size) / radius) <= 10 + 1e-6:
            _log.warning(
                "object %d is %.1f robot radii across; the push models are made for 3 to 10", index, across
            )
