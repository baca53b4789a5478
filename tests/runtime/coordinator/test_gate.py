"""Nothing moves on a plan that the gate refuses, and the reason says why."""

from dataclasses import replace

import numpy as np
import pytest

import cohaul
from cohaul.runtime.activity import Activity, Course
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.plan import Plan
from cohaul.runtime.scene import Obstacle, Shape
from cohaul.runtime.task import FollowPlan, Setpoints
from tests.runtime.planners.yard import box, yard
from tests.sim.lanes import GOALS, LANES, LANES_AND_BOX, DriveStraight, run, straight

WALLED = replace(LANES, obstacles=(Obstacle(Shape.box(0.1, 0.3), (-0.6, 0.0, 0.0)),))


class Beeline:
    def route(self, request):
        return straight(request.starts, request.goals, request.limits)


class Proposing(DriveStraight):
    def __init__(self, propose):
        super().__init__()
        self.propose = propose

    def next_activities(self, seen):
        self.asked.append(seen)
        return self.propose(seen)


def towards(seen, robot, goal, **more):
    goals = seen.robots.copy()
    goals[robot] = goal
    return Activity(FollowPlan(straight(seen.robots, goals, seen.limits)), (robot,), **more)


def assert_refused(result, words):
    assert result.report["cause"] == "unsafe-plan" and words in result.reason, result.reason
    assert np.ptp(result.trace.robots, axis=0).max() < 1e-6


def test_a_routers_plan_through_a_wall_is_refused_by_run_as_by_route():
    assert_refused(cohaul.run(WALLED, router=Beeline()), "robot-0 would touch an obstacle")
    assert cohaul.route(WALLED, router=Beeline()).report["cause"] == "unsafe-plan"


def test_a_routers_plan_through_the_object_is_refused():
    scene = yard(box(-0.5, 0, goal=[-0.9, 0.7, 0]), starts=[[-0.9, 0.5]])
    assert_refused(cohaul.run(scene, router=Beeline()), "would touch object 0")


def test_a_routers_own_refusal_reaches_the_report():
    class Unwilling:
        def route(self, request):
            raise PlanningError("the lane is closed")

    for planner in ("lamp-lazy", "gco"):
        result = cohaul.run(yard(box(-0.5, 0, goal=[0.5, 0, 0])), router=Unwilling(), planner=planner)
        assert "the lane is closed" in result.reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda plan: Plan(plan.times, plan.robots + 0.1), "begins 0.141 m from where robot-"),
        (lambda plan: Plan(plan.times / 2, plan.robots), "would exceed max_speed"),
        (lambda plan: Plan(plan.times[::-1], plan.robots), "times that rise"),
        (lambda plan: Plan(plan.times, plan.robots[:, :2]), "have the shape"),
        (lambda plan: Plan(plan.times, plan.robots * np.nan), "not all finite"),
    ],
)
def test_a_malformed_plan_is_refused(change, words):
    class Task(DriveStraight):
        def next_motion(self, seen):
            return FollowPlan(change(super().next_motion(seen).plan))

    assert_refused(run(task=Task()), words)


def test_two_robots_that_would_meet_are_named():
    assert_refused(run(task=DriveStraight([GOALS[1], GOALS[0], GOALS[2]])), "robot-0 and robot-1 would touch")


@pytest.mark.parametrize(
    ("propose", "words"),
    [
        (lambda seen: [towards(seen, 0, (-1, 0.9))], "would touch a robot of another crew"),
        (lambda seen: [towards(seen, 0, (1, -1), objects=())], "would touch object 0"),
        (lambda seen: [replace(towards(seen, 0, (0, 0)), crew=(7,))], "there is no robot 7"),
        (lambda seen: [towards(seen, 0, (0, 0), objects=(3,))], "there is no object 3"),
        (lambda seen: [Activity(straight(seen.robots, seen.robots + 1, seen.limits))], "wrap a Plan in"),
    ],
)
def test_an_activity_keeps_to_its_own_robots_and_objects(propose, words):
    assert_refused(run(scene=LANES_AND_BOX, task=Proposing(propose)), words)


def test_a_course_that_takes_its_object_through_a_wall_is_refused():
    def propose(seen):
        course = Course(np.array([seen.robots[:1]] * 2), {0: seen.objects + np.array([[0, 0, 0], [1, 0, 0]])})
        return [Activity(Blind(seen), (0,), (0,), course)]

    assert_refused(run(scene=LANES_AND_BOX, task=Proposing(propose)), "object 0 would meet an obstacle")


def test_claims_never_overlap_and_the_task_is_told_of_the_refusal():
    def propose(seen):
        if len(task.asked) == 1:
            return [towards(seen, 0, (0, 0.6), name="trip"), towards(seen, 1, (0, 0))]
        return [] if seen.claims else None

    task = Proposing(propose)
    moved = np.ptp(run(task=task).trace.robots, axis=0).max(axis=1)
    assert moved == pytest.approx([1, 0, 0], abs=0.01)
    (ending,) = task.asked[1].endings
    assert ending.kind == "faulted" and "the floor that a trip has claimed" in ending.reason
    assert task.asked[1].free.tolist() == [False, True, True]


class Blind:
    """A motion with no plan to check: straight on, for ever."""

    def __init__(self, seen):
        self.starts = seen.robots

    def step(self, elapsed, seen):
        velocity = np.tile([0.4 * min(elapsed / 0.4, 1), 0], (len(self.starts), 1))
        driven = elapsed**2 / 2 if elapsed < 0.4 else 0.4 * (elapsed - 0.2)
        return Setpoints(self.starts + np.array([driven, 0]), velocity)


def test_a_motion_without_a_plan_is_stopped_short_of_a_wall():
    class Task(DriveStraight):
        def next_motion(self, seen):
            return Blind(seen)

    result = run(scene=WALLED, task=Task())
    assert result.report["cause"] == "unsafe-plan" and "leads into an obstacle" in result.reason
    assert "touches" not in result.reason and result.trace.robots[-1, 0, 0] > -0.75


def test_a_task_may_say_that_it_is_done_while_every_robot_is_still_in_a_crew():
    def all_at_once(seen):
        if len(task.asked) > 1:
            return None
        return [towards(seen, robot, goal) for robot, goal in enumerate(GOALS)]

    task = Proposing(all_at_once)
    result = run(task=task)
    assert result.success, result.reason
    assert len(task.asked[1].claims) == 3
