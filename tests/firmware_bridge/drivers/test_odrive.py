import errno
import itertools
import math

import can
import pytest
from can.interfaces.slcan import slcanBus

from cohaul.firmware_bridge.drivers import DriverError, Twist, cansimple

MOVE = Twist(0.2)


def test_one_turn_a_second_is_the_documented_line(odrive):
    odrive.open().wait()
    odrive.driver.drive(odrive.motors.config.kinematics().twist([1, -1, 1, -1]))
    assert odrive.motors.terminal.read().startswith(b"t02D80000803F00000000\rt04D8000080BF00000000\r")
    odrive.driver.measure()
    assert odrive.motors.terminal.read().startswith(b"r0298\r")


@pytest.mark.parametrize("timeout", [math.inf, 1.0])
def test_a_drive_without_a_quick_watchdog_is_refused(odrive, timeout):
    odrive.device.axes[2].watchdog_timeout = timeout
    with pytest.raises(DriverError, match=r"node 3 keeps driving .* enable_watchdog"):
        odrive.open()


def test_the_older_firmwares_watchdog_is_understood(odrive):
    for axis in odrive.device.axes:
        axis.watchdog_error = cansimple.WATCHDOG_ERROR_V5
    odrive.open().wait(20)
    assert odrive.drive(MOVE, ticks=15) == pytest.approx(MOVE, abs=1e-6)


def test_the_same_bit_on_the_newer_firmware_is_a_fault(odrive):
    odrive.open().device.axes[0].disarm(cansimple.WATCHDOG_ERROR_V5)
    with pytest.raises(DriverError, match="node 1 reports error 0x800"):
        odrive.drive(MOVE, ticks=10)


def test_reopening_does_not_clear_a_drives_own_fault(odrive):
    odrive.open().drive(MOVE)
    odrive.device.axes[1].obey(cansimple.Command.ESTOP, b"")
    with pytest.raises(DriverError, match="node 2 reports error 0x2000000"):
        odrive.drive(MOVE, ticks=10)
    odrive.driver.close()
    with pytest.raises(DriverError, match="node 2 reports error"):
        odrive.open()
    assert odrive.wait() == Twist()


def test_with_one_axis_idle_the_others_rest(odrive):
    odrive.open().drive(MOVE)
    odrive.device.axes[3].state = cansimple.IDLE
    odrive.drive(MOVE, ticks=8)
    assert odrive.motion == Twist()
    with pytest.raises(DriverError, match="node 4 is not in closed-loop control"):
        odrive.drive(MOVE, ticks=25)


def test_a_missing_node_is_named(odrive):
    odrive.device.axes[1].node = 9
    with pytest.raises(DriverError, match="node 2 sends no heartbeat"):
        odrive.open()


def test_a_full_transmit_queue_is_waited_for_but_not_for_ever(odrive, monkeypatch):
    send, full = slcanBus.send, itertools.cycle([False] * 10 + [True] * 2)

    def crowded_send(bus, message, timeout):
        if next(full):
            raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
        send(bus, message, timeout)

    monkeypatch.setattr(slcanBus, "send", crowded_send)
    assert odrive.open().drive(MOVE) == pytest.approx(MOVE, abs=1e-6)
    full = itertools.repeat(True)
    with pytest.raises(DriverError, match="No buffer space"):
        odrive.drive(MOVE)


def use_older_firmware(odrive):
    for axis in odrive.device.axes:
        axis.watchdog_error = cansimple.WATCHDOG_ERROR_V5


@pytest.mark.parametrize("fault", [0x1000, cansimple.WATCHDOG_ERROR_V6, 1 << 34])
@pytest.mark.parametrize("stalled", [False, True])
def test_a_motor_fault_that_the_heartbeat_hides_is_named_and_never_cleared(odrive, fault, stalled):
    use_older_firmware(odrive)
    odrive.open().drive(MOVE)
    odrive.device.axes[1].fail(fault)
    odrive.wait(20 * stalled)  # so that its neighbour on the board needs clearing
    with pytest.raises(DriverError, match=f"node 2 reports error {fault:#x}"):
        odrive.drive(MOVE, ticks=10)
    odrive.driver.close()
    odrive.wait(50)
    with pytest.raises(DriverError, match=f"node 2 reports error {fault:#x}"):
        odrive.open()
    assert (odrive.device.axes[1].motor_error, odrive.wait()) == (fault, Twist())
    odrive.device.axes[1].obey(cansimple.Command.CLEAR_ERRORS, b"")
    assert odrive.open().drive(MOVE) == pytest.approx(MOVE, abs=1e-6)


def test_the_newer_firmwares_fault_is_not_taken_for_the_older_ones_watchdog(odrive):
    odrive.device.axes[0].fail(cansimple.WATCHDOG_ERROR_V5)
    with pytest.raises(DriverError, match="node 1 reports error 0x800"):
        odrive.open()


def test_drives_that_seek_the_bit_rate_are_woken_though_the_queue_overflows(odrive, monkeypatch):
    send, attempts = slcanBus.send, itertools.count()
    for axis in odrive.device.axes:
        axis.boot(autobaud=True)

    def unacknowledged_send(bus, message, timeout):
        if odrive.device.axes[0].autobaud_left and next(attempts) % 12:
            raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
        send(bus, message, timeout)

    monkeypatch.setattr(slcanBus, "send", unacknowledged_send)
    assert odrive.open().drive(MOVE) == pytest.approx(MOVE, abs=1e-6)


def test_a_calibration_under_way_is_waited_for(odrive):
    use_older_firmware(odrive)
    odrive.device.axes[2].boot(calibration=8.0)
    assert odrive.open().drive(MOVE) == pytest.approx(MOVE, abs=1e-6)


def test_a_calibration_that_the_watchdog_has_aborted_is_named(odrive):
    use_older_firmware(odrive)
    odrive.device.axes[2].boot(calibration=8.0)
    odrive.wait(20)
    with pytest.raises(DriverError, match=r"node 3 .* watchdog aborts a calibration at boot"):
        odrive.open()
