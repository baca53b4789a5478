"""The real guard process, with real signals."""

import os
import select
import signal
import subprocess
import sys
import time

import psutil
import pytest

from cohaul.firmware_bridge.drivers import DriverError, Twist
from cohaul.firmware_bridge.drivers.guard import Guard

DRIVE_FOR_EVER = """
import sys, time
from cohaul.firmware_bridge.drivers import FeetechConfig, Twist, open_driver
driver = open_driver(FeetechConfig(port=sys.argv[1]))
while True:
    driver.drive(Twist(0.2))
    time.sleep(0.02)
"""


def serve_until(hardware, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        select.select([hardware.motors.terminal], [], [], 0.01)
        hardware.wait()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_the_wheels_stop_when_the_bridge_dies_or_hangs(feetech, number):
    command = [sys.executable, "-c", DRIVE_FOR_EVER, feetech.motors.config.port]
    with subprocess.Popen(command, start_new_session=True) as bridge:
        try:
            serve_until(feetech, lambda: feetech.motion.forward > 0.1)
            (guard,) = psutil.Process(bridge.pid).children()
            if number == signal.SIGTERM:  # as a service manager does
                guard.send_signal(number)
            os.killpg(bridge.pid, number)
            serve_until(feetech, lambda: feetech.motion == Twist())
        finally:
            bridge.kill()
    serve_until(feetech, lambda: has_ended(guard))
    assert feetech.wait() == Twist()


def test_a_bridge_without_its_guard_refuses_to_drive(feetech):
    others = set(psutil.Process().children())
    guard = Guard(feetech.motors.terminal.fileno(), b"stop")
    (process,) = set(psutil.Process().children()) - others
    process.kill()
    serve_until(feetech, lambda: has_ended(process))
    with pytest.raises(DriverError, match="guard process is gone"):
        guard.feed()
    guard.close()
