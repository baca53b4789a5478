"""The safety function for a robot with two wheels."""

import math
import random

import pytest

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.safety import STILL, Demand, Demands, Envelope, Output, govern

TURTLEBOT = Envelope(0.31, 0.9, 1.9, 0.171, (-1, -1, 1, 1), differential=True)
NIMBLE = Envelope(0.5, 4.0, 1.5, 0.05, (-1, -1, 1, 1), differential=True)
TICK, LONG = 0.02, 10.0
AT_WALL = 1 - 0.171 - 0.002


def drive(demand, pose, previous=STILL, elapsed=LONG, envelope=TURTLEBOT):
    return govern(Demands(teleop=Demand(demand)), pose, None, Output(previous), elapsed, envelope)[1].twist


@pytest.mark.parametrize("pose", [None, (0, 0, 0)])
def test_a_sideways_demand_is_dropped_and_the_rest_is_bounded(pose):
    assert drive(Twist(0.2, 5.0, 0.5), pose) == pytest.approx((0.2, 0.0, 0.5))
    assert drive(Twist(-9.0, 5.0, 9.0), pose) == pytest.approx((-0.31, 0.0, 1.9))
    assert drive(Twist(9.0, 0.0, -9.0), pose, elapsed=TICK) == pytest.approx((0.018, 0.0, -0.018 / 0.171))


@pytest.mark.parametrize("quarter", range(4))
def test_at_the_boundary_it_may_turn_and_leave_but_not_slide_along(quarter):
    outwards = quarter * math.pi / 2
    place = AT_WALL * round(math.cos(outwards)), AT_WALL * round(math.sin(outwards))
    assert drive(Twist(0.3), (*place, outwards + 1.0)) == pytest.approx(STILL, abs=1e-6)
    assert drive(Twist(-0.3), (*place, outwards + 1.0)).forward == -0.3
    assert drive(Twist(-0.3), (*place, outwards + math.pi)) == pytest.approx(STILL, abs=1e-6)
    assert drive(Twist(0.0, 0.0, 1.0), (*place, outwards)).turn == 1.0


def test_beyond_the_boundary_it_may_still_turn_round():
    assert drive(Twist(0.3, 0.0, 1.0), (0.9, 0.0, 0.0)) == (0.0, 0.0, 1.0)


def test_beside_the_boundary_it_slows_down_before_it_turns_towards_it():
    beside, fast = (0.0, AT_WALL - 0.001, 0.0), Twist(0.31)
    assert drive(fast, beside, fast, TICK) == fast
    assert drive(Twist(0.31, 0.0, -1.0), beside, fast, TICK).turn < 0
    assert drive(Twist(0.31, 0.0, 1.0), beside, fast, TICK) == pytest.approx((0.292, 0.0, 0.0))


@pytest.mark.parametrize("envelope", [TURTLEBOT, NIMBLE])
def test_no_operator_drives_it_over_the_boundary(envelope):
    rng, nearest = random.Random(0), math.inf
    x = y = heading = 0.0
    late = twist = STILL  # the wheels obey a tick late
    for _ in range(150):
        demand = Twist(rng.choice((1, 1, 1, -1)), 0.0, rng.choice((0, 0.1, 0.5, 2)) * rng.choice((1, -1)))
        for _ in range(rng.randrange(5, 120)):
            late, twist = twist, drive(demand, (x, y, heading), twist, TICK, envelope)
            x += late.forward * TICK * math.cos(heading + late.turn * TICK / 2)
            y += late.forward * TICK * math.sin(heading + late.turn * TICK / 2)
            heading += late.turn * TICK
            nearest = min(nearest, 1 - envelope.radius - max(abs(x), abs(y)))
    assert 0 < nearest < 0.003
