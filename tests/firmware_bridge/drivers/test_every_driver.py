"""What holds for each shipped driver, against its emulator."""

import itertools
import math
import os
import random

import msgspec
import pytest
import serial

from cohaul.firmware_bridge.drivers import DriverError, Twist, open_driver

MOVE = Twist(0.1, -0.05, 0.3)
STILL = Twist()


def near(twist):
    return pytest.approx(twist, abs=0.01)


def test_opening_never_turns_a_wheel(hardware, monkeypatch):
    step, goals = hardware.device.step, []

    def watched_step(seconds, speeds, received):
        sent = step(seconds, speeds, b"")
        for byte in received:
            sent += step(0, speeds, bytes([byte]))
            goals.extend(hardware.device.goal_speeds())
        return sent

    monkeypatch.setattr(hardware.device, "step", watched_step)
    hardware.open().drive(STILL)
    assert set(goals) == {0}


@pytest.mark.parametrize("twist", [MOVE, Twist(-0.2, 0, 0), Twist(0, 0.2, 0), Twist(0, 0, -0.98)])
def test_the_base_moves_as_told_and_the_wheels_say_so(hardware, twist):
    assert hardware.open().drive(twist) == near(twist)
    assert hardware.motion == near(twist)


@pytest.mark.parametrize("twist", [Twist(0.1, 0, 0.5), Twist(-0.2, 0, 0), Twist(0, 0, -1.5)])
def test_a_two_wheel_base_drives_arcs_reverses_and_turns_on_the_spot(two_wheels, twist):
    assert two_wheels.open().drive(twist) == pytest.approx(twist, abs=0.022)  # a step of the servos, in rad/s
    config = two_wheels.motors.config
    rims = [twist.forward + side * twist.turn * config.base.track / 2 for side in (-1, 1)]
    left, right = (rim / (math.tau * config.base.wheel_radius) for rim in rims)
    assert two_wheels.device.goal_speeds() == near([-left, right])  # the left motor is mirrored
    two_wheels.motors.kill_driver()
    assert two_wheels.wait(8) == STILL


def test_a_two_wheel_base_ignores_a_sideways_command_and_keeps_an_arc_at_its_limit(two_wheels):
    assert two_wheels.open().drive(Twist(0, 0.2, 0)) == STILL
    forward, _, turn = two_wheels.drive(Twist(5, 0, 10), ticks=20)
    assert 0.1 < forward < 1
    assert turn / forward == pytest.approx(2, rel=0.03)


def test_a_blocked_base_measures_rest(hardware):
    hardware.open()
    for tick in range(9):
        measured = hardware.driver.measure()
        hardware.driver.drive(MOVE)
        driven = hardware.motors.step(0.02 * tick, STILL)
    assert (driven, measured) == (near(MOVE), STILL)


@pytest.mark.parametrize("twist", [STILL, Twist(math.nan, 0, 0), Twist(0, math.inf, 0)])
def test_zero_and_non_finite_commands_brake_on_the_next_tick(hardware, twist):
    hardware.open().drive(MOVE)
    hardware.drive(twist, ticks=1)
    assert not any(hardware.device.goal_speeds())
    assert hardware.drive(MOVE) == near(MOVE)


def test_closing_stops_at_once_and_may_be_repeated(hardware):
    hardware.open().drive(MOVE)
    hardware.driver.close()
    hardware.driver.close()
    assert hardware.wait() == STILL


def test_a_killed_driver_leaves_the_wheels_at_rest_and_a_new_one_takes_over(hardware):
    hardware.open().drive(MOVE)
    hardware.motors.kill_driver()
    assert hardware.wait(6) == STILL
    assert hardware.open().drive(MOVE) == near(MOVE)


def test_a_stalled_bridge_stops_the_wheels_and_carries_on_afterwards(hardware):
    hardware.open().drive(MOVE)
    assert hardware.wait(3) == near(MOVE)
    hardware.wait(3)
    assert not any(hardware.device.goal_speeds())
    hardware.wait(250)
    hardware.drive(STILL, ticks=1)
    assert hardware.motion == STILL
    assert hardware.drive(MOVE, ticks=15) == near(MOVE)


def test_motors_that_fall_silent_are_reported_within_a_second(hardware, monkeypatch):
    hardware.open().drive(MOVE)
    monkeypatch.setattr(hardware.device, "step", lambda *_: b"")
    with pytest.raises(DriverError, match="check the power"):
        hardware.drive(MOVE, ticks=50)


def test_motors_without_power_are_reported_at_opening(hardware, monkeypatch):
    monkeypatch.setattr(hardware.device, "step", lambda *_: b"")
    with pytest.raises(DriverError, match="check the power"):
        hardware.open()


def test_an_unplugged_adapter_is_a_driver_error(hardware):
    hardware.open().drive(MOVE)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, hardware.motors.terminal.fileno())
    os.close(nothing)
    with pytest.raises(DriverError, match=r"cannot (write|read)"):
        hardware.driver.drive(MOVE)


def test_a_missing_port_is_named(hardware, tmp_path):
    field = "port" if hasattr(hardware.motors.config, "port") else "channel"
    with pytest.raises(DriverError, match="absent: cannot open"):
        open_driver(msgspec.structs.replace(hardware.motors.config, **{field: str(tmp_path / "absent")}))


def garbage(rng):
    """Random bytes, rich in those that begin and end frames in either protocol."""
    alphabet = rng.choice([range(256), b"\xff\xff\xff\xfe\x07\x08\x09\x02\x03\x83", b"tTrRdx0128DF\r\r\a"])
    return bytes(rng.choices(alphabet, k=rng.randrange(60)))


def test_garbage_from_the_bus_crashes_nothing_and_moves_nothing(hardware):
    rng = random.Random(1)
    hardware.open()
    for _ in range(400):
        hardware.motors.terminal.write(garbage(rng))
        assert hardware.drive(STILL, ticks=1) in (None, STILL)
        assert hardware.motion == STILL
        hardware.drive(STILL, ticks=rng.choice([1, 12]))
    assert hardware.drive(MOVE, ticks=10) == near(MOVE)


def test_garbage_to_armed_motors_crashes_nothing_and_moves_nothing(hardware):
    rng = random.Random(2)
    hardware.open().drive(STILL)
    speeds = hardware.device.goal_speeds()
    for _ in range(20_000):
        hardware.device.step(0, speeds, garbage(rng))
        assert not any(hardware.device.goal_speeds())
    hardware.wait()
    assert hardware.drive(MOVE, ticks=10) == near(MOVE)


def test_a_busy_computer_is_no_motor_fault(hardware, monkeypatch):
    hardware.open()
    monkeypatch.setattr(serial.Timeout, "TIME", itertools.count().__next__)  # a second between any two looks
    assert hardware.drive(MOVE) == near(MOVE)


def test_a_port_that_takes_no_more_is_a_fault_and_never_blocks(hardware, monkeypatch):
    hardware.open()
    monkeypatch.setattr(hardware.motors.terminal, "read", lambda: b"")
    with pytest.raises(DriverError, match="cannot write"):
        for _ in range(100_000):
            hardware.driver.drive(MOVE)
