"""The person behind the faults `estop`, `hold` and `teleop`, at a console, who sees the true state."""

import cmath
import math
import random

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.messages import HandBack, Hello, Hold, Reset, Resume, Stop, Teleop
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.displacements import free_offset

_DRIVE_DISTANCE = 0.2  # m
_PAUSE = 0.24  # s of holding the robot still, until the others stand too
_LONGEST_DRIVE = 4.0  # s
_MAX_SPEED = 0.4  # m/s
_POSITION_GAIN = 8.0  # 1/s
_HEADING_GAIN = 4.0  # 1/s
_POSITION_TOLERANCE = 0.002  # m
_HEADING_TOLERANCE = 0.1  # rad; a robot with two wheels turns on the spot until it is aimed this well


class ScriptedOperator:
    def __init__(self, bus: Bus, hardware: SimulatedHardware, loss: float, seed: int) -> None:
        self._hardware = hardware
        self._links = [BridgeLink(bus, robot) for robot in bus.fleet.robots]
        self._loss = loss
        self._random = random.Random(f"operator {seed}")
        self._took_over_at: float | None = None
        self._target: complex | None = None

    def step(self, now: float, active: set[str]) -> None:
        """`active` holds the kinds of the faults that are in effect."""
        teleop = "teleop" in active
        for index, link in enumerate(self._links):
            link.receive(now)
            if self._random.random() < self._loss:
                continue
            if "hold" in active:
                link.send(Hold())
            elif link.status is not None and link.status.held:
                link.command(Resume)
            if "estop" in active:
                link.send(Stop())
            elif link.status is not None and link.status.mode == "stop" and link.status.latched is None:
                link.command(Reset)
            elif index == 0 and (teleop or self._took_over_at is not None):
                self._drive(now, link, teleop)
            else:
                link.send(Hello())

    def _drive(self, now: float, link: BridgeLink, keep_control: bool) -> None:
        """Take the first robot to a free place nearby. The drive is finished even if the fault is shorter."""
        if self._took_over_at is None:
            self._took_over_at = now
        elapsed = now - self._took_over_at
        x, y, heading = self._hardware.robots[0].tolist()
        if self._target is None and elapsed >= _PAUSE:
            self._target = complex(x, y) + complex(*free_offset(self._hardware, 0, _DRIVE_DISTANCE))
        error = 0j if self._target is None else self._target - complex(x, y)
        arrived = self._target is not None and abs(error) < _POSITION_TOLERANCE
        if not keep_control and (arrived or elapsed > _LONGEST_DRIVE):
            self._took_over_at = self._target = None
            link.command(HandBack)
        else:
            link.command(Teleop, *_steer(error, heading, self._hardware.scene.robots.differential[0]))


def _steer(error: complex, heading: float, differential: bool) -> tuple[float, float, float]:
    """Forward, left and turn for v = e min(gain, max speed / |e|), where e leads to the target."""
    gain = min(_POSITION_GAIN, _MAX_SPEED / (abs(error) + 1e-9))
    velocity = error * gain * cmath.exp(-1j * heading)
    if not differential:
        return velocity.real, velocity.imag, 0.0
    heading_error = math.remainder(cmath.phase(velocity), math.pi)  # forwards or backwards
    forward = velocity.real if abs(heading_error) < _HEADING_TOLERANCE else 0.0
    return forward, 0.0, _HEADING_GAIN * heading_error
