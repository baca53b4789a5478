"""Whole runs in which the world does not keep still. `success` includes the validator's verdict."""

from dataclasses import replace

import numpy as np
import pytest

import cohaul
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team, Tolerance
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import Conditions, MovingObstacle, ObstacleChange, simulate
from tests.runtime.planners.yard import box, events, yard
from tests.sim.lanes import LANES, DriveStraight, kinds, run
from tests.sim.porters import CARRYING, carry

CRATE = yard(box(-0.5, 0, goal=[0.6, 0.3, 1.0]))
BAR = yard(box(0, 0, 0.5, 0.1, goal=[-0.7, 0.5, 0]), starts=[[-1, -0.15], [-1, 0.15]], half=1.4)
CART = Shape.circle(0.1)
CORRIDOR = Scene((-1.2, -0.2, 1.2, 0.2), Team(0.05, ((-1, 0),), ((1, 0),)), tolerance=Tolerance(0.01))


def drop_outs(first):
    return [f"drop-link@{first + 0.5 * count}+0.2" for count in range(14)]


def among(scene, *moving, noise=False):
    return simulate(scene, conditions=Conditions(noise=noise, moving_obstacles=moving))


def arrivals(result):
    misses = np.linalg.norm(result.trace.robots - result.trace.robots[-1], axis=2)
    return result.trace.times[::-1][(misses > 0.01)[::-1].argmax(axis=0)]


@pytest.mark.parametrize("noise", [False, True])
def test_fourteen_drop_outs_only_delay_a_push(noise):
    first_push = events(cohaul.run(CRATE, noise=noise), "push")[0].time
    result = cohaul.run(CRATE, faults=drop_outs(first_push + 0.1), noise=noise)
    assert result.success, result.reason
    assert {event.details["cause"] for event in events(result, "pause")} == {"lost-link"}


@pytest.mark.parametrize("first", [5.0, 9.0, CARRYING])
def test_fourteen_drop_outs_only_delay_a_carry(first):
    result = carry(*drop_outs(first))
    assert result.success, result.reason
    assert len(events(result, "pause")) >= 14


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("fault", ["spin@0.5", "spin@1.4", "slide@0.2+3", "slide@1+4"])
def test_an_object_that_moves_while_the_robots_travel_is_never_rammed(fault, noise):
    result = cohaul.run(BAR, faults=[fault], noise=noise)
    assert result.success, result.reason
    assert result.report["replans"] >= 1


def test_a_turned_bar_lies_still_until_it_is_pushed():
    result = cohaul.run(BAR, faults=["spin@0.5"])
    trace, pushed = result.trace, events(result, "push")[0].time
    assert np.ptp(trace.objects[(trace.times > 0.6) & (trace.times < pushed)], axis=0).max() < 0.001
    assert events(result, "pause")[0].details["reason"].startswith("object 0 is in the way of robot-")


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("scene", [LANES, CRATE], ids=["route", "push"])
def test_what_moves_or_jitters_far_away_causes_no_pause(scene, noise):
    scene = replace(scene, bounds=(-2, -2, 12, 2))
    walking = MovingObstacle(CART, ((0, 8, -1), (20, 8, 1), (40, 8, -1)))
    result = among(scene, MovingObstacle(CART, ((0, 11, 0),), jitter=0.001), walking, noise=noise)
    assert result.success, result.reason
    assert "pause" not in kinds(result) and result.report["replans"] == 0


def test_a_carry_is_not_disturbed_by_what_moves_far_away():
    result = carry(moving_obstacles=(MovingObstacle(CART, ((0, -2.7, 3.7), (30, 2.7, 3.7)), jitter=0.003),))
    assert result.success and "pause" not in kinds(result) and result.report["replans"] == 0


def test_an_obstacle_in_one_lane_stops_only_that_robot_which_then_goes_round():
    result = among(LANES, MovingObstacle(CART, ((0.5, -0.4, 0),)))
    assert result.success, result.reason
    undisturbed = arrivals(among(LANES))
    assert arrivals(result)[1:] == pytest.approx(undisturbed[1:], abs=0.05)
    assert abs(result.trace.robots[:, 0, 1]).max() > 0.15


def test_a_robot_waits_for_a_cart_to_cross_and_carries_on_with_its_plan():
    result = among(LANES, MovingObstacle(CART, ((0, -0.45, 0.35), (4, -0.45, -1.25))))
    assert result.success, result.reason
    assert "pause" not in kinds(result) and abs(result.trace.robots[:, 0, 1]).max() < 0.005
    assert arrivals(result)[0] > arrivals(result)[2] + 0.1


