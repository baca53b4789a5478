"""A user's driver between a bridge and its simulated wheels."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from cohaul.firmware_bridge.drivers import Driver
from cohaul.sim.devices.hardware import Motors

DriverMaker = Callable[[Driver], Driver]  # from the simulated wheels, which have a driver's methods


def with_drivers(motors: Sequence[Motors], make: DriverMaker | None) -> list[Motors]:
    return [each if make is None else cast(Motors, _BehindOwnDriver(each, make)) for each in motors]


class _BehindOwnDriver:
    def __init__(self, motors: Motors, make: DriverMaker) -> None:
        self._motors = motors
        self._make = make

    def open_driver(self) -> Driver:
        return self._make(self._motors.open_driver())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._motors, name)
