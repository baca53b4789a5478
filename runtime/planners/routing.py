"""Scenes without objects: plan the robots to their goals, or drive them there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError, NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.inference import check_backend
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.differential import steered
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.margins import Margins, exact_margin, naming_margin
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.registry import MMD_PLANNERS, default_planner, make_router
from cohaul.runtime.planners.router import Router, RouteRequest
from cohaul.runtime.scene import Scene, Shape, Team
from cohaul.runtime.task import Event, FollowPlan, Motion, Observation, Options
from cohaul.runtime.traces.collisions import ROUNDING, first_meeting, first_touch
from cohaul.runtime.traces.trace import Result, Trace
from cohaul.runtime.traces.validation import validate

_PLAN_MARGINS = (0.001, 0.0)  # m
_STEERING_MARGINS = (0.08, 0.002)  # robot radii; room in which two wheels round the corners
_LEEWAY_SHARES = (0.4, 0.1, 0.02, 0.0)  # of the margin; less is slower, and for starts and goals without room
_DRIVING_MARGINS = (0.01, 0.005, 0.0025)  # m; bases track too loosely for less
_SPARE_OF_CHOSEN = 0.005  # m of a user's margin, in which corners may be rounded
_LAST_EFFORT = 15.0  # with the last margin, nothing else is left to try
_CROWD = 16  # robots; more do better with a narrower margin than with a long struggle for a wide one
_CROWD_EFFORT = 0.05
_MOMENT = 0.02  # s that a plan lasts in which robots only turn, before the turns are added
_TOUCH_UPS = 4  # final approaches before giving up


def route_scene(scene: Scene, options: Options, router: Router | None = None) -> Result:
    """Plan and validate. A sound scene that finds no plan gives a Result without success."""
    name, router = _choose_router(scene, options, router)
    team, planning_time = scene.robots, PlanningTime(options.time_limit)
    starts, goals, limits = np.array(team.starts), np.array(team.goals), _limits_of(team)
    must_steer = team.differential.any() or bool(team.goal_headings)
    margins = {*_PLAN_MARGINS, *(share * team.radius for share in _STEERING_MARGINS if must_steer)}
    if options.margin is not None:
        margins = {options.margin}
    try:
        with planning_time, naming_margin(options.margin):
            request = RouteRequest(
                scene.world(), starts, goals, team.radius, limits, scene.interchangeable, seed=options.seed
            )
            plan, margin = _with_widest_margin(router, request, sorted(margins, reverse=True), planning_time)
            if must_steer and plan.headings is None:
                spare = margin if options.margin is None else min(margin, _SPARE_OF_CHOSEN)
                plan = _steered_within(spare, plan, scene, request, planning_time)
    except PlanningError as error:
        return Result(
            False, str(error), {"planner": name, "planning_seconds": planning_time.spent}, None, error.cause
        )
    figures = {
        "planner": name,
        "planning_seconds": planning_time.spent,
        "task_seconds": plan.duration,
        "travel": plan.travel,
    }
    trace = Trace(
        "plan", plan.times, plan.robots, np.zeros((len(plan.times), 0, 3)), scene, headings=plan.headings
    )
    verdict = validate(scene, trace)
    faults = [*verdict.faults, *([] if verdict.reached else ["the plan misses a goal"])]
    cause = "unsafe-plan" if verdict.faults else verdict.cause
    return Result(verdict.passed, "; ".join(faults) or "every robot reaches a goal", figures, trace, cause)


class RouteTask:
    """Drives the team to its goals, planning afresh from wherever it is seen."""

    def __init__(self, scene: Scene, options: Options, router: Router | None = None) -> None:
        self._name, self._router = _choose_router(scene, options, router)
        self._scene, self._options = scene, options
        self._goals = np.array(scene.robots.goals)
        self._planning_time, self._plans, self._touch_ups = PlanningTime(options.time_limit), 0, 0
        self._events: list[Event] = []

    def next_motion(self, seen: Observation) -> Motion | None:
        with self._planning_time:
            plan = self._plan(seen)
        if plan is None:
            return None
        if self._plans:
            self._events.append(Event("replan", {"reason": _why_again(seen)}))
        self._plans += 1
        final = self._scene.robots.final_headings[_nearest_goals(self._scene, plan.robots[-1])[0]]
        return FollowPlan(plan, final_headings=final, in_turn=True)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def report(self) -> dict[str, Any]:
        return {
            "planner": self._name,
            "planning_seconds": self._planning_time.spent,
            "replans": max(self._plans - 1, 0),
        }

    def _plan(self, seen: Observation) -> Plan | None:
        scene, radius, tolerance = self._scene, self._scene.robots.radius, self._scene.tolerance.position
        nearest, misses = _nearest_goals(scene, seen.robots)
        lost = ~seen.available
        if (stranded := lost & (misses > tolerance)).any():
            raise PlanningError(f"robot {stranded.argmax()} is lost short of a goal", cause="lost-robot")
        if arrived := len(set(nearest)) == len(nearest) and misses.max() <= max(tolerance, radius):
            # Half the tolerance is left for pose noise, as long as trying again may help.
            wanted = tolerance / 2 if self._touch_ups < _TOUCH_UPS / 2 else tolerance
            is_there, turns = misses[~lost].max(initial=0.0) <= wanted, self._turns_left(seen, nearest)
            if is_there and turns.max() <= scene.tolerance.angle * wanted / tolerance:
                return None
            if self._touch_ups == _TOUCH_UPS:
                worst, miss = (turns, "rad") if is_there else (misses, "m")
                reason = f"robot {worst.argmax()} stays {worst.max():.3f} {miss} from its goal"
                raise PlanningError(reason, cause="goal-missed")
            self._touch_ups += all(ending.kind in ("done", "stalled") for ending in seen.endings)
            if is_there:
                return Plan(np.array([0.0, _MOMENT]), np.array([seen.robots] * 2))
        if len(set(nearest[lost])) < lost.sum():
            raise PlanningError("two lost robots stand at one goal", cause="lost-robot")

        wrecks = [Shape.circle(radius).native((x, y, 0.0)) for x, y in seen.robots[lost]]
        world = scene.world(seen.obstacles).with_shapes(wrecks)
        starts, goals = seen.robots[~lost], np.delete(self._goals, nearest[lost], axis=0)
        request = RouteRequest(
            world, starts, goals, radius, seen.limits, scene.interchangeable, seed=self._options.seed
        )
        # Following a pattern to a goal that is at hand could take another lap.
        router = GspiRouter() if arrived and self._name in MMD_PLANNERS else self._router
        margins = self._margins(seen)
        try:
            with naming_margin(self._options.margin):
                plan, _ = _with_widest_margin(router, request, margins, self._planning_time)
        except NoPathError as error:
            if self._options.margin is not None:
                raise
            raise NoPathError(f"{error} (driving needs {1e3 * margins[-1]:.3g} mm to spare)") from error
        return plan.among(seen.robots, seen.headings, np.flatnonzero(~lost))

    def _turns_left(self, seen: Observation, goals: Ints) -> Floats:
        """(N,): rad from each robot's heading to that of its goal, if it has one."""
        if seen.headings is None:
            return np.zeros(len(goals))
        turns = abs(wrapped(self._scene.robots.final_headings[goals] - seen.headings))
        return np.asarray(np.nan_to_num(turns) * seen.available)

    def _margins(self, seen: Observation) -> tuple[float, ...]:
        """Widest first. They grow with the poses' noise, and never fall below what a robot may be off by."""
        if self._options.margin is not None:
            return (self._options.margin,)
        radius, least = self._scene.robots.radius, max(seen.uncertainty, _DRIVING_MARGINS[-1])
        margins = {least, *_DRIVING_MARGINS}
        if seen.pose_noise[0] > 0:
            margins |= {Margins(radius, None).fit(seen), exact_margin(radius) + seen.uncertainty}
        return tuple(sorted((margin for margin in margins if margin >= least), reverse=True))


