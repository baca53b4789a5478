"""Hardware in the loop: the wheels of a simulated robot whose bridge runs on a real one."""

import math

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.drivers import FeetechConfig, ODriveConfig, Twist
from cohaul.firmware_bridge.fleet import PERIOD, Robot
from cohaul.firmware_bridge.kinematics import Kinematics
from cohaul.firmware_bridge.messages import Hello
from cohaul.runtime.errors import InputError
from cohaul.sim.devices.lines import open_line
from cohaul.sim.devices.motors.emulated import Device
from cohaul.sim.devices.motors.feetech import Servo, ServoBus
from cohaul.sim.devices.motors.odrive import Axis, CanAdapter

_FEETECH_BAUD = 1_000_000
_SLCAN_BAUD = 115_200  # python-can's default
_ODOMETRY_LIFE = 0.2  # s
_HELLO_EVERY = 5 * PERIOD  # s


class PlayedMotors:
    """The servos or axes of a fleet file's `motors`, emulated at the other end of a `line`."""

    def __init__(self, config: FeetechConfig | ODriveConfig, line: str) -> None:
        self._device: Device
        if isinstance(config, FeetechConfig):
            if line.startswith("can:"):
                raise InputError("Feetech servos need a serial line, not a CAN bus")
            self._device = ServoBus(Servo(servo) for servo in config.ids)
            baud = _FEETECH_BAUD
        else:
            self._device = CanAdapter(Axis(node) for node in config.ids)
            baud = config.bus_options.get("tty_baudrate", _SLCAN_BAUD)
        self._kinematics = Kinematics(config.base, math.inf, config.gearing)
        self._line = open_line(line, baud)
        self._now: float | None = None

    def step(self, now: float, actual: Twist) -> Twist:
        seconds = 0.0 if self._now is None else now - self._now
        self._now = now
        if reply := self._device.step(seconds, self._kinematics.motor_speeds(actual), self._line.read()):
            self._line.write(reply)
        return self._kinematics.twist(self._device.driven_speeds(seconds))

    def close(self) -> None:
        self._line.close()


class OnAStand:
    """A real robot with its wheels off the ground. Its simulated twin moves by the bridge's odometry."""

    def __init__(self, bus: Bus, robot: Robot) -> None:
        """`bus` is an operator's."""
        self._link = BridgeLink(bus, robot)
        self._greeted = -math.inf

    def step(self, now: float, actual: Twist) -> Twist:
        link = self._link
        link.receive(now)
        if now - self._greeted >= _HELLO_EVERY:
            self._greeted = now
            link.send(Hello())
        if link.status is None or now - link.heard > _ODOMETRY_LIFE:
            return Twist()
        return Twist(*link.status.velocity)
