"""Whole runs, for what they do with their simulated time."""

import numpy as np
import pytest

import cohaul
from benchmarks.pace import TAKEOVER, arrivals
from cohaul.sim.runs.conditions import Conditions, Person
from cohaul.sim.runs.simulation import simulate
from tests.runtime.planners.yard import box, events, yard


def starts_of_motion(result, index=0):
    speeds = np.linalg.norm(np.diff(result.trace.objects[:, index, :2], axis=0), axis=1) / 0.02
    return int((np.diff((speeds > 0.05).astype(int)) > 0).sum())


def test_pushes_with_the_same_contacts_blend_into_each_other():
    result = cohaul.run(yard(box(-0.6, -0.6, 0.3, 0.3, goal=[0.7, 0.6, 1.4])))
    assert result.success, result.reason
    assert result.report["segments"] == len(events(result, "push")) >= 4
    assert starts_of_motion(result) == 1


def test_spare_robots_go_ahead_to_the_next_contacts():
    walls = [box(-0.4, 0.6, 1.6, 0.5), box(-0.4, -0.5, 1.6, 0.3)]
    starts = [[-1.1, -0.1], [-1.1, 0.1], [1.0, -1.0], [0.7, -1.0]]
    result = cohaul.run(
        yard(
            box(-0.7, 0, 0.3, 0.3, goal=[0.0, 1.15, 0]),
            obstacles=walls,
            starts=starts,
            bounds=[-1.2, -1.2, 1.4, 1.6],
        )
    )
    assert result.success, result.reason
    first = events(result, "push")[0]
    change = next(event for event in events(result, "contact") if event.time > first.time + 2)
    spare = np.setdiff1d(range(4), first.details["robots"])
    during = result.trace.robots[result.trace.times.searchsorted([first.time, change.time])][:, spare]
    assert np.linalg.norm(during[1] - during[0], axis=1).max() > 0.3


def test_a_crew_that_is_taken_over_holds_up_no_other():
    lost = arrivals(TAKEOVER) - arrivals()
    assert lost[0] > 3 and lost[1:].max() < 0.5


@pytest.mark.parametrize("noise", [False, True])
def test_crews_whose_ways_cross_or_meet_head_on_all_finish(noise):
    objects = [box(-1, 0, goal=[1, 0.5, 0]), box(1, 0, goal=[-1, 0.5, 0]), box(0, -1, goal=[0, 1.2, 0])]
    starts = [[-1.5, -0.1], [-1.5, 0.1], [1.5, -0.1], [1.5, 0.1], [-0.1, -1.5], [0.1, -1.5]]
    result = cohaul.run(yard(*objects, starts=starts, half=1.8), noise=noise)
    assert result.success and not result.report["scraped"], result.reason
    strides = np.linalg.norm(np.diff(result.trace.objects[..., :2], axis=0), axis=2)
    assert (strides > 0.002).sum(axis=1).max() >= 2


@pytest.mark.parametrize("noise", [False, True])
def test_a_push_waits_for_a_person_and_carries_on_with_its_contacts(noise):
    scene = yard(box(-0.6, 0, 0.3, 0.3, goal=[1.4, 0, 0]), half=2)
    person = Person(((0.5, 1.8), (0.5, -1.8)), speed=0.6)
    alone = cohaul.run(scene, noise=noise)
    result = simulate(scene, conditions=Conditions(noise=noise, moving_obstacles=(person,)))
    assert result.success, result.reason
    assert result.report["task_seconds"] > alone.report["task_seconds"] + 0.5
    assert result.report["replans"] == 0 and not events(result, "pause")
