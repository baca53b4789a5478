"""A carry from end to end: approach, grasp, lift, carry, set down, release.

The next step follows from what the bus reports, so any pause, and a restart, resume where they were.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from cohaul.runtime.activity import Activity, Ending
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.open_floor import among
from cohaul.runtime.planners.carrying import motions
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.planners.carrying.planner import Carrier
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.scene import Scene, Tolerance
from cohaul.runtime.scene.carried import (
    CARRY_HEIGHT,
    FOLDED_SPAN,
    GRIP_HEIGHT,
    nearest_grasps,
    placed,
    resting_height,
    tables_under,
)
from cohaul.runtime.task import Arms, Event, FollowPlan, Observation, Options
from cohaul.runtime.traces.collisions import first_touch
from cohaul.runtime.traces.validation import validate

_Planned = TypeVar("_Planned")

_ON_PLAN = 0.04  # m off its plan, within which the team rejoins it
_NEAR = 0.02  # m from either end of its plan, at which the team is there
_TRACKING = 0.005  # m that a base may stray
_THERE = 0.008  # m from its target, at which an unloaded gripper has arrived
_MOST_SAG = 0.04  # m by which a load may draw a gripper down
_MOST_TRIES = 20  # of any one step of the arms
_MOST_MISSES = 3
_MOST_SETBACKS = 6  # starts of the carry without headway
_HEADWAY = 0.1  # m
_OWN_FAULTS = (None, "stalled", "too-heavy", "lost-grip")  # causes of an ending that count against a step
_SPARE = 0.02  # m that a plan keeps from an obstacle which it did not know of
_SETTING_DOWN_SHARE = 0.5  # of the tolerance, within which the load is set down short of its plan's end
_PATH_POSES = 200
_BY_HAND = "lower and release it with `cohaul teleop`"


class CarryTask:
    def __init__(self, scene: Scene, options: Options, carrier: Carrier | None = None) -> None:
        self._carrier = carrier or Carrier(scene, options)
        self._scene = scene
        self._item = scene.objects[0]
        self._planning_time = PlanningTime(options.time_limit)
        self._plan: CarryPlan | None = None
        self._obstacles = scene.obstacles  # that the plan knows
        self._plans = 0
        self._sags: Floats = np.zeros(len(scene.robots.starts))  # m by which the load draws each gripper down
        self._set_out: list[Floats] = []  # where the object was whenever the carry started
        self._tries: Counter[str] = Counter()
        self._last_step = ""  # the name of the motion that was last handed out, until its ending is heard
        self._setback: Ending | None = None
        self._overloads = 0
        self._events: list[Event] = []

    def next_activities(self, seen: Observation) -> list[Activity] | None:
        if not seen.team_is_free:
            self._hear_endings(seen)
            return []
        if (motion := self.next_motion(seen)) is None:
            return None
        if motion.grippers is None:
            return [Activity(motion, objects=(), name="route")]
        return [Activity(motion, objects=(0,), name="carry")]

    def next_motion(self, seen: Observation) -> FollowPlan | None:
        self._hear_endings(seen)
        if (arms := seen.arms) is None:
            raise PlanningError("a carry needs an arm on every robot")
        if len(seen.obstacles) < len(self._obstacles) and "holding" not in arms.grips:
            self._plan = None  # there may be a better way now
        if set(arms.grips) == {"open"}:
            return self._with_empty_hands(seen, arms)
        if set(arms.grips) != {"holding"}:
            return self._let_go(seen, arms)
        try:
            return self._with_the_load(seen, arms)
        except PlanningError as error:
            raise error.reworded(f"{error}; the robots still hold the object: {_BY_HAND}") from error

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def report(self) -> dict[str, Any]:
        return self._carrier.figures() | {
            "planning_seconds": self._planning_time.spent,
            "replans": max(self._plans - 1, 0),
        }

    def _hear_endings(self, seen: Observation) -> None:
        """A motion that something else cut short was no try."""
        step, self._last_step = self._last_step, ""
        if not (step and seen.endings):
            return
        ending = seen.endings[-1]
        if ending.cause in _OWN_FAULTS:
            self._setback = ending if ending.cause else None
        elif step == "carry":
            self._set_out.pop()
        else:
            self._tries[step] -= 1
        self._overloads += ending.cause == "too-heavy"

    def _giving_up(self, reason: str) -> PlanningError:
        """With the last setback, which is the true cause."""
        if self._setback is None:
            return PlanningError(reason, cause="no-progress")
        return PlanningError(f"{reason}: {self._setback.reason}", cause=self._setback.cause)

    def _with_empty_hands(self, seen: Observation, arms: Arms) -> FollowPlan | None:
        self._sags = np.zeros_like(self._sags)
        folded = np.linalg.norm(arms.grippers[:, :2], axis=1).max() < FOLDED_SPAN + 2 * _THERE
        done = self._at_goal(seen)
        if not done and self._plan and self._near(self._plan, 0, seen) and self._is_clear(self._plan, seen):
            grasps = self._plan.grasps
            height = self._resting_grip_height(seen)
            targets = motions.grippers_on(self._item, grasps, seen.objects[0], seen.robots, height)
            misses = (targets - arms.grippers)[:, :3]
            if np.linalg.norm(misses, axis=1).max() < _THERE:
                return self._step("grasp", motions.gripping(seen.robots, arms, "grasp"), points=list(grasps))
            if folded or abs(misses[:, :2]).max() < _ON_PLAN:
                return self._step("reach", motions.reaching(seen.robots, arms, targets, unfold=bool(folded)))
        if not folded:
            return self._step("fold", motions.folding(seen.robots, arms))
        if done:
            return None
        approach, plan = self._timed(partial(self._carrier.choose, seen))
        self._adopt(plan, seen)
        return FollowPlan(approach, in_turn=True)

    def _let_go(self, seen: Observation, arms: Arms) -> FollowPlan:
        """Some grippers are closed and not all hold: a grasp missed, or a grasp or release was cut short."""
        holding = np.array(arms.grips) == "holding"
        if (arms.grippers[holding, 2] > self._resting_grip_height(seen) + 2 * _THERE).any():
            raise PlanningError(
                f"robot {holding.argmin()} does not hold the lifted object: {_BY_HAND}", cause="lost-grip"
            )
        if "empty" in arms.grips and self._tries["release"] >= _MOST_MISSES:
            raise PlanningError(
                f"the gripper of robot {arms.grips.index('empty')} keeps closing on nothing",
                cause="lost-grip",
            )
        return self._step("release", motions.gripping(seen.robots, arms, "release"))

    def _with_the_load(self, seen: Observation, arms: Arms) -> FollowPlan:
        plan = None if self._at_goal(seen, share=_SETTING_DOWN_SHARE) else self._way_on(seen, arms)
        if plan is None:
            return self._set_down(seen, arms)
        if arms.grippers[:, 2].min() < CARRY_HEIGHT - _MOST_SAG:
            if self._overloads >= _MOST_MISSES and self._setback is not None:
                raise self._giving_up("the team cannot lift it")
            return self._step("lift", motions.hoisting(seen.robots, arms, self._sags, CARRY_HEIGHT))
        self._sags = CARRY_HEIGHT - arms.grippers[:, 2]
        self._expect_headway(seen.objects[0, :2])
        self._last_step = "carry"
        self._events.append(Event("carry"))
        tall = self._scene.world(item for item in seen.obstacles if not item.low)
        return motions.hauling(plan, self._item, tall, seen.limits, arms.speed)

    def _way_on(self, seen: Observation, arms: Arms) -> CarryPlan | None:
        """The rest of the plan if it still holds, or else a new one. None if it has led to the goal."""
        pose = seen.objects[0]
        rest = None
        if self._plan is not None:
            if self._near(self._plan, -1, seen) and self._at_goal(seen):
                return None
            rest, miss = motions.rejoined(self._plan, self._item, seen.robots, pose)
            if miss <= _ON_PLAN and self._is_clear(rest, seen):
                return rest
        grasps = tuple(nearest_grasps(self._item, pose, seen.robots + arms.grippers[:, :2]).tolist())
        held = CarryPlan(np.arange(2.0), np.array([seen.robots] * 2), np.array([pose] * 2), grasps)
        try:
            plan = self._timed(partial(self._carrier.resume, held, seen))
        except PlanningError:
            # In a doorway the planner may find nothing, while the straight way back to the old plan is free.
            if rest is None or not self._is_sound(rest, seen):
                raise
            return rest
        self._adopt(plan, seen)
        return motions.rejoined(plan, self._item, seen.robots, pose)[0]

    def _is_clear(self, plan: CarryPlan, seen: Observation) -> bool:
        """Of the obstacles that have come or moved since it was made."""
        known = set(self._obstacles)
        if not (new := [item for item in seen.obstacles if item not in known]):
            return True
        dense = motions.densely(plan)
        radius = self._scene.robots.radius
        if first_touch(among(item.shape.native(item.pose) for item in new), dense.robots, radius + _SPARE):
            return False
        tall = among(item.shape.native(item.pose) for item in new if not item.low)
        hands = placed(np.array(self._item.grasp_points)[list(plan.grasps)], dense.poses)
        arm_room = tall.segment_clearance(dense.robots.reshape(-1, 2), hands.reshape(-1, 2), _SPARE)
        room = tall.shape_clearance(self._item.shape.native(), dense.poses, _SPARE)
        return bool(min(arm_room.min(), room.min()) >= _SPARE)

    def _is_sound(self, plan: CarryPlan, seen: Observation) -> bool:
        team = replace(self._scene.robots, radius=self._scene.robots.radius + _TRACKING)
        item = replace(self._item, pose=tuple(seen.objects[0]))
        scene = replace(self._scene, robots=team, objects=(item,), obstacles=seen.obstacles)
        return validate(scene, motions.densely(plan).trace(scene)).passed

    def _expect_headway(self, place: Floats) -> None:
        """Ends a run at something that the tracker does not report, which would pause the team for ever."""
        self._set_out.append(place)
        recent = self._set_out[-_MOST_SETBACKS:]
        if len(recent) == _MOST_SETBACKS and np.ptp(recent, axis=0).max() < _HEADWAY:
            raise PlanningError(
                f"the object has made no headway in {_MOST_SETBACKS} tries, and may be caught",
                cause="stalled",
            )

    def _set_down(self, seen: Observation, arms: Arms) -> FollowPlan:
        pose = seen.objects[0]
        height = self._resting_grip_height(seen)
        centre = placed([self._item.shape.centroid], pose)
        tables = [each.shape.native(each.pose) for each in tables_under(self._item, pose, seen.obstacles)]
        if tables and min(table.distance(centre)[0] for table in tables) > 0:
            raise PlanningError("at its goal the object would lie half on a low obstacle, and fall")
        if arms.grippers[:, 2].max() > height + _THERE:
            return self._step("lower", motions.hoisting(seen.robots, arms, self._sags, height))
        return self._step("release", motions.gripping(seen.robots, arms, "release"))

    def _resting_grip_height(self, seen: Observation) -> float:
        """The grippers' height when the object lies where it is seen."""
        return resting_height(self._item, seen.objects[0], seen.obstacles) + GRIP_HEIGHT

    def _at_goal(self, seen: Observation, share: float = 1.0) -> bool:
        goal = self._item.goal
        tolerance = self._scene.tolerance
        wanted = Tolerance(share * tolerance.position, share * tolerance.angle)
        return goal is None or wanted.accepts(self._item.shape, seen.objects[0], goal)

    def _near(self, plan: CarryPlan, sample: int, seen: Observation) -> bool:
        planned, actual = placed(self._item.grasp_points, np.array([plan.poses[sample], seen.objects[0]]))
        return bool(max(abs(planned - actual).max(), abs(plan.robots[sample] - seen.robots).max()) < _NEAR)

    def _step(self, name: str, motion: FollowPlan, **details: Any) -> FollowPlan:
        self._tries[name] += 1
        self._last_step = name
        if self._tries[name] > _MOST_TRIES:
            raise self._giving_up(f"the arms have tried {_MOST_TRIES} times to {name}")
        self._events.append(Event(name, details))
        return motion

    def _timed(self, plan: Callable[[float], _Planned]) -> _Planned:
        with self._planning_time:
            return plan(perf_counter() + self._planning_time.left())

    def _adopt(self, plan: CarryPlan, seen: Observation) -> None:
        stride = 1 + len(plan.poses) // _PATH_POSES
        poses = plan.poses[:-1:stride].round(4).tolist()
        poses.append(plan.poses[-1].tolist())
        self._events.append(Event("path", {"object": 0, "poses": poses, "replan": self._plans > 0}))
        self._plan = plan
        self._plans += 1
        self._obstacles = seen.obstacles
