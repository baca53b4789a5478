"""Whole runs with light robots and a cheap camera. `success` includes the validator's verdict."""

from dataclasses import replace

import numpy as np
import pytest

import cohaul
from benchmarks.lab_scenes import loaded, scaled
from cohaul.runtime.planners.margins import Margins, exact_margin
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene.lab import LabSettings
from cohaul.runtime.task import Options
from tests.runtime.planners.yard import box, events, first_sight, yard

CRATE = scaled(yard(box(-0.5, 0, 0.3, 0.4, goal=[0.2, 0.1, 0.3])))


def crew_sizes(result):
    return [len(event.details["robots"]) for event in events(result, "push")]


@pytest.mark.parametrize("worst", [False, True])
def test_a_crate_gets_round_a_pillar(worst):
    scene = scaled(yard(box(-0.5, 0, goal=[0.6, 0.3, 1.0]), obstacles=[box(0.05, 0.1, 0.15, 0.4)]))
    result = cohaul.run(replace(scene, lab=LabSettings(worst=worst)), plant="lab")
    assert result.success and not result.report["scraped"], result.reason


def test_a_stall_calls_in_a_third_robot():
    result = cohaul.run(loaded(CRATE, 2.25), plant="lab")
    assert result.success, result.reason
    assert crew_sizes(result)[0] == 2 and set(crew_sizes(result)[-3:]) == {3}


def test_a_load_for_five_gets_more_than_the_policy_knows_of():
    starts = [[-1.0, 0.15 * index - 0.4] for index in range(6)]
    scene = scaled(yard(box(-0.4, 0, 0.45, 0.5, goal=[0.1, 0, 0]), starts=starts))
    result = cohaul.run(loaded(scene, 4.2), plant="lab")
    assert result.success, result.reason
    assert max(crew_sizes(result)) >= 5


def test_a_load_beyond_the_team_ends_soon_and_no_push_is_repeated():
    result = cohaul.run(loaded(CRATE, 6), plant="lab")
    pushes = [
        np.sort(np.array(event.details["contacts"]) @ (1, 1j)).round(1) for event in events(result, "push")
    ]
    assert result.report["cause"] == "too-heavy" and result.report["task_seconds"] < 60
    assert len({tuple(contacts) for contacts in pushes}) == len(pushes) <= 6


def test_the_margin_follows_the_poses_unless_the_user_sets_one():
    exact = first_sight(CRATE)
    poor = replace(exact, pose_noise=(0.008, 0.02), uncertainty=0.02)
    assert Margins(0.15, None).fit(exact) == exact_margin(0.15)
    assert Margins(0.15, None).fit(poor) > exact_margin(0.15) + 0.03
    assert Margins(0.15, 0.011).fit(poor) == 0.011

    def gap(seen, margin=None):
        goals = make_task(CRATE, Options(margin=margin)).next_activities(seen)[0].motion.plan.robots[-1]
        return CRATE.objects[0].shape.native(CRATE.objects[0].pose).distance(goals).min() - 0.15

    assert gap(poor) > 2 * gap(exact) and gap(poor, 0.02) == pytest.approx(gap(exact), abs=1e-3)
    with pytest.raises(cohaul.InputError, match="margin: expected metres"):
        cohaul.run(CRATE, margin=30)
    assert "(with a --margin of 1 m)" in cohaul.run(CRATE, margin=1).reason


def test_a_robot_that_seems_to_stand_inside_the_object_backs_out():
    seen = first_sight(CRATE)
    seen.robots[1] = (-1.5 - 0.45 - 0.08, 0.0)
    (activity,) = make_task(CRATE, Options()).next_activities(seen)
    assert activity.crew == (1,) and activity.motion.plan.robots[-1, 1, 0] < -1.5 - 0.45 - 0.15
