import math
import random

import pytest

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.estimator import Estimator

TICK, NOISE = 0.02, (0.003, 0.01)


def errors(true_x, wheel_speed, ticks=200):
    """The estimate's error at each tick, given fixes that are noisy and two ticks late."""
    estimator, rng, found = Estimator(), random.Random(1), []
    for tick in range(ticks):
        now = tick * TICK
        estimator.advance(now, Twist(wheel_speed))
        estimator.fix(
            now - 2 * TICK, (true_x(now - 2 * TICK) + rng.gauss(0, 0.003), rng.gauss(0, 0.003), 0), NOISE
        )
        if tick >= 50:
            found.append(math.dist(estimator.pose(now)[:2], (true_x(now), 0)))
    return found


def test_there_is_no_pose_before_the_first_fix():
    estimator = Estimator()
    estimator.advance(0.0, Twist(0.1))
    assert estimator.pose(0.0) is None
    assert not estimator.located(0.0)


def test_the_first_noisy_fixes_are_averaged_before_the_robot_counts_as_located():
    estimator, located = Estimator(), []
    for tick in range(12):
        estimator.advance(tick * TICK, Twist())
        estimator.fix(tick * TICK, (1.006 if tick == 0 else 1.0, 0, 0), NOISE)
        located.append(estimator.located(tick * TICK))
    assert located == [False] * 11 + [True]
    assert estimator.pose(0.22)[0] == pytest.approx(1.0005, abs=1e-4)


def test_late_noisy_fixes_at_speed_give_a_better_pose_than_any_one_of_them():
    assert max(errors(lambda time: 0.45 * time, 0.45)) < 0.003  # the delay alone is worth 18 mm


def test_spinning_wheels_do_not_carry_the_estimate_away():
    assert max(errors(lambda time: 0.0, 0.1)) < 0.015


def test_a_robot_that_was_lifted_elsewhere_is_found_again():
    assert max(errors(lambda time: 1.0 * (time > 2), 0.0)[120:]) < 0.005


def test_the_heading_is_averaged_across_the_half_turn():
    estimator = Estimator()
    for tick in range(20):
        estimator.advance(tick * TICK, Twist())
        estimator.fix(tick * TICK, (0, 0, (math.pi - 0.005) * (-1) ** tick), NOISE)
    assert abs(estimator.pose(0.4)[2]) == pytest.approx(math.pi, abs=0.005)
