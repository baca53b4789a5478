"""A stalled robot that checks itself near what stalled it."""

import cmath
import math

import pytest

from cohaul.firmware_bridge.back_off import BackOff
from cohaul.firmware_bridge.crosscheck import CrossCheck
from cohaul.firmware_bridge.estimator import Fix
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.tracker_quality import Deviations

TICK, NOISE = 0.02, Deviations(0.001, 0.005)


def verdict(response):
    """Of a robot whose body moves by `response` times its wheels' way."""
    back_off, wheels = BackOff("ada", -1 + 0j, NOISE), 0j
    for tick in range(200):
        twist = back_off.twist
        back_off.advance(tick * TICK, TICK, twist, twist)
        wheels += complex(twist.forward, twist.left) * TICK
        place = wheels * response
        back_off.see(Fix(tick * TICK, place, 0.0, wheels, 0.0), {"ada": (place.real, place.imag, 0.0)})
        if back_off.is_over:
            return back_off.verdict()
    pytest.fail("it never came to a verdict")


def test_sliding_along_something_is_told_from_a_turned_marker():
    turned = cmath.rect(1.0, math.radians(55))
    assert verdict(turned).cause == "wrong-direction"
    assert verdict(turned * math.cos(math.radians(55))) is None


def test_a_robot_that_already_stands_back_does_not_back_into_the_object():
    check, back = CrossCheck("ada", 0.15), Twist(-0.3, 0.0, 0.0)
    for tick in range(100):
        check.advance(tick * TICK, back, -0.3 + 0j, back)
        late = Fix(tick * TICK, 0j, 0.0, tick * 0.005 + 0j, 0.0)  # still from the push
        check.see(late, {"ada": (0.0, 0.0, 0.0)}, NOISE, driving=True)
        if check.doubt is not None:
            break
    for later in range(tick + 1, tick + 20):
        check.advance(later * TICK, Twist(), 0j, Twist())
        check.see(late._replace(moment=later * TICK + 1), {"ada": (0.0, 0.0, 0.0)}, NOISE, driving=True)
    assert check.twist.forward < 0


def doubt_after(response, twist=0.0, noise=NOISE, way=0.3, may_push=False):
    """Of a robot whose wheels go straight, while its body moves by `response` and turns `twist` a metre."""
    check = CrossCheck("ada", 0.15)
    check.may_push = may_push
    for tick in range(round(way / 0.002)):
        wheels = tick * 0.002
        seen = Fix(tick * TICK, wheels * response + 0j, wheels * twist, wheels + 0j, 0.0)
        check.see(seen, {}, noise, driving=True)
    return check.doubt and check.doubt.cause


def test_a_twist_is_a_doubt_unless_uneven_wheels_or_a_load_explain_it():
    assert doubt_after(1.0, twist=1.0) == "wrong-direction"
    assert doubt_after(1.0, twist=0.3) is None
    assert doubt_after(1.0, twist=1.0, may_push=True) is None


def test_under_noise_going_backwards_shows_within_five_centimetres():
    assert doubt_after(-1.0, noise=Deviations(0.007, 0.02), way=0.05) == "wrong-direction"
    assert doubt_after(-0.3, noise=Deviations(0.007, 0.02), way=0.05) is None


def test_a_robot_that_is_moved_while_it_waits_to_back_off_is_not_blamed():
    back_off, wheels = BackOff("ada", -1 + 0j, NOISE), 0j
    for tick in range(200):
        twist = back_off.twist if tick > 50 else Twist()
        back_off.advance(tick * TICK, TICK, twist, twist)
        wheels += twist.forward * TICK
        place = wheels + 0.04 * (tick > 25)
        back_off.see(Fix(tick * TICK, place, 0.0, wheels, 0.0), {"ada": (place.real, place.imag, 0.0)})
        if back_off.is_over:
            break
    assert back_off.is_over
    assert back_off.verdict() is None
