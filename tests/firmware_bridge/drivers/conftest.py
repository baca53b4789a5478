import pytest

from cohaul.firmware_bridge.drivers import Twist
from cohaul.sim.devices.motors import EmulatedMotors


class SimulatedHardware:
    """Emulated motors on a base that moves exactly as its wheels do, on a simulated clock."""

    def __init__(self, kind, drive):
        self.motors = EmulatedMotors(kind, robot_radius=0.125, max_speed=0.5, drive=drive)
        self.device = self.motors.device
        self.now, self.motion, self.driver = 0.0, Twist(), None

    def open(self):
        self.driver = self.motors.open_driver()
        return self

    def wait(self, ticks=1):
        for _ in range(ticks):
            self.now += 0.02
            self.motion = self.motors.step(self.now, self.motion)
        return self.motion

    def drive(self, twist, ticks=9):
        """The last measurement."""
        for _ in range(ticks):
            measured = self.driver.measure()
            self.driver.drive(twist)
            self.wait()
        return measured


def _hardware(kind, drive="holonomic"):
    hardware = SimulatedHardware(kind, drive)
    yield hardware
    hardware.motors.close()


@pytest.fixture(params=["feetech", "odrive"])
def hardware(request):
    yield from _hardware(request.param)


@pytest.fixture(params=["feetech", "odrive"])
def two_wheels(request):
    yield from _hardware(request.param, "differential")


@pytest.fixture
def feetech():
    yield from _hardware("feetech")


@pytest.fixture
def odrive():
    yield from _hardware("odrive")
