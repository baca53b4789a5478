"""All that a motor driver of your own needs. See docs/extending.md."""

from cohaul.firmware_bridge.drivers import Driver, DriverError
from cohaul.firmware_bridge.kinematics import Kinematics, Mecanum, Omni, Twist
from cohaul.sim.ideal_motors import RemoteDriver

__all__ = ["Driver", "DriverError", "Kinematics", "Mecanum", "Omni", "RemoteDriver", "Twist"]
