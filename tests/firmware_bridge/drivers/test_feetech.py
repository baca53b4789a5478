import math
import random

import msgspec
import pytest

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus, PoseFeed, PosePublisher
from cohaul.firmware_bridge.drivers import DriverError, Twist, open_driver
from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.feetech_frames import Frame, Instruction, Register
from cohaul.firmware_bridge.hardware import Hardware
from cohaul.firmware_bridge.messages import Poses, Teleop
from cohaul.firmware_bridge.safety import Output
from cohaul.sim.devices.motors.feetech import Servo
from tests.firmware_bridge.workbench import fleet_at

SPEEDS = bytes.fromhex("FF FF FE 0D 83 2E 02 07 E8 03 08 E8 83 09 00 00 D3")


def test_frames_are_those_that_the_vendor_client_sends():
    speeds = {7: frames.encode_signed(1000), 8: frames.encode_signed(-1000), 9: frames.encode_signed(0)}
    assert frames.sync_write(Register.GOAL_SPEED, speeds) == SPEEDS
    assert frames.sync_read(Register.POSITION, 4, [7, 8, 9]).hex(" ") == "ff ff fe 07 82 38 04 07 08 09 24"
    assert Frame(7, Instruction.PING).encode().hex(" ") == "ff ff 07 02 01 f5"
    assert Frame(7, Instruction.WRITE, bytes([33, 1])).encode().hex(" ") == "ff ff 07 04 03 21 01 cf"


def test_the_driver_puts_the_vendors_bytes_on_the_wire(feetech):
    feetech.open()
    feetech.driver.drive(feetech.motors.config.kinematics().twist([1000 / 4096, -1000 / 4096, 0]))
    assert feetech.motors.terminal.read() == SPEEDS


def test_no_single_damaged_byte_passes_as_a_frame():
    for position in range(len(SPEEDS)):
        for change in range(1, 256):
            damaged = bytearray(SPEEDS + bytes(260))
            damaged[position] ^= change
            # A changed length has one chance in 256 at the checksum, and then the size gives it away.
            assert all(position == 3 and len(frame.data) != 11 for frame in frames.take_frames(damaged))


def test_frames_survive_noise_and_any_splitting():
    rng = random.Random(3)
    sent = [Frame(rng.randrange(254), 0, rng.randbytes(rng.randrange(20))) for _ in range(300)]
    noise = [b"", b"\xff", b"\xff\xff", b"\x00\x13", SPEEDS[:9]]
    stream = b"".join(rng.choice(noise) + frame.encode() for frame in sent) + bytes(20)
    buffer, received = bytearray(), []
    while stream:
        size = rng.randrange(1, 30)
        buffer += stream[:size]
        stream = stream[size:]
        received += frames.take_frames(buffer)
    assert received == sent


@pytest.mark.parametrize("phase", [0x00, 0x04, 0x08, 0x0C, 0x1C])
def test_every_phase_gives_the_same_speed_and_none_is_changed_for_good(feetech, phase):
    servo = feetech.device.servos[1] = Servo(8, phase)
    assert feetech.open().drive(Twist(left=0.1)) == pytest.approx((0, 0.1, 0), abs=0.01)
    assert feetech.motion == pytest.approx((0, 0.1, 0), abs=0.01)
    assert feetech.drive(Twist()) == Twist()
    servo.power_cycle()
    assert (servo.registers[Register.PHASE], servo.registers[Register.MODE]) == (phase, 0)


def test_the_arm_on_the_same_bus_is_left_alone(feetech):
    joint = Servo(1)
    joint.registers[Register.TORQUE] = 1
    feetech.open().drive(Twist(0.1))
    feetech.device.servos.append(joint)
    before = joint.registers.copy()
    feetech.driver.drive(Twist(0.1))
    feetech.driver.close()
    feetech.device.step(0, [0] * 4, feetech.motors.terminal.read())
    assert joint.registers == before


def test_a_missing_servo_is_named(feetech):
    feetech.device.servos[1] = Servo(1)
    with pytest.raises(DriverError, match="no answer from servo 8;"):
        feetech.open()


def test_another_model_gets_no_torque(feetech):
    feetech.device.servos[2].registers[Register.MODEL] = 5
    with pytest.raises(DriverError, match="servo 9 is model 773"):
        feetech.open()
    assert not any(servo.registers[Register.TORQUE] for servo in feetech.device.servos)


