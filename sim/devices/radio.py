"""A bad link between the coordinator and the bridges, so that neither needs to know of the simulation."""

import random
from collections.abc import Sequence

import msgspec

from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus


class Radio:
    """Relays between `endpoints`, which the coordinator takes for the bridges, and the real ones."""

    def __init__(self, bus: Bus, endpoints: Sequence[str], loss: float, seed: int) -> None:
        pairs = zip(bus.fleet.robots, endpoints, strict=True)
        fronts = tuple(msgspec.structs.replace(robot, endpoint=endpoint) for robot, endpoint in pairs)
        self.fleet = msgspec.structs.replace(bus.fleet, robots=fronts)  # for the coordinator
        self.first_cut = False  # whether the first robot's link is down
        self._ports = [BridgePort(bus, robot) for robot in fronts]
        self._links = [BridgeLink(bus, robot) for robot in bus.fleet.robots]
        self._loss = loss
        self._random = random.Random(f"radio {seed}")

    def pass_commands(self, now: float) -> None:
        for index, (port, link) in enumerate(zip(self._ports, self._links, strict=True)):
            for _, _, message in port.receive(now):
                if self._gets_through(index):
                    link.send(message)

    def pass_statuses(self, now: float) -> None:
        for index, (port, link) in enumerate(zip(self._ports, self._links, strict=True)):
            before = link.status
            link.receive(now)
            if link.status is not None and link.status is not before and self._gets_through(index):
                port.publish(now, link.status)

    def _gets_through(self, index: int) -> bool:
        return not (index == 0 and self.first_cut) and self._random.random() >= self._loss
