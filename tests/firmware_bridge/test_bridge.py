import itertools
import logging
import math
import random

import msgpack
import pytest

from cohaul.firmware_bridge.messages import HandBack, Reset, Rest, Setpoint, Stop, Teleop, encode
from tests.firmware_bridge.workbench import STILL, Workbench

BRAKING = 0.14  # s from full speed at the default limit, and a tick


@pytest.fixture
def bench():
    with Workbench() as bench:
        yield bench


def cruise(bench, speed=0.4):
    return lambda: bench.coordinator.command(Setpoint, (bench.x, bench.y), (speed, 0.0))


def steer(bench, *twist):
    return lambda: bench.operator.command(Teleop, *twist)


def echo(bench, kind, *fields, sequence=10**6):
    return kind(bench.status.session, bench.status.stamp, sequence, *fields)


def test_output_starts_off(bench):
    bench.run(1)
    assert set(bench.wheels.sent) == {STILL}
    assert bench.status.mode == "rest"


@pytest.mark.parametrize(
    "source", [cruise, lambda bench: steer(bench, 0.4, 0, 0)], ids=["autonomy", "teleop"]
)
def test_wheels_stop_unaided_when_the_sender_goes_quiet_though_the_link_lives(bench, source):
    bench.run(0.5, source(bench))
    assert bench.output.forward == pytest.approx(0.4, abs=0.05)
    bench.run(bench.bus.fleet.timeout + BRAKING)
    assert bench.output == STILL


def test_a_relay_repeating_the_last_command_does_not_keep_it_alive(bench):
    bench.run(0.3, steer(bench, 0.4, 0, 0))
    last, numbers = bench.status, itertools.count(1000)
    bench.run(0.26, lambda: bench.operator.send(Teleop(last.session, last.stamp, next(numbers), 0.4, 0, 0)))
    assert bench.output == STILL


def test_stop_at_full_speed_sends_an_explicit_zero_at_once(bench):
    bench.run(0.5, cruise(bench, 0.5))
    bench.operator.send(Stop())
    bench.bridge.react(bench.now + 0.001)
    assert bench.wheels.sent[-2].forward > 0.45
    assert bench.output == STILL


def test_stop_holds_against_everyone_until_it_is_reset(bench):
    bench.operator.send(Stop())
    bench.run(2, cruise(bench), steer(bench, 0.3, 0, 0))
    assert set(bench.wheels.sent) == {STILL}
    bench.operator.command(Reset)
    bench.run(0.2)
    assert set(bench.wheels.sent) == {STILL}
    bench.run(0.2, cruise(bench))
    assert bench.output.forward > 0.3


def test_a_reset_sent_before_the_stop_does_not_clear_it(bench):
    early = echo(bench, Reset)
    bench.run(0.02, lambda: bench.operator.send(Stop()), lambda: bench.operator.send(early))
    bench.run(0.04)
    assert bench.status.mode == "stop"


def test_commands_held_back_for_two_seconds_move_nothing(bench):
    held = []
    bench.run(1, lambda: held.append(echo(bench, Teleop, 0.4, 0, 0, sequence=len(held))))
    bench.run(2)
    for command in held:
        bench.operator.send(command)
    bench.run(0.5)
    assert set(bench.wheels.sent) == {STILL}
    assert bench.status.dropped == {"late": 50}


def test_replayed_and_reordered_commands_are_dropped_and_counted(bench):
    older, newer = echo(bench, Teleop, 0.4, 0, 0, sequence=1), echo(bench, HandBack, sequence=2)
    for command in (newer, older, newer):
        bench.operator.send(command)
    bench.run(0.1)
    assert set(bench.wheels.sent) == {STILL}
    assert bench.status.dropped == {"reordered": 1, "replayed": 1}


def test_a_command_for_the_bridges_earlier_life_is_dropped(bench):
    session = bench.status.session
    bench.restart()
    bench.run(0.1, lambda: bench.operator.send(Teleop(session, bench.now, 1, 0.4, 0, 0)))
    assert set(bench.wheels.sent) == {STILL}


def test_a_stamp_from_the_future_buys_no_time(bench):
    bench.operator.send(Teleop(bench.status.session, bench.now + 60, 1, 0.4, 0, 0))
    bench.run(0.1)
    assert set(bench.wheels.sent) == {STILL}


def test_a_second_coordinator_is_ignored_while_the_first_drives(bench):
    bench.run(0.4, cruise(bench), lambda: bench.operator.command(Setpoint, (bench.x, 0.0), (-0.4, 0.0)))
    assert min(twist.forward for twist in bench.wheels.sent) == 0
    assert bench.status.dropped["contested"] > 0


