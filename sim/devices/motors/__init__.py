"""Motor hardware on pseudo-terminals, so that simulation runs the drivers that ship."""

from cohaul.sim.devices.motors.emulated import EmulatedMotors

__all__ = ["EmulatedMotors"]
