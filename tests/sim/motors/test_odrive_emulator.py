import pytest

from cohaul.sim.devices.motors.odrive import Axis, CanAdapter

ARM = b"t02B80200000001000000\rt02780800000000000000\r"
ONE_TURN_A_SECOND = b"t02D80000803F00000000\r"


@pytest.fixture
def adapter():
    adapter = CanAdapter([Axis(1)])
    assert exchange(adapter, b"C\rS5\r\rO\rO\r") == b"\r" * 5
    return adapter


def exchange(adapter, lines, seconds=0.0):
    return adapter.step(seconds, adapter.goal_speeds(), lines)


def test_the_documented_lines_turn_the_motor_and_read_its_encoder(adapter):
    assert exchange(adapter, ARM + ONE_TURN_A_SECOND) == b"z\r" * 3
    assert exchange(adapter, b"r0298\r", seconds=0.0625) == b"z\rt02980000803D0000803F\r"


def test_a_speed_alone_turns_nothing(adapter):
    exchange(adapter, ONE_TURN_A_SECOND)
    assert adapter.goal_speeds() == [0]


def test_the_watchdog_disarms_until_its_error_is_cleared(adapter):
    exchange(adapter, ARM + ONE_TURN_A_SECOND)
    assert exchange(adapter, b"", seconds=0.11) == b"t02180000000101000000\r"
    exchange(adapter, ARM)
    assert adapter.goal_speeds() == [0]
    exchange(adapter, b"t038100\r" + ARM)
    assert adapter.goal_speeds() == [1]


def test_the_speed_limit_holds(adapter):
    exchange(adapter, ARM + ONE_TURN_A_SECOND + b"t02F80000003F00002041\r")
    assert adapter.goal_speeds() == [0.5]


def test_an_estop_shows_in_the_error(adapter):
    assert exchange(adapter, ARM + b"t0220\rr0238\r").endswith(b"t02380000000200000002\r")


@pytest.mark.parametrize("line", [b"t02D80000803F\r", b"t02D8XY\r", b"C\r" + ONE_TURN_A_SECOND])
def test_a_short_garbled_or_untimely_line_is_refused(adapter, line):
    assert exchange(adapter, ARM + line).endswith(b"\a")
    assert adapter.goal_speeds() == [0]