@pytest.mark.parametrize("interruption", ["takeover", "motor fault"])
def test_a_doubt_outlasts_an_interruption_and_is_settled_before_the_robot_drives_on(bench, interruption):
    def go_ahead():
        bench.coordinator.command(Setpoint, (1.0, 0.0), (0.0, 0.0))

    bench.wiring = -1
    bench.run(0.3, go_ahead)
    assert bench.status.doubt.cause == "wrong-direction"
    if interruption == "takeover":
        bench.run(0.5, steer(bench, 0, 0, 0))
    else:
        bench.wheels.broken = True
        bench.run(0.5)
        bench.wheels.broken = False
    since = len(bench.wheels.sent)
    bench.run(3, go_ahead)
    assert max(twist.forward for twist in bench.wheels.sent[since:]) <= 0
    assert bench.status.latched.cause == "wrong-direction"


def test_teleop_overrides_autonomy_and_nothing_of_it_survives_release(bench):
    bench.run(0.5, cruise(bench), steer(bench, 0, 0, 1.0))
    assert bench.output == (0, 0, 1.0)
    bench.coordinator.command(Rest)
    bench.operator.command(HandBack)
    bench.run(0.02)
    assert bench.output == STILL


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e308])
def test_non_finite_numbers_on_any_axis_are_dropped_and_the_next_command_works(bench, bad):
    for axis in range(4):
        values = [bad if index == axis else 0.1 for index in range(4)]
        bench.coordinator.command(Setpoint, values[:2], values[2:])
        bench.operator.command(Teleop, *(values[:3] if axis < 3 else [bad] * 3))
    bench.run(0.04)
    assert set(bench.wheels.sent) == {STILL}
    assert bench.status.dropped == {"malformed": 8}
    bench.run(0.2, steer(bench, 0.2, 0, 0))
    assert bench.output == (0.2, 0, 0)


def test_oversized_multipart_and_newer_messages_are_dropped_and_counted(bench):
    sound = msgpack.unpackb(encode(echo(bench, Teleop, 0.4, 0, 0)))
    bench.raw.send(msgpack.packb(sound | {"padding": "x" * 2000}))
    bench.raw.send_multipart([msgpack.packb(sound)] * 2)
    bench.raw.send(msgpack.packb(sound | {"v": 2}))
    bench.run(0.04)
    assert set(bench.wheels.sent) == {STILL}
    assert bench.status.dropped == {"oversized": 1, "malformed": 1, "version": 1}


def test_garbage_never_moves_the_robot(bench):
    """Random bytes, and sound commands that lack only this bridge's session, damaged at random."""
    rng = random.Random(0)

    def pour():
        for _ in range(50):
            kind, *fields = rng.choice([(Teleop, 0.4, 0.1, 1.0), (Setpoint, (1.0, 1.0), (0.3, 0.3))])
            frame = bytearray(encode(kind(rng.getrandbits(52), bench.now, rng.getrandbits(20), *fields)))
            for _ in range(rng.randrange(4)):
                frame[rng.randrange(len(frame))] = rng.randrange(256)
            bench.raw.send(rng.choice([bytes(frame), bytes(frame[:-3]), rng.randbytes(rng.randrange(80))]))

    bench.run(4, pour)
    bench.run(0.02)
    assert set(bench.wheels.sent) == {STILL}
    assert sum(bench.status.dropped.values()) == 10_000


def test_autonomy_needs_fresh_poses_but_an_operator_does_not(bench):
    bench.run(0.3, cruise(bench))
    bench.tracked = False
    bench.run(0.32 + BRAKING, cruise(bench))
    assert bench.output == STILL
    assert not bench.status.located
    bench.run(0.2, steer(bench, 0, 0.1, 0))
    assert bench.output == pytest.approx((0, 0.1, 0))


def test_an_operator_cannot_drive_through_the_boundary_but_can_leave_it(bench):
    bench.run(8, steer(bench, 5.0, 2.5, 0))
    assert 1.94 < bench.x < 1.9495
    assert max(math.hypot(*twist[:2]) for twist in bench.wheels.sent) == pytest.approx(0.5)
    bench.run(0.2, steer(bench, -0.3, 0, 0))
    assert bench.output.forward == pytest.approx(-0.3)


def test_a_distant_setpoint_is_approached_gently(bench):
    bench.run(6, lambda: bench.coordinator.command(Setpoint, (1.0, 0.0), (0.0, 0.0)))
    assert max(twist.forward for twist in bench.wheels.sent) == pytest.approx(0.2)
    assert bench.x == pytest.approx(1.0, abs=0.001)


def test_silent_motors_are_reported_once_and_taken_up_again(bench, caplog):
    bench.run(0.3, cruise(bench))
    bench.wheels.broken = True
    with caplog.at_level(logging.ERROR):
        bench.run(5, cruise(bench))
    assert (bench.output, bench.status.mode, bench.status.fault) == (STILL, "rest", "the motors are silent")
    assert len(caplog.records) == 1
    bench.wheels.broken = False
    bench.run(1.5, cruise(bench))
    assert (bench.status.mode, bench.status.fault) == ("autonomy", "")


def test_an_idle_bridge_stays_quiet(bench, caplog):
    bench.tracked, bench.greet = False, lambda: None
    with caplog.at_level(logging.DEBUG):
        bench.run(10)
    assert not caplog.records
