import select
import threading

import pytest
import scservo_sdk as vendor

from cohaul.sim.devices.motors.feetech import Servo, ServoBus
from cohaul.sim.devices.motors.terminal import Terminal

OK = (vendor.COMM_SUCCESS, 0)


@pytest.fixture
def bus():
    return ServoBus(Servo(servo, phase=0x04) for servo in (7, 8, 9))


@pytest.fixture
def client(bus):
    """The vendor's own client, on a pseudo-terminal that a thread serves."""
    terminal, done = Terminal(), threading.Event()

    def serve():
        while not done.is_set():
            if select.select([terminal], [], [], 0.01)[0]:
                terminal.write(bus.step(0.0, bus.goal_speeds(), terminal.read()))

    thread = threading.Thread(target=serve)
    thread.start()
    port = vendor.PortHandler(terminal.path)
    assert port.setBaudRate(1_000_000)
    port.isPacketTimeout = lambda: port.getTimeSinceStart() > 10_000  # its 50 ms would not hold under load
    yield vendor.sms_sts(port)
    port.closePort()
    done.set()
    thread.join()
    terminal.close()


def exchange(bus, request, seconds=0.0):
    return bus.step(seconds, bus.goal_speeds(), bytes.fromhex(request)).hex(" ").upper()


def make_wheels(client):
    for servo in (7, 8, 9):
        assert client.WheelMode(servo) == OK
        assert client.WriteSpec(servo, 0, 0) == OK
        assert client.write1ByteTxRx(servo, vendor.SMS_STS_TORQUE_ENABLE, 1) == OK


def test_the_vendor_client_finds_an_sts3215(client):
    assert client.ping(8) == (777, *OK)


def test_the_vendor_client_drives_a_wheel_backwards(client, bus):
    make_wheels(client)
    assert client.WriteSpec(8, -1000, 0) == OK
    assert client.ReadSpeed(8) == (-1000, *OK)
    assert bus.goal_speeds() == [0, -1000 / 4096, 0]


def test_the_vendor_client_writes_and_reads_in_sync(client):
    make_wheels(client)
    writer, reader = vendor.GroupSyncWrite(client, 46, 2), vendor.GroupSyncRead(client, 56, 4)
    for servo, speed in ((7, 1000), (8, -1000), (9, 0)):
        writer.addParam(servo, list(client.scs_toscs(speed, 15).to_bytes(2, "little")))
        reader.addParam(servo)
    assert writer.txPacket() == vendor.COMM_SUCCESS
    client.ping(7)
    assert reader.txRxPacket() == vendor.COMM_SUCCESS
    assert [client.scs_tohost(reader.getData(servo, 58, 2), 15) for servo in (7, 8, 9)] == [1000, -1000, 0]


def test_a_deferred_write_waits_for_its_action(client):
    assert client.regWriteTxRx(7, 41, 1, [9]) == OK
    assert client.read1ByteTxRx(7, 41) == (0, *OK)
    client.RegAction()
    assert client.read1ByteTxRx(7, 41) == (9, *OK)


def test_only_an_unlocked_setting_outlives_the_power(client, bus):
    client.unLockEprom(7)
    make_wheels(client)
    for servo in bus.servos:
        servo.power_cycle()
    assert [client.read1ByteTxRx(servo, 33)[0] for servo in (7, 8)] == [1, 0]


def test_the_documented_bytes_get_the_documented_replies(bus):
    assert exchange(bus, "FF FF 07 02 01 F5") == "FF FF 07 02 00 F6"
    assert exchange(bus, "FF FF 07 04 03 21 01 CF") == "FF FF 07 02 00 F6"
    assert exchange(bus, "FF FF FE 0D 83 2E 02 07 E8 03 08 E8 83 09 00 00 D3") == ""
    assert exchange(bus, "FF FF 07 04 03 28 01 C8") == "FF FF 07 02 00 F6"  # torque on
    assert exchange(bus, "FF FF FE 07 82 38 04 07 08 09 24", seconds=1.0) == (
        "FF FF 07 06 00 E8 03 E8 03 1C FF FF 08 06 00 00 00 00 00 F1 FF FF 09 06 00 00 00 00 00 F0"
    )


def test_a_wrong_id_or_checksum_gets_silence(bus):
    assert exchange(bus, "FF FF 06 02 01 F6 FF FF 07 02 01 F4") == ""


def test_torque_before_a_speed_runs_away_and_nothing_times_out(bus):
    exchange(bus, "FF FF 07 04 03 21 01 CF FF FF 07 04 03 28 01 C8")
    exchange(bus, "", seconds=60)
    assert bus.goal_speeds()[0] * 60 == pytest.approx(45, abs=1)


@pytest.mark.parametrize(
    ("acceleration", "limit", "steps"), [(0, 50, 5000), (20, 50, 2000), (254, 50, 5000), (254, 254, 25400)]
)
def test_the_ramp_is_the_acceleration_asked_for_within_the_limit(client, bus, acceleration, limit, steps):
    make_wheels(client)
    assert client.write1ByteTxRx(8, 85, limit) == OK
    assert client.WriteSpec(8, 3000, acceleration) == OK
    assert bus.driven_speeds(0.1)[1] * 4096 == pytest.approx(steps * 0.1 / 2)
