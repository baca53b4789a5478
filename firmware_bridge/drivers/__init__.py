"""Motor drivers. Each imports its bus library only when it is opened."""

import importlib
from typing import Any

from cohaul.firmware_bridge.drivers.config import (
    ArmConfig,
    CustomConfig,
    FeetechConfig,
    MotorConfig,
    ODriveConfig,
    Ros2Config,
)
from cohaul.firmware_bridge.drivers.interface import ArmDriver, Driver, DriverError
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import ArmState, Gripper

__all__ = [
    "ArmConfig",
    "ArmDriver",
    "ArmState",
    "CustomConfig",
    "Driver",
    "DriverError",
    "FeetechConfig",
    "Gripper",
    "MotorConfig",
    "ODriveConfig",
    "Ros2Config",
    "Twist",
    "make_custom",
    "open_arm",
    "open_driver",
]


def open_driver(config: MotorConfig) -> Driver:
    """Connect to the motors and leave them at rest. Raises DriverError, or InputError for a bad section."""
    if isinstance(config, FeetechConfig):
        from cohaul.firmware_bridge.drivers.feetech import FeetechDriver

        return FeetechDriver(config)
    if isinstance(config, ODriveConfig):
        from cohaul.firmware_bridge.drivers.odrive import ODriveDriver

        return ODriveDriver(config)
    if isinstance(config, Ros2Config):
        from cohaul.firmware_bridge.drivers.ros2.driver import Ros2Driver

        return Ros2Driver(config)
    driver: Driver = make_custom("motors", config, ("max_speed", "drive", "measure", "close"))
    return driver


def open_arm(config: ArmConfig) -> ArmDriver:
    """Connect to the arm and leave it as it is. Raises as `open_driver` does."""
    arm: ArmDriver = make_custom("arm", config, ("move", "grasp", "release", "measure", "close"))
    return arm


def make_custom(section: str, config: CustomConfig | ArmConfig, members: tuple[str, ...]) -> Any:
    module, _, name = config.factory.partition(":")
    try:
        driver = getattr(importlib.import_module(module), name)(**config.options)
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(f"{section}.factory: cannot make a driver with {config.factory}: {error}") from error
    if missing := [member for member in members if not hasattr(driver, member)]:
        raise InputError(f"{section}.factory: the driver from {config.factory} lacks {', '.join(missing)}")
    return driver
