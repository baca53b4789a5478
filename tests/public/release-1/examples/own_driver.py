"""A motor driver of your own, for a base that takes a line of three wheel speeds over a serial port.

In the fleet file, with this folder on PYTHONPATH:

    motors: {driver: custom, factory: "own_driver:SerialBase", options: {port: /dev/ttyUSB0}}

Run alone, it talks to a pseudo-terminal and prints what a base would receive.
"""

import os
from contextlib import suppress

import serial

from cohaul.drivers import DriverError, Kinematics, Omni, Twist

WHEELS = Kinematics(Omni(wheel_radius=0.05, base_radius=0.12), motor_limit=2.0)


class SerialBase:
    """The base's firmware must stop the wheels when the lines cease: a killed bridge never calls `close`."""

    max_speed = WHEELS.max_speed

    def __init__(self, port):
        try:
            self.line = serial.Serial(port, 115200, write_timeout=0.01)
        except OSError as error:
            raise DriverError(f"{port}: {error}") from error

    def drive(self, twist):
        speeds = " ".join(f"{speed:.3f}" for speed in WHEELS.motor_speeds(twist))
        try:
            self.line.write(f"{speeds}\n".encode())
        except OSError as error:
            raise DriverError(f"{self.line.port}: {error}") from error

    def measure(self):
        return None  # with encoders: WHEELS.twist(their speeds)

    def close(self):
        with self.line, suppress(DriverError):
            self.drive(Twist())


if __name__ == "__main__":
    firmware, port = os.openpty()
    base = SerialBase(os.ttyname(port))
    base.drive(Twist(forward=0.2))
    base.close()
    with os.fdopen(firmware) as lines:
        print(lines.readline(), lines.readline(), sep="", end="")
