import numpy as np
import pytest

import cohaul
from tests.runtime.planners.yard import box, events, yard

SIX = [[-1.4, y] for y in (-0.9, -0.6, -0.2, 0.2, 0.6, 0.9)]
THREE_ABREAST = [box(-0.8, y, goal=[0.6, y, 0.5]) for y in (-0.9, 0, 0.9)]


def most_at_once(result):
    strides = np.linalg.norm(np.diff(result.trace.objects[..., :2], axis=0), axis=2)
    return (strides > 0.002).sum(axis=1).max()


def order_placed(result):
    return [event.details["object"] for event in events(result, "placed")]


@pytest.mark.parametrize(("planner", "at_once"), [(None, 3), ("gco", 3), ("lamp-lazy", 1)])
def test_objects_with_room_move_together_unless_asked_to_go_in_turn(planner, at_once):
    result = cohaul.run(yard(*THREE_ABREAST, starts=SIX, half=1.6), planner=planner, noise=True)
    assert result.success, result.reason
    assert most_at_once(result) == at_once


def test_gco_copes_with_more_objects_than_robots():
    assert cohaul.run(
        yard(*THREE_ABREAST, starts=SIX[:2], half=1.6, tolerance={"angle": 0.5}), planner="gco"
    ).success


def test_objects_take_turns_at_a_door():
    walls = [box(0, y, 0.1, 1.3) for y in (-0.95, 0.95)]
    crates = [box(-0.8, y, goal=[0.9, y, 0]) for y in (-0.5, 0.5)]
    result = cohaul.run(yard(*crates, obstacles=walls, starts=SIX, half=1.6))
    assert result.success and not result.report["scraped"]


def test_interchangeable_goals_go_to_the_nearest_and_labelled_ones_do_not():
    crossed = [box(-0.5, y, goal=[0.5, -y, 0]) for y in (-0.4, 0.4)]
    for interchangeable, first_ends_at in ((True, -0.4), (False, 0.4)):
        result = cohaul.run(yard(*crossed, interchangeable=interchangeable))
        assert result.success and result.trace.objects[-1, 0, 1] == pytest.approx(first_ends_at, abs=0.1)


def test_the_back_of_a_dead_end_is_filled_first():
    bay = [box(0.9, y, 1.4, 0.1) for y in (-0.3, 0.3)]
    front, back = box(-0.7, 0.3, goal=[0.6, 0, 0]), box(-0.6, -0.9, goal=[1.3, 0, 0])
    result = cohaul.run(yard(front, back, obstacles=bay, half=1.6, starts=SIX[3:]))
    assert result.success and order_placed(result) == [1, 0]


def test_two_objects_on_each_others_goals_trade_places():
    result = cohaul.run(yard(box(-0.3, 0, goal=[0.4, 0, 0]), box(0.4, 0, goal=[-0.3, 0, 0])))
    assert result.success, result.reason


def test_an_object_without_a_goal_is_moved_out_of_a_door():
    walls = [box(0, y, 0.1, 1.3) for y in (-0.95, 0.95)]
    result = cohaul.run(
        yard(box(-0.8, 0.6, goal=[0.9, 0, 0]), box(0, 0), obstacles=walls, half=1.6, starts=SIX[:3])
    )
    assert result.success, result.reason
    assert np.linalg.norm(result.trace.objects[-1, 1, :2]) > 0.3


def test_a_placed_object_that_is_nudged_is_put_back():
    scene = yard(box(0.3, 0.5, goal=[0.3, 0.5, 0]), box(-0.5, -0.4, goal=[0.6, -0.4, 0]))
    result = cohaul.run(scene, faults=["shove@2"])
    assert order_placed(result).count(0) == 2
    assert result.trace.objects[-1, 0, :2] == pytest.approx([0.3, 0.5], abs=0.07)


def test_the_others_take_over_from_a_robot_that_is_lost():
    result = cohaul.run(yard(*THREE_ABREAST, starts=SIX, half=1.6), faults=["lose-robot@3"])
    assert result.success, result.reason
    assert all(0 not in event.details["robots"] for event in events(result, "push") if event.time > 4)
