"""Whole runs, for what they do with their simulated time."""

import numpy as np
import pytest

import cohaul
from benchmarks.pace import TAKEOVER, arrivals, three_lanes
from cohaul.runtime.activity import Activity, Claim
from cohaul.runtime.coordinator.gate import Gate
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.workspace import Workspace
from cohaul.runtime.scene import Shape
from cohaul.runtime.task import crew_of
from cohaul.sim.runs.conditions import Conditions, Person
from cohaul.sim.runs.simulation import simulate
from tests.runtime.planners.yard import box, events, first_sight, yard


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


def test_a_crew_whose_route_is_refused_tries_later_while_the_others_work(monkeypatch):
    refusal = Gate.refusal

    def picky(gate, activity, seen):
        is_refused = activity.name == "route" and 0 in crew_of(activity, seen) and seen.time < 1.5
        return "it is too early" if is_refused else refusal(gate, activity, seen)

    monkeypatch.setattr(Gate, "refusal", picky)
    result = simulate(three_lanes())
    assert result.success, result.reason
    assert any("too early" in event.details["reason"] for event in events(result, "pause"))


def test_the_floor_of_a_claim_includes_a_robot_that_lags_behind_it():
    scene = three_lanes()
    seen = first_sight(scene)
    workspace = Workspace(scene, None, None, 0.01, lambda shape: Body(shape, 0.05))
    ahead = Claim(Activity(None, crew=(2,), objects=()), (Shape.circle(0.05).native((0, 0, 0)),))
    gaps = np.min([shape.distance(seen.robots) for shape in workspace.taken_floor(ahead, seen)], axis=0)
    assert np.flatnonzero(gaps < 0).tolist() == [2]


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
