"""All that a motor driver of your own needs. See docs/extending.md."""

from cohaul.firmware_bridge.arms.interface import CalibrationError, JointDriver
from cohaul.firmware_bridge.drivers import ArmDriver, ArmState, Driver, DriverError, Gripper
from cohaul.firmware_bridge.kinematics import Differential, Kinematics, Mecanum, Omni, Twist
from cohaul.sim.devices.ideal_gripper import RemoteArm
from cohaul.sim.devices.ideal_motors import RemoteDriver

__all__ = [
    "ArmDriver",
    "ArmState",
    "CalibrationError",
    "Differential",
    "Driver",
    "DriverError",
    "Gripper",
    "JointDriver",
    "Kinematics",
    "Mecanum",
    "Omni",
    "RemoteArm",
    "RemoteDriver",
    "Twist",
]