def test_those_who_pass_a_place_later_wait_for_the_robot_that_is_held_up():
    starts, goals = ((-1, 0), (-1.15, 0), (-1.3, 0)), ((0.6, 0), (0.45, 0), (0.3, 0))
    cart = MovingObstacle(CART, ((0.3, -0.3, 0.15), (2.0, -0.3, -0.15), (2.5, -0.3, -0.8)))
    result = run(
        scene=replace(LANES, robots=Team(0.05, starts, goals)),
        task=DriveStraight(goals),
        moving_obstacles=(cart,),
    )
    assert result.success, result.reason
    assert result.report["task_seconds"] > 4.5 and "pause" not in kinds(result)


@pytest.mark.parametrize("comes", [0.0, 1.0])
def test_with_no_way_round_the_robot_waits_for_as_long_as_patience_allows(comes):
    wide = Shape.box(0.1, 0.38)
    leaving = among(CORRIDOR, MovingObstacle(wide, ((comes, 0.3, 0), (6, 0.3, 0), (7, 0.3, 1))))
    assert leaving.success and leaving.report["task_seconds"] > 7, leaving.reason
    staying = among(CORRIDOR, MovingObstacle(wide, ((comes, 0.3, 0),)))
    assert (
        staying.report["cause"] == "blocked" and "gave up after 10 s: an obstacle at (0.30" in staying.reason
    )


def test_an_obstacle_far_from_a_walled_off_goal_is_not_blamed():
    scene = replace(
        CORRIDOR, bounds=(-1.2, -0.2, 9, 0.2), obstacles=(Obstacle(Shape.box(0.1, 0.4), (0, 0, 0)),)
    )
    result = among(scene, MovingObstacle(CART, ((0, 8, 0),)))
    assert result.report["cause"] == "no-path" and result.report["task_seconds"] < 1


def test_an_obstacle_in_the_way_of_one_push_stops_only_its_crew():
    starts = [[-0.9, y] for y in (-0.8, -0.6, 0.6, 0.8)]
    scene = yard(
        box(-0.6, -0.7, goal=[0.7, -0.7, 0]), box(-0.6, 0.7, goal=[0.7, 0.7, 0]), starts=starts, half=1.6
    )
    first = events(cohaul.run(scene), "push")[0]
    post = Obstacle(Shape.circle(0.03), (-0.25, (-0.7, 0.7)[first.details["object"]], 0.0))
    result = simulate(
        scene, conditions=Conditions(obstacle_changes=(ObstacleChange(first.time + 0.3, post),))
    )
    assert result.success and not result.report["scraped"], result.reason
    pause = events(result, "pause")[0]
    assert (pause.details["cause"], pause.details["robots"]) == ("blocked", first.details["robots"])
    after = result.trace.objects[result.trace.times.searchsorted([pause.time + 0.2, pause.time + 0.7])]
    moved = np.linalg.norm(after[1] - after[0], axis=1)
    assert moved[first.details["object"]] < 0.002 and moved.max() > 0.05


def test_a_carry_waits_with_its_load_while_a_cart_stands_in_the_door():
    cart = MovingObstacle(Shape.circle(0.3), ((14, 0, 0.3), (26, 0, 0.3), (29, 0, 3)))
    result = among(cohaul.load_scene("example:panel"), cart)
    assert result.success, result.reason
    assert {event.details["cause"] for event in events(result, "pause")} == {"blocked"}


def test_a_wrapper_that_knows_only_next_motion_still_drives_a_shipped_task():
    class Wrapper:
        def __init__(self, scene, options):
            self.task = make_task(scene, Options())

        def next_motion(self, seen):
            asked.append(seen)
            return self.task.next_motion(seen)

        def __getattr__(self, name):
            return getattr(self.task, name)

    asked = []
    starts = [[-0.9, y] for y in (-0.8, -0.6, 0.6, 0.8)]
    scene = yard(box(-0.6, -0.7, goal=[0.2, -0.7, 0]), box(-0.6, 0.7, goal=[0.2, 0.7, 0]), starts=starts)
    result = cohaul.run(scene, planner=Wrapper, faults=["drop-link@2+0.2"])
    assert result.success, result.reason
    assert {ending.kind for seen in asked for ending in seen.endings} == {"done", "interrupted"}
    assert asked[0].headings == pytest.approx([0] * 4)
