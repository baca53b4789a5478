"""From the running activities to one command for each bridge."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.messages import Hello, Rest, Setpoint
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.coordinator.grippers import in_own_frame
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.task import Setpoints


def stream(
    now: float,
    world: WorldModel,
    running: Sequence[Execution],
    robots: Floats,
    waiting: str,
    checking: Collection[int],
) -> Setpoints | None:
    """Returns what was sent, with a resting robot at its own place; None if all rest."""
    links = world.links
    world.lease.renew(now, waiting)
    resting = set(range(len(links)))
    sent = Setpoints(robots.copy(), np.zeros_like(robots))
    for execution in running:
        if (setpoints := execution.setpoints) is None:
            continue
        sent.positions[execution.crew] = setpoints.positions
        sent.velocities[execution.crew] = setpoints.velocities
        for row, robot in enumerate(execution.crew.tolist()):
            _send_setpoint(now, links[robot], setpoints, row)
            resting.remove(robot)
    for robot in sorted(resting):
        if robot in checking:  # a bridge backs off only while it has a setpoint
            links[robot].command(Setpoint, robots[robot].tolist(), (0.0, 0.0))
        elif world.lease.holds(links[robot]):
            links[robot].command(Rest)
        else:
            links[robot].send(Hello())
    return None if len(resting) == len(links) else sent


def _send_setpoint(now: float, link: BridgeLink, setpoints: Setpoints, row: int) -> None:
    position = setpoints.positions[row].tolist()
    velocity = setpoints.velocities[row].tolist()
    delay = now - link.heard
    gripper = None if setpoints.grippers is None else in_own_frame(link, setpoints.grippers[row].tolist())
    heading_and_rate = () if setpoints.headings is None else setpoints.headings[row].tolist()
    if not all(map(math.isfinite, heading_and_rate)):
        heading_and_rate = ()
    link.command(Setpoint, position, velocity, delay, gripper, setpoints.grip, *heading_and_rate)
