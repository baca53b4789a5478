"""Choose grasps and plan a carry: rank the teams, then let the trajectory planner verify them in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from time import perf_counter
from typing import Any

import numpy as np

from cohaul.runtime.arrays import Points
from cohaul.runtime.errors import InputError, NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.geometry.se2 import to_points, unplace
from cohaul.runtime.inference import check_backend, load_model
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.carrying import ranking
from cohaul.runtime.planners.carrying.candidates import Candidates, nearest_candidates
from cohaul.runtime.planners.carrying.choice import GraspSearch, narrowest
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.planners.registry import CARRY_PLANNERS
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.carried import check_drives
from cohaul.runtime.task import Observation, Options
from cohaul.runtime.traces.trace import Result

_SETTLING_STEP = 0.01  # m
_MOST_RESUMES = 10_000  # formations


def carry_scene(scene: Scene, options: Options) -> Result:
    """Plan and validate. A sound scene that finds no plan gives a Result without success."""
    scene = scene.without_physics()
    carrier = Carrier(scene, options)
    began = perf_counter()
    try:
        _, plan = carrier.choose(_at_the_start(scene), began + options.time_limit)
    except PlanningError as error:
        figures = carrier.figures() | {"planning_seconds": perf_counter() - began}
        return Result(False, str(error), figures, None, error.cause)
    figures = carrier.figures() | {
        "planning_seconds": perf_counter() - began,
        "grasps": list(plan.grasps),
        "task_seconds": float(plan.times[-1]),
        "travel": Plan(plan.times, plan.robots).travel,
    }
    return Result(True, "the object reaches its goal", figures, plan.trace(scene))


class Carrier:
    """The planner of one scene, with its model loaded. Deadlines are times of `perf_counter`."""

    def __init__(self, scene: Scene, options: Options) -> None:
        _check_scene(scene)
        check_backend(options.backend)
        if options.margin is not None:
            raise InputError("--margin: is for routing and pushing; a carry keeps margins of its own")
        self._scene = scene
        self._seed = options.seed
        self._attempts = 0
        self._name = options.planner or CARRY_PLANNERS[0]
        self._backend = "none"
        self._affinity: ranking.Affinity
        if self._name not in CARRY_PLANNERS:
            raise InputError(
                f"--planner: no {self._name!r} for carrying; choose from {', '.join(CARRY_PLANNERS)}"
            )
        if self._name == "embedding":
            model = load_model(options.policy or "grasp", options.backend, family=ranking.FAMILY)
            self._affinity = partial(ranking.embedding_affinity, partial(model.run, "embedder"))
            self._backend = model.backend
        elif options.policy is not None:
            raise InputError(f"--policy: {self._name} uses no model; choose --planner embedding")
        elif self._name == "geometric":
            self._affinity = ranking.geometric_affinity
        else:
            self._affinity = partial(ranking.random_affinity, options.seed)

    def figures(self) -> dict[str, Any]:
        return {"planner": self._name, "attempts": self._attempts, "backend": self._backend}

    def choose(self, seen: Observation, deadline: float) -> tuple[Plan, CarryPlan]:
        """The robots' way to their grasps, and the carry."""
        haul = Haul(self._as_seen(seen))
        if not len(haul.candidates):
            raise NoPathError("no grasps work: every base is blocked by an obstacle or the object")
        search = GraspSearch(haul, seen, self._seed, deadline)
        try:
            return search.first_that_works(ranking.ranked_teams(haul, self._affinity(haul)))
        finally:
            self._attempts += search.attempts

    def resume(self, plan: CarryPlan, seen: Observation, deadline: float) -> CarryPlan:
        """A new carry with the grasps of `plan`, from where the team stands."""
        scene = self._as_seen(seen)
        robots = unplace(seen.objects[0], to_points(seen.robots))
        haul = Haul(scene, nearest_candidates(scene.objects[0], scene.robots.radius, plan.grasps, robots))
        now = np.concatenate([seen.objects[0], seen.robots.ravel()])
        for team in _nearest_teams(haul.candidates, plan.grasps, robots):
            if (states := haul.optimised(team, deadline)) is not None:
                # The robots first settle into the formation, with the object still.
                settling = np.linspace(now, states[0], 2 + int(abs(states[0] - now).max() / _SETTLING_STEP))
                if resumed := haul.timed(team, np.vstack([settling, states[1:]]), seen.limits):
                    return resumed
            if perf_counter() >= deadline:
                raise OutOfTimeError("the time limit passed while planning the rest of the carry")
        raise NoPathError("the team finds no way on with the grasps that it holds" + narrowest(haul))

    def _as_seen(self, seen: Observation) -> Scene:
        x, y, heading = seen.objects[0].tolist()
        item = replace(self._scene.objects[0], pose=(x, y, heading))
        return replace(self._scene, objects=(item,), obstacles=seen.obstacles)


def _at_the_start(scene: Scene) -> Observation:
    starts = np.array(scene.robots.starts)
    poses = np.array([scene.objects[0].pose])
    limits = Limits(scene.robots.max_speed)
    return Observation(starts, poses, 0.0, np.ones(len(starts), bool), scene.obstacles, limits)


def _nearest_teams(candidates: Candidates, grasps: Sequence[int], robots: Points) -> Iterator[list[int]]:
    """Those that keep the `grasps`, beginning with the bases nearest to where the robots stand."""
    shifts = abs(candidates.bases[:, None] - robots)
    choices = [np.flatnonzero(candidates.indices == grasp) for grasp in grasps]
    choices = [own[shifts[own, robot].argsort()].tolist() for robot, own in enumerate(choices)]
    every_rank = product(*(range(len(own)) for own in choices))
    for ranks in sorted(islice(every_rank, _MOST_RESUMES), key=sum):
        yield [own[rank] for own, rank in zip(choices, ranks, strict=True)]


def _check_scene(scene: Scene) -> None:
    if len(scene.objects) != 1 or not scene.objects[0].grasp_points:
        raise InputError("objects: carrying needs a scene with exactly one object, which has grasp_points")
    check_drives(scene)
    (item,) = scene.objects
    robots = len(scene.robots.starts)
    if item.goal is None:
        raise InputError("objects[0].goal: missing; a carried object needs one")
    if robots < 2:
        raise InputError("robots.starts: carrying needs two robots or more")
    if (points := len(set(item.grasp_points))) < robots:
        raise InputError(f"objects[0].grasp_points: {robots} robots need one each, and there are {points}")