def test_a_brown_out_is_noticed(feetech):
    feetech.open().drive(Twist(0.1))
    feetech.device.servos[0].power_cycle()
    with pytest.raises(DriverError, match="servo 7 lost its settings"):
        feetech.drive(Twist(0.1))


def test_a_servos_fault_is_named(feetech):
    feetech.open().device.servos[2].registers[Register.STATUS] = 0x24
    with pytest.raises(DriverError, match=r"servo 9 .*overheating, overload"):
        feetech.drive(Twist(0.1))


def test_a_second_bridge_cannot_share_the_bus(feetech):
    feetech.open()
    with pytest.raises(DriverError, match="another program holds it"):
        open_driver(feetech.motors.config)


def test_a_command_waits_until_the_servos_have_replied(feetech):
    feetech.open().driver.measure()
    feetech.driver.drive(Twist())
    feetech.driver.drive(Twist(0.1))
    (waiting,) = frames.take_frames(bytearray(feetech.motors.terminal.read()))
    assert waiting.code == Instruction.SYNC_WRITE


@pytest.mark.parametrize(("writable", "expected"), [(True, 1.95), (False, 0.38)])
def test_the_acceleration_reported_is_the_one_that_the_servos_brake_with(feetech, writable, expected):
    feetech.device.servos[1].limit_is_writable = writable
    feetech.open().drive(Twist(left=0.18), ticks=30)
    assert feetech.driver.max_acceleration == pytest.approx(expected, abs=0.005)
    before = feetech.device.driven_speeds(0)[1]
    feetech.drive(Twist(), ticks=3)  # the wheel has braked for two ticks, and begins the third
    lost = abs(before - feetech.device.driven_speeds(0)[1]) * math.tau * 0.05
    assert lost / 0.04 == pytest.approx(expected, abs=0.005)


def speed_after(feetech, wish, ticks, held_to=1.0):
    hardware = Hardware("ada", feetech.motors.open_driver, None)
    for tick in range(ticks):
        hardware.measure(tick / 50)
        hardware.send(tick / 50, Output(wish))
        feetech.motion = Twist(*(held_to * part for part in feetech.wait()))
    return hardware.max_speed


@pytest.mark.parametrize(("top_speed", "expected"), [(3050, 0.184), (2400, 0.184), (1800, 0.138)])
def test_the_speed_reported_is_one_that_the_servos_reach(feetech, caplog, top_speed, expected):
    for servo in feetech.device.servos:
        servo.top_speed = top_speed
    assert speed_after(feetech, Twist(left=0.184), ticks=100) == pytest.approx(expected, abs=0.001)
    assert caplog.text.count("charge the battery") == (top_speed < 2400)


def test_a_stalled_push_does_not_lower_the_speed(feetech):
    assert speed_after(feetech, Twist(left=0.184), ticks=100, held_to=0.3) == pytest.approx(0.184, abs=0.001)


def test_a_stated_limit_is_relied_on(feetech):
    feetech.motors.config = msgspec.structs.replace(feetech.motors.config, motor_limit=0.73)
    assert feetech.open().driver.max_speed == pytest.approx(0.229, abs=0.001)


def test_servos_that_keep_their_gentle_ramp_still_stop_before_the_boundary(feetech):
    for servo in feetech.device.servos:
        servo.limit_is_writable = False
    with Bus(fleet_at("inproc://poses", "inproc://r0"), "r0") as bus:
        robot, tracker, x = bus.fleet.robots[0], PosePublisher(bus), 1.5
        bridge = Bridge(BridgePort(bus, robot), PoseFeed(bus), feetech.motors.open_driver)
        operator, farthest = BridgeLink(bus, robot), x
        for _ in range(250):
            tracker.publish(Poses(1, feetech.now, 0, {"r0": (x, 0, 0)}, noise=(0, 0)))
            bridge.sense(feetech.now)
            operator.receive(feetech.now)
            operator.command(Teleop, 1.0, 0.0, 0.0)
            bridge.act(feetech.now)
            x += 0.02 * feetech.wait().forward
            farthest = max(farthest, x)
    assert 1.99 < farthest + robot.radius < 2.0
