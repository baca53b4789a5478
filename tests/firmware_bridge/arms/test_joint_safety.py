import math

import pytest
from hypothesis import given
from hypothesis import strategies as some

from cohaul.firmware_bridge.arms.safety import JointCommands, JointLimits, govern

ENVELOPE = JointLimits(lower=(-1, -1), upper=(1, 1), speed=2.0, following_error=0.2)
HERE, TICK = (0.5, -0.5), 0.02


def verdict(wishes, measured=HERE, previous=HERE):
    return govern(wishes, measured, previous, TICK, ENVELOPE)


def test_a_stop_beats_an_operator_who_beats_autonomy_and_rest_keeps_the_target():
    assert verdict(JointCommands(True, (1, 0), (0.49, -0.5))) == ("stop", HERE, None)
    assert verdict(JointCommands(False, (1, 0), (0.49, -0.5))) == ("teleop", (0.52, -0.5), None)
    assert verdict(JointCommands(False, None, (0.49, -0.5))) == ("autonomy", (0.49, -0.5), None)
    assert verdict(JointCommands(), measured=(0.45, -0.5)) == ("rest", HERE, None)


def test_a_step_that_is_too_long_keeps_its_direction():
    assert verdict(JointCommands(autonomy=(0.66, -0.42))).target == pytest.approx((0.54, -0.48))


@pytest.mark.parametrize("setpoint", [(0.71, -0.5), (math.nan, -0.5), (0.5,), (0.5, -0.5, 0)])
def test_a_far_or_unsound_setpoint_moves_nothing(setpoint):
    assert verdict(JointCommands(autonomy=setpoint)) == ("rest", HERE, None)


def test_a_joint_that_does_not_follow_is_named_and_relieved_only_once():
    assert verdict(JointCommands(autonomy=HERE), measured=(0.5, -0.69)).straggler is None
    assert verdict(JointCommands(autonomy=HERE), measured=(0.5, -0.71)) == ("stop", (0.5, -0.71), 1)
    assert verdict(JointCommands(stopped=True), measured=(0.5, -0.71)) == ("stop", HERE, None)


def test_a_joint_beyond_its_range_neither_jumps_back_nor_goes_further():
    beyond = (1.1, 0.0)
    assert verdict(JointCommands(teleop=(1, 0)), beyond, beyond).target == beyond
    assert verdict(JointCommands(teleop=(-1, 0)), beyond, beyond).target == pytest.approx((1.08, 0))


PAIRS = some.tuples(some.floats(), some.floats()) | some.tuples(
    some.floats(-1.2, 1.2), some.floats(-1.2, 1.2)
)


@given(some.none() | PAIRS, some.none() | PAIRS, some.sampled_from([HERE, (0.99, -1.0)]))
def test_no_wish_passes_the_range_or_the_speed(teleop, autonomy, previous):
    target = verdict(JointCommands(False, teleop, autonomy), previous, previous).target
    for new, old in zip(target, previous, strict=True):
        assert -1 <= new <= 1 and abs(new - old) <= 2 * TICK + 1e-12
