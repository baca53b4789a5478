"""Choose grasps and plan a carry: rank the teams, then let the trajectory planner verify them in turn."""

from dataclasses import replace
from functools import cache, partial
from itertools import islice, product
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError, NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.inference import load_model
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.carrying import ranking
from cohaul.runtime.planners.carrying.candidates import nearest_candidates
from cohaul.runtime.planners.carrying.haul import Haul, Team
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.registry import CARRY_PLANNERS
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Scene
from cohaul.runtime.se2 import place, to_pairs, to_points, unplace
from cohaul.runtime.task import Observation, Options
from cohaul.runtime.trace import Result

_APPROACH_MARGIN = 0.015  # m
_SETTLING_STEP, _MOST_RESUMES = 0.01, 10_000  # m; formations
_TRUSTED = 5  # attempts; after these, the object and each grasp are first tried alone


def carry_scene(scene: Scene, options: Options) -> Result:
    """Plan and validate. A sound scene that finds no plan gives a Result without success."""
    scene = scene.without_physics()
    carrier, began = Carrier(scene, options), perf_counter()
    starts, limits = np.array(scene.robots.starts), Limits(scene.robots.max_speed)
    seen = Observation(
        starts, np.array([scene.objects[0].pose]), 0.0, np.ones(len(starts), bool), scene.obstacles, limits
    )
    try:
        _, plan = carrier.choose(seen, began + options.time_limit)
    except PlanningError as error:
        return Result(
            False, str(error), carrier.figures() | {"planning_seconds": perf_counter() - began}, None
        )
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
        self._scene, self._seed, self._attempts = scene, options.seed, 0
        self._name, self._backend = options.planner or CARRY_PLANNERS[0], "none"
        self._affinity: ranking.Affinity
        if self._name not in CARRY_PLANNERS:
            raise InputError(
                f"--planner: no {self._name!r} for carrying; choose from {', '.join(CARRY_PLANNERS)}"
            )
        if self._name == "embedding":
            model = load_model(options.policy or "grasp", options.backend, family=ranking.FAMILY)
            self._affinity = partial(ranking.embedding_affinity, partial(model.run, "embedder"))
            self._backend = model.backend
        elif options.policy != Options.policy:
            raise InputError(f"--policy: {self._name} uses no model; choose --planner embedding")
        elif self._name == "geometric":
            self._affinity = ranking.geometric_affinity
        else:
            self._affinity = partial(ranking.random_affinity, options.seed)

    def figures(self) -> dict[str, Any]:
        return {"planner": self._name, "attempts": self._attempts, "backend": self._backend}

    def choose(self, seen: Observation, deadline: float) -> tuple[Plan, CarryPlan]:
        """The robots' way to their grasps, and the carry."""
        haul, tried, cut_off = Haul(self._as_seen(seen)), 0, 0
        if not len(haul.candidates):
            raise NoPathError(
                "no grasp point can be reached: every base is blocked by an obstacle or the object"
            )
        gets_through = cache(lambda *team: len(haul.seed(team, deadline)) > 0)
        for team in ranking.ranked_teams(haul, self._affinity(haul)):
            if tried >= _TRUSTED and not gets_through():
                break
            if tried < _TRUSTED or all(map(gets_through, team)):
                tried, self._attempts = tried + 1, self._attempts + 1
                team = _nearest_first(haul, team, seen.robots)
                if (plan := haul.check(team, seen.limits, deadline)) is not None:
                    if (approach := self._approach(haul, plan, seen, deadline)) is not None:
                        return approach, plan
                    cut_off += 1
            if perf_counter() >= deadline:
                break
        members = range(len(haul.candidates))
        if not tried:
            why = f"the grasp points leave no room for {len(seen.robots)} robots side by side"
        elif cut_off:
            why = f"the robots cannot get to the bases of the {cut_off} sets of grasps that would work"
        elif not gets_through():
            why = (
                "even without the robots, the object has no way to its goal with 3 cm to spare"
                + _narrowest(haul)
            )
        elif not any(map(gets_through, members)):
            why = "the object alone gets through, but no robot can stay with it" + _narrowest(haul)
        else:
            why = (
                f"one robot can stay with the object, but none of {tried} sets of grasps gets through"
                + _narrowest(haul)
            )
        if perf_counter() >= deadline:
            raise OutOfTimeError(f"the time limit passed after {tried} sets of grasps" + _narrowest(haul))
        raise NoPathError(f"no grasps work: {why}")

    def resume(self, plan: CarryPlan, seen: Observation, deadline: float) -> CarryPlan:
        """A new carry with the grasps of `plan`, from where the team stands."""
        scene = self._as_seen(seen)
        robots = unplace(seen.objects[0], to_points(seen.robots))
        haul = Haul(scene, nearest_candidates(scene.objects[0], scene.robots.radius, plan.grasps, robots))
        now = np.concatenate([seen.objects[0], seen.robots.ravel()])
        shifts = abs(haul.candidates.bases[:, None] - robots)
        choices = [np.flatnonzero(haul.candidates.indices == grasp) for grasp in plan.grasps]
        choices = [own[shifts[own, robot].argsort()].tolist() for robot, own in enumerate(choices)]
        for ranks in sorted(islice(product(*(range(len(own)) for own in choices)), _MOST_RESUMES), key=sum):
            team = [own[rank] for own, rank in zip(choices, ranks, strict=True)]
            if (states := haul.optimised(team, deadline)) is not None:
                # The robots first settle into the formation, with the object still.
                settling = np.linspace(now, states[0], 2 + int(abs(states[0] - now).max() / _SETTLING_STEP))
                if resumed := haul.timed(team, np.vstack([settling, states[1:]]), seen.limits):
                    return resumed
            if perf_counter() >= deadline:
                raise OutOfTimeError("the time limit passed while planning the rest of the carry")
        raise NoPathError("the team finds no way on with the grasps that it holds" + _narrowest(haul))

    def _as_seen(self, seen: Observation) -> Scene:
        x, y, heading = seen.objects[0].tolist()
        item = replace(self._scene.objects[0], pose=(x, y, heading))
        return replace(self._scene, objects=(item,), obstacles=seen.obstacles)

    def _approach(self, haul: Haul, plan: CarryPlan, seen: Observation, deadline: float) -> Plan | None:
        outline, radius = haul.item.shape.native(haul.item.pose), haul.scene.robots.radius
        # A scene may start a robot beneath the object, and then that is no obstacle.
        beneath = outline.distance(seen.robots).min() < radius
        world = haul.floor if beneath else haul.floor.with_shapes([outline])
        request = RouteRequest(
            world, seen.robots, plan.robots[0], radius, seen.limits, False, _APPROACH_MARGIN, self._seed
        )
        try:
            return GspiRouter().route(replace(request, time_limit=deadline - perf_counter()))
        except PlanningError:
            return None


