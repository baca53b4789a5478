import cmath
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohaul.firmware_bridge.drivers import ArmConfig, ArmState, Gripper, Twist
from cohaul.firmware_bridge.safety import STILL, Demand, Demands, Envelope, Output, govern

ENVELOPE = Envelope(0.5, 4.0, 1.5, 0.3, (-9, -9, 9, 9), ArmConfig(factory="a:b"))
CENTRE, TICK, LONG = (0.0, 0.0, 0.0), 0.02, 10.0
HERE, THERE = Gripper(0.5, 0.0, 0.45, 0.0), Gripper(0.4, 0.2, 0.3, 1.0)
HOLDING, OPEN, STRAINED = ArmState(HERE, "holding"), ArmState(HERE, "open"), ArmState(HERE, "holding", True)
BEFORE = Output(STILL, HERE)
LET_GO = Demand(Twist(0.1), gripper=THERE, grip="release")

any_demand = st.none() | st.builds(
    Demand,
    st.builds(Twist, st.floats(), st.floats(), st.floats()),
    st.floats(),
    st.none() | st.builds(Gripper, *[st.floats()] * 4),
)


def decide(demands, arm=HOLDING, previous=BEFORE, elapsed=LONG):
    return govern(demands, CENTRE, arm, previous, elapsed, ENVELOPE)


def test_autonomy_moves_the_arm_and_works_the_gripper():
    mode, (twist, gripper, grip) = decide(Demands(autonomy=LET_GO))
    assert (mode, twist, grip) == ("autonomy", Twist(0.1), "release")
    assert gripper == pytest.approx(THERE)


@pytest.mark.parametrize(
    ("demands", "arm", "mode"),
    [
        (Demands(), HOLDING, "rest"),
        (Demands(release=True), HOLDING, "rest"),
        (Demands(True, Demand(lift=0.1), LET_GO), HOLDING, "stop"),
        (Demands(False, Demand(), LET_GO), HOLDING, "teleop"),
        (Demands(autonomy=LET_GO), STRAINED, "rest"),
        (Demands(teleop=Demand(Twist(0.1))), STRAINED, "teleop"),
        (Demands(autonomy=Demand(Twist(0.1))), HOLDING, "rest"),
        (Demands(False, Demand(Twist(0.1)), LET_GO), None, "rest"),
        (Demands(autonomy=LET_GO._replace(gripper=THERE._replace(height=math.nan))), HOLDING, "rest"),
    ],
    ids=[
        "expired",
        "release without a stop",
        "stop",
        "takeover",
        "overload",
        "operator at an overload",
        "unaware of the load",
        "silent arm",
        "nan",
    ],
)
def test_the_arm_freezes_and_keeps_its_grip(demands, arm, mode):
    assert decide(demands, arm) == (mode, BEFORE)


def test_under_a_stop_an_operator_opens_the_gripper_and_nothing_moves():
    assert decide(Demands(True, release=True)) == ("stop", Output(STILL, HERE, "release"))


def test_an_operator_may_lower_an_overloaded_arm():
    _, output = decide(Demands(teleop=Demand(lift=-9)), STRAINED, elapsed=1.0)
    assert output.gripper == pytest.approx((0.5, 0, 0.3, 0))


def test_a_new_bridge_leaves_the_arm_alone_and_then_starts_from_where_it_is():
    assert decide(Demands(), previous=Output())[1].gripper is None
    _, output = decide(
        Demands(autonomy=Demand(gripper=HERE._replace(height=0))), previous=Output(), elapsed=TICK
    )
    assert output.gripper == pytest.approx((0.5, 0, 0.44, 0))


@pytest.mark.parametrize(
    ("arm", "wanted", "allowed"),
    [
        (HOLDING, (0, 2, 2), (0, 0.7, 0.6)),
        (HOLDING, (0.1, 0, -1), (0.35, 0, 0)),
        (OPEN, (0.1, 0, 0.2), (0.1, 0, 0.2)),
    ],
)
def test_targets_stay_within_reach_and_only_an_empty_arm_folds(arm, wanted, allowed):
    _, output = decide(Demands(autonomy=Demand(gripper=Gripper(*wanted, 0))), arm)
    assert output.gripper[:3] == pytest.approx(allowed)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.builds(Demands, st.booleans(), any_demand, any_demand, st.booleans()),
    st.sampled_from([HOLDING, OPEN, STRAINED]),
)
def test_whatever_is_demanded_the_gripper_moves_no_faster_than_its_limit(demands, arm):
    _, output = decide(demands, arm, elapsed=TICK)
    assert math.hypot(math.dist(output.gripper[:3], HERE[:3]), 0.2 * output.gripper.heading) <= 0.01 + 1e-9


@pytest.mark.parametrize("twist", [Twist(9), Twist(-9), Twist(0, 9), Twist(-9, 9, 9), Twist(turn=-9)])
def test_an_operator_drives_a_loaded_robot_only_within_reach_and_the_gripper_stays(twist):
    place, heading, output = 0j, 0.0, BEFORE
    for _ in range(200):
        _, output = decide(Demands(teleop=Demand(twist)), ArmState(output.gripper, "holding"), output, TICK)
        place += complex(*output.twist[:2]) * cmath.rect(TICK, heading)
        heading += output.twist.turn * TICK
        assert 0.36 < abs(place - 0.5) < 0.69
    assert abs(place) + abs(heading) > 0.1
    assert place + complex(*output.gripper[:2]) * cmath.rect(1, heading) == pytest.approx(0.5, abs=0.002)


def test_only_an_operator_with_a_load_is_slowed():
    assert decide(Demands(teleop=Demand(Twist(0.4))), OPEN)[1].twist == Twist(0.4)
    assert decide(Demands(autonomy=Demand(Twist(0.4), gripper=HERE)))[1].twist == Twist(0.4)
    assert decide(Demands(teleop=Demand(Twist(0.4))))[1].twist == pytest.approx((0.15, 0, 0))


def test_an_operator_raises_an_empty_arm():
    assert decide(Demands(teleop=Demand(lift=0.1)), OPEN, elapsed=1.0)[1].gripper.height == pytest.approx(
        0.55
    )


@pytest.mark.parametrize(("speed", "stays"), [(1.01 * (0.3 * 0.5), True), (0.16, False)])
def test_a_robot_that_is_taken_over_at_speed_brakes_with_its_load_like_the_others(speed, stays):
    slow_brakes = ENVELOPE._replace(acceleration=0.0)
    _, output = govern(
        Demands(teleop=Demand()), CENTRE, HOLDING, Output(Twist(speed), HERE), TICK, slow_brakes
    )
    assert output.gripper.forward == pytest.approx(HERE.forward - stays * speed * TICK)
