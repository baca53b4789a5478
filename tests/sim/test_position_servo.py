"""The emulator's position mode, as the vendor's own client finds it."""

import pytest
import scservo_sdk as vendor

from cohaul.sim.arms.servos import PositionServo
from cohaul.sim.devices.motors.feetech import ServoBus
from tests.sim.motors.test_feetech_emulator import OK, client  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def bus():
    return ServoBus([PositionServo(1, offset=-1200, least=800, most=3300), PositionServo(2)])


def play(bus, seconds):
    """With shafts that follow at once."""
    for _ in range(round(seconds / 0.002)):
        for servo in bus.servos:
            servo.turn(0.0, 0.002)
            servo.shaft = servo.shaft if servo.aim is None else servo.aim
    for servo in bus.servos:
        servo.turn(0.0, 0.0)


def test_a_servo_goes_to_its_goal_at_the_speed_and_acceleration_asked(bus, client):
    assert client.ReadPos(1) == (2048, *OK) and bus.servos[0].shaft == 2048 - 1200
    assert client.WritePosEx(1, 3048, 1000, 20) == OK  # 2000 steps/s^2: 0.5 s and 250 steps at either end
    for position in (2048 + 250, 2048 + 750, 3048):
        play(bus, 0.5)
        assert client.ReadPos(1)[0] == pytest.approx(position, abs=3)


def test_a_synchronous_write_moves_each_servo_within_its_angle_limits(bus, client):
    for servo in (1, 2):
        assert client.SyncWritePosEx(servo, 100, 3000, 50)
    assert client.groupSyncWrite.txPacket() == vendor.COMM_SUCCESS
    client.ping(1)  # answered only once the write has been taken
    play(bus, 2)
    assert (client.ReadPos(1)[0], client.ReadPos(2)[0]) == (800, 100)


def test_torque_before_a_goal_makes_it_leap_and_without_torque_it_is_limp(bus, client):
    assert client.write1ByteTxRx(1, vendor.SMS_STS_TORQUE_ENABLE, 1) == OK
    play(bus, 2)
    assert client.ReadPos(1)[0] == 800 and bus.servos[1].aim is None


def test_the_offset_has_its_sign_in_bit_11(client):
    assert client.read2ByteTxRx(1, vendor.SMS_STS_OFS_L) == (2048 + 1200, *OK)
