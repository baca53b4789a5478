"""Paces the physics of a run in real time."""

import logging
import time

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.world.mjcf import TIMESTEP

log = logging.getLogger(__name__)

STEPS_PER_TICK = round(PERIOD / TIMESTEP)

_FAR_BEHIND = 0.25  # s; catching up on more shows the bridges motion that their wheels do not explain


class WallClock:
    """Keeps a plant's time in step with the wall's. After a stall it catches up."""

    def __init__(self, hardware: SimulatedHardware) -> None:
        self._hardware = hardware
        self._zero = time.monotonic() - hardware.plant.time
        self._has_warned = False

    def step(self) -> None:
        ahead = self._zero + self._hardware.plant.time + TIMESTEP - time.monotonic()
        if ahead < -_FAR_BEHIND and not self._has_warned:
            log.warning("sim: %.1f s behind on this busy machine, which bridges may take for a fault", -ahead)
            self._has_warned = True
        time.sleep(max(0.0, ahead))
        self._hardware.advance(TIMESTEP)

    def tick(self) -> None:
        """Let one control period pass."""
        for _ in range(STEPS_PER_TICK):
            self.step()
