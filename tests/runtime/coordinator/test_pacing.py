import numpy as np
import pytest

from cohaul.runtime.coordinator.pacing import Stopping, paced
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.scene import Scene, Team
from cohaul.runtime.task import FollowPlan
from cohaul.runtime.traces.collisions import first_meeting
from tests.sim.lanes import GOALS, LANES, STARTS, DriveStraight, run, straight

LIMITS, STOPPING = Limits(0.45, 1.2), Stopping(timeout=0.11, braking=4.0)
NOSE_TO_TAIL = np.array([(-1.0, 0.0), (-1.106, 0.0), (-1.212, 0.0)])


def velocities(plan):
    return np.diff(plan.robots, axis=0) / np.diff(plan.times)[:, None, None]


def test_a_plan_with_room_to_stop_is_left_alone():
    plan = straight(np.array(STARTS), np.array(GOALS), LIMITS)
    assert paced(FollowPlan(plan), LANES.world(), 0.05, STOPPING).plan is plan


def test_robots_side_by_side_along_a_wall_keep_their_speed():
    abreast = np.array([(-1.0, 1.944), (-1.0, 1.838)])
    plan = straight(abreast, abreast + np.array([1, 0]), LIMITS)
    assert paced(FollowPlan(plan), LANES.world(), 0.05, STOPPING).plan is plan


def test_a_turn_just_before_a_wall_is_taken_slowly_and_the_rest_is_not():
    plan = Plan(np.array([0.0, 2.0, 4.0]), np.array([[(1.04, 0.0)], [(1.94, 0.0)], [(1.94, 0.9)]]))
    slowed = paced(FollowPlan(plan), LANES.world(), 0.05, STOPPING).plan
    speed = np.linalg.norm(velocities(slowed), axis=2)[:, 0]
    assert speed[[0, -1]] == pytest.approx(0.45)
    assert speed[len(speed) // 2 - 1] < 0.2
    assert abs(np.diff(speed) / np.diff(slowed.times)[1:]).max() < 1.2
    assert slowed.travel == pytest.approx(plan.travel)


@pytest.mark.parametrize("seed", range(4))
def test_a_convoy_does_not_run_into_its_leader_when_that_bridge_dies(seed):
    goals = NOSE_TO_TAIL + np.array([0.8, 0])
    scene = Scene(LANES.bounds, Team(0.05, tuple(map(tuple, NOSE_TO_TAIL)), tuple(map(tuple, goals))))
    result = run("kill-bridge@1+0.3", scene=scene, task=DriveStraight(goals), noise=seed > 0, seed=seed)
    assert result.success, result.reason


def with_a_convoy(start, goal):
    starts = np.vstack([NOSE_TO_TAIL, start])
    plan = straight(starts, np.vstack([NOSE_TO_TAIL + np.array([1.5, 0]), goal]), LIMITS)
    return plan, paced(FollowPlan(plan), LANES.world(), 0.05, STOPPING).plan


def test_a_tight_convoy_does_not_slow_a_robot_that_keeps_away_from_it():
    plan, slowed = with_a_convoy((-1, 1), (0.5, 1))
    assert slowed.duration > 1.2 * plan.duration
    assert slowed.travel == pytest.approx(plan.travel)
    for time in np.linspace(0, plan.duration, 9):
        assert slowed.sample(time)[0][3] == pytest.approx(plan.sample(time)[0][3], abs=1e-5)


def test_a_robot_that_crosses_behind_a_convoy_is_slowed_with_it():
    plan, slowed = with_a_convoy((-0.5, -1.1), (-0.5, 0.3))
    assert first_meeting(plan.robots, 0.1) is None
    assert first_meeting(slowed.robots, 0.1) is None
    assert slowed.sample(plan.duration)[0][3, 1] < 0.2