def _check_scene(scene: Scene) -> None:
    if len(scene.objects) != 1 or not scene.objects[0].grasp_points:
        raise InputError("objects: carrying needs a scene with exactly one object, which has grasp_points")
    (item,), robots = scene.objects, len(scene.robots.starts)
    if item.goal is None:
        raise InputError("objects[0].goal: missing; a carried object needs one")
    if robots < 2:
        raise InputError("robots.starts: carrying needs two robots or more")
    if (points := len(set(item.grasp_points))) < robots:
        raise InputError(f"objects[0].grasp_points: {robots} robots need one each, and there are {points}")


def _nearest_first(haul: Haul, team: Team, robots: Floats) -> list[int]:
    """The team in the order of the robots that are nearest to its bases."""
    bases = to_pairs(place(np.array(haul.item.pose), haul.candidates.bases[list(team)]))
    _, order = linear_sum_assignment(np.square(robots[:, None] - bases).sum(axis=2))
    return [team[index] for index in order]


def _narrowest(haul: Haul) -> str:
    if (passage := haul.passage) is None:
        return "; walls close every way"
    place = f"({round(passage.centre.real, 2) + 0.0:g}, {round(passage.centre.imag, 2) + 0.0:g})"
    robot = 2 * haul.scene.robots.radius
    return f"; the way narrows to {passage.width:.2f} m at {place}, and a robot is {robot:g} m wide"
