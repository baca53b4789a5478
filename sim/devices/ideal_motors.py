"""Motors that take a body velocity as it is. Like good real ones, they stop when commands cease."""

import math

from cohaul.firmware_bridge.drivers import CustomConfig, Driver, Twist
from cohaul.sim.devices.device_link import DeviceLink

FACTORY = "cohaul.drivers:RemoteDriver"

_WATCHDOG = 0.1  # s


class IdealMotors:
    """The simulator's end. With an `endpoint`, a bridge in another process can drive them."""

    def __init__(self, endpoint: str | None = None) -> None:
        self.config = CustomConfig(factory=FACTORY, options={"endpoint": endpoint})
        self._link = (
            None if endpoint is None else DeviceLink("motors", endpoint, listening=True, receives=Twist)
        )
        self._driver = _LocalDriver()
        self._wanted = Twist()
        self._fed_at = -math.inf

    def step(self, now: float, actual: Twist) -> Twist:
        """Given how the body really moves, return how the wheels drive it."""
        command = self._driver.command
        self._driver.command = None
        self._driver.actual = actual
        if self._link is not None:
            self._link.send(actual)
            command = self._link.newest()
        if command is not None:
            self._wanted = command
            self._fed_at = now
        return self._wanted if now - self._fed_at <= _WATCHDOG + 1e-9 else Twist()

    def open_driver(self) -> Driver:
        return self._driver

    def kill_driver(self) -> None:
        """A dead driver says nothing more; the watchdog does the rest."""

    def close(self) -> None:
        if self._link is not None:
            self._link.close()


class _LocalDriver:
    max_speed = math.inf

    def __init__(self) -> None:
        self.command: Twist | None = None
        self.actual = Twist()

    def drive(self, twist: Twist) -> None:
        self.command = twist

    def measure(self) -> Twist:
        return self.actual

    def close(self) -> None:
        self.command = Twist()


class RemoteDriver:
    """The bridge's end, named in a fleet file as a custom driver."""

    max_speed = math.inf

    def __init__(self, endpoint: str) -> None:
        self._link = DeviceLink("motors", endpoint, listening=False, receives=Twist)

    def drive(self, twist: Twist) -> None:
        self._link.send(twist)

    def measure(self) -> Twist | None:
        return self._link.newest()

    def close(self) -> None:
        self.drive(Twist())
        self._link.close()
