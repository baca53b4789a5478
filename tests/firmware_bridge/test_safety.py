import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.safety import STILL, Demand, Demands, Envelope, Output, govern

ENVELOPE = Envelope(speed=0.5, acceleration=4.0, turn_rate=1.5, radius=0.05, bounds=(-1, -1, 1, 1))
CENTRE, TICK, LONG = (0.0, 0.0, 0.0), 0.02, 10.0


def twists(stopped=False, teleop=None, autonomy=None):
    return Demands(stopped, teleop and Demand(teleop), autonomy and Demand(autonomy))


def drive(demands, pose, previous, elapsed):
    """For a base without an arm."""
    mode, output = govern(demands, pose, None, Output(previous), elapsed, ENVELOPE)
    assert output[1:] == (None, "keep")
    return mode, output.twist


repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=150)
any_twist = st.builds(Twist, st.floats(), st.floats(), st.floats())
any_wishes = st.builds(twists, st.booleans(), st.none() | any_twist, st.none() | any_twist)
lawful_twist = st.builds(Twist, st.floats(-0.35, 0.35), st.floats(-0.35, 0.35), st.floats(-1.5, 1.5))
any_pose = st.none() | st.tuples(st.floats(-2, 2), st.floats(-2, 2), st.floats(-4, 4))


@pytest.mark.parametrize(("stopped", "teleop", "autonomy"), list(itertools.product([True, False], repeat=3)))
def test_stop_beats_teleop_beats_autonomy_beats_rest(stopped, teleop, autonomy):
    operator, planner = Twist(0.1, 0, 0), Twist(0, 0.2, 0)
    demands = twists(stopped, operator if teleop else None, planner if autonomy else None)
    ranking = [(stopped, "stop", STILL), (teleop, "teleop", operator), (autonomy, "autonomy", planner)]
    expected = next((row[1:] for row in ranking if row[0]), ("rest", STILL))
    assert drive(demands, CENTRE, STILL, LONG) == expected


def test_without_a_pose_only_the_operator_may_drive():
    assert drive(twists(autonomy=Twist(0.1)), None, STILL, LONG) == ("rest", STILL)
    assert drive(twists(teleop=Twist(0.1)), None, STILL, LONG) == ("teleop", Twist(0.1))


def test_a_broken_wish_of_the_operator_does_not_hand_over_to_autonomy():
    assert drive(twists(False, Twist(math.nan), Twist(0.1)), CENTRE, STILL, LONG) == (
        "rest",
        STILL,
    )


def test_limits_pass_at_their_edge_and_keep_the_direction_beyond_it():
    for scale in (1, 7):
        _, output = drive(twists(teleop=Twist(0.3 * scale, -0.4 * scale, -1.5 * scale)), CENTRE, STILL, LONG)
        assert output == pytest.approx((0.3, -0.4, -1.5))


def test_a_robot_beyond_the_boundary_may_only_come_back():
    outside = (1.2, 0.0, math.pi / 2)  # its left is west
    assert drive(twists(teleop=Twist(0, -0.2)), outside, STILL, LONG)[1] == pytest.approx(STILL)
    assert drive(twists(teleop=Twist(0, 0.2)), outside, STILL, LONG)[1] == pytest.approx((0, 0.2, 0))


def test_a_robot_may_drive_along_the_boundary_at_full_speed():
    assert drive(twists(teleop=Twist(0.5)), (0.0, 0.945, 0.0), STILL, LONG)[1] == Twist(0.5)


@repeatable
@given(any_wishes, any_pose, lawful_twist, st.floats(0, 0.04))
def test_whatever_is_wished_the_output_is_finite_and_within_limits(demands, pose, previous, elapsed):
    mode, output = drive(demands, pose, previous, elapsed)
    assert math.hypot(*output[:2]) <= 0.5 + 1e-9
    assert abs(output.turn) <= 1.5 + 1e-9
    if demands.stopped:
        assert (mode, output) == ("stop", STILL)
    else:
        assert math.dist(output[:2], previous[:2]) <= 4.0 * elapsed + 1e-9
        assert abs(output.turn - previous.turn) * 0.05 <= 4.0 * elapsed + 1e-9


@repeatable
@given(lawful_twist, any_pose)
def test_with_no_wish_the_robot_comes_to_exact_rest(output, pose):
    for _ in range(8):
        _, output = drive(twists(), pose, output, TICK)
    assert output == STILL


@repeatable
@given(st.floats(-4, 4), st.lists(st.tuples(st.floats(-9, 9), st.floats(-9, 9)), min_size=1, max_size=4))
def test_no_sequence_of_wishes_crosses_the_boundary(heading, demands):
    place, facing, output = 0.8 + 0.7j, complex(math.cos(heading), math.sin(heading)), STILL
    for forward, left in demands:
        for _ in range(40):
            lagging = complex(output.forward, output.left)  # the wheels obey a tick late
            pose = (place.real, place.imag, heading)
            _, output = drive(twists(teleop=Twist(forward, left)), pose, output, TICK)
            place += lagging * facing * TICK
            assert max(abs(place.real), abs(place.imag)) < 0.95


@pytest.mark.parametrize("side", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_each_of_the_four_boundaries_holds_and_may_be_left(side):
    at_the_wall, out, back = (0.95 * side[0], 0.95 * side[1], 0.0), 0.2, -0.2
    for speed, allowed in ((out, 0.0), (back, back)):
        _, output = drive(twists(teleop=Twist(speed * side[0], speed * side[1])), at_the_wall, STILL, LONG)
        assert output == pytest.approx((allowed * side[0], allowed * side[1], 0))
