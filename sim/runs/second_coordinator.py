"""A second coordinator, started by mistake while the first is at work."""

import logging
from dataclasses import replace
from typing import Any

from cohaul.firmware_bridge.bus import Bus
from cohaul.runtime.coordinator import Coordinator
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, Observation

log = logging.getLogger(__name__)

_PATIENCE = 5.0  # s


class SecondCoordinator:
    """It asks for the robots as any coordinator does. Should it get them, it has nothing for them to do."""

    def __init__(self, bus: Bus, true_scene: Scene) -> None:
        team = replace(true_scene.robots, radius=bus.fleet.robots[0].radius)
        scene = replace(true_scene.without_physics(), robots=team)
        self._coordinator = Coordinator(bus, scene, _NoTask(), _PATIENCE, _PATIENCE, lockstep=True)

    def step(self, now: float) -> None:
        if self._coordinator.outcome is None:
            self._coordinator.step(now)
            if (outcome := self._coordinator.outcome) is not None:
                log.info("the second coordinator ends: %s", outcome.reason)


class _NoTask:
    def next_motion(self, seen: Observation) -> None:
        return None

    def take_events(self) -> list[Event]:
        return []

    def report(self) -> dict[str, Any]:
        return {}