def _nearest_goals(scene: Scene, robots: Floats) -> tuple[Ints, Floats]:
    """For each robot, the nearest goal that it may take and the distance to it."""
    goals, nearest = np.array(scene.robots.goals), np.arange(len(robots))
    if scene.interchangeable:
        nearest = np.array([np.square(goals - robot).sum(axis=1).argmin() for robot in robots])
    return nearest, np.linalg.norm(robots - goals[nearest], axis=1)


def _limits_of(team: Team) -> Limits:
    return Limits(team.max_speed, team.max_acceleration or Limits.acceleration, team.turn_rate)


def _steered_within(
    margin: float, plan: Plan, scene: Scene, request: RouteRequest, planning_time: PlanningTime
) -> Plan:
    """With the most leeway that leaves the plan free of collisions."""
    team, final = scene.robots, None
    if team.goal_headings:
        final = team.final_headings[_nearest_goals(scene, plan.robots[-1])[0]]
    for share in _LEEWAY_SHARES:
        leeway = min(share * max(margin, _PLAN_MARGINS[0]), scene.tolerance.position)
        driven = steered(
            plan,
            team.start_headings,
            team.differential,
            team.radius,
            request.limits,
            final,
            leeway=leeway,
            time_limit=planning_time.left(),
        )
        room = team.radius - ROUNDING
        if not (
            first_meeting(driven.robots, team.radius + room)
            or first_touch(request.world, driven.robots, room)
        ):
            break
    return driven


def _why_again(seen: Observation) -> str:
    setbacks = [ending.reason for ending in seen.endings if ending.kind != "done"]
    return setbacks[-1] if setbacks else "the robots are not at their goals"


def _choose_router(scene: Scene, options: Options, router: Router | None) -> tuple[str, Router]:
    if scene.objects or not scene.robots.goals:
        raise InputError("robots.goals: routing needs a scene with a goal for each robot and no objects")
    if router is not None:
        return type(router).__name__, router
    check_backend(options.backend)
    return options.planner or default_planner(scene), make_router(scene, options)


def _with_widest_margin(
    router: Router, request: RouteRequest, margins: Sequence[float], planning_time: PlanningTime
) -> tuple[Plan, float]:
    for margin in margins[:-1]:
        is_luxury = margin > _DRIVING_MARGINS[0] and len(request.starts) > _CROWD
        effort = _CROWD_EFFORT if is_luxury else request.effort
        try:
            wider = replace(request, margin=margin, effort=effort, time_limit=planning_time.left())
            return router.route(wider), margin
        except OutOfTimeError:
            raise
        except PlanningError:
            continue
    last = replace(request, margin=margins[-1], effort=_LAST_EFFORT, time_limit=planning_time.left())
    return router.route(last), margins[-1]
