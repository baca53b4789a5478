"""How fast the team may be asked to go, given its slowest robot and the quality of its poses and motors."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.messages import Status
from cohaul.runtime.coordinator.fleet_quality import FleetQuality
from cohaul.runtime.plan import Limits
from cohaul.runtime.scene import Team

log = logging.getLogger(__name__)

# Plans get these shares of what the bridges allow; feedback and braking need the rest.
_SPEED_SHARE = 0.9
ACCELERATION_SHARE = 0.3
_NOTABLY_SLOWER = 0.9  # of a limit, below which the log says that the team is slowed


class TeamLimits:
    def __init__(self, fleet: Fleet, team: Team) -> None:
        self._robots = {robot.name: robot for robot in fleet.robots}
        self._team = team
        self._has_warned = False
        self.quality = FleetQuality()
        self.measured_at = -math.inf
        self.limits = Limits(0.0, 0.0)
        self.uncertainty = 0.0  # m, as in an Observation

    def measure(self, now: float, statuses: Sequence[Status]) -> None:
        """Takes up what the bridges have measured. The limits stay, since running plans keep to them."""
        self.quality = FleetQuality.of([status.measured for status in statuses if status.measured])
        self.measured_at = now
        self.uncertainty = self.quality.uncertainty(self.limits.speed)

    def fit(self, statuses: Sequence[Status]) -> None:
        """Sets the limits for the next plan."""
        allowed = self._of_slowest_robot(statuses)
        speed = min(allowed.speed, self.quality.speed)
        acceleration = min(allowed.acceleration, self.quality.acceleration)
        self.limits = replace(allowed, speed=speed, acceleration=acceleration)
        self.uncertainty = self.quality.uncertainty(speed)

        share = min(speed / allowed.speed, acceleration / allowed.acceleration)
        if share < _NOTABLY_SLOWER and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the team keeps to %.2f m/s and %.2f m/s², since %s", speed, acceleration, self.quality
            )

    def _of_slowest_robot(self, statuses: Sequence[Status]) -> Limits:
        team = self._team
        speed = min(status.max_speed for status in statuses)
        acceleration = min(status.max_acceleration for status in statuses)
        turn_rate = min(robot.max_turn_rate for robot in self._robots.values())
        scene_turn_rate = team.turn_rate if team.differential.any() else team.max_turn_rate
        # A bridge that allows less than the fleet file is at its motors' limit, so turning costs it speed.
        motor_limited_radii = [
            self._robots[status.robot].radius
            for status in statuses
            if status.max_speed < self._robots[status.robot].max_speed
        ]
        return Limits(
            speed=_SPEED_SHARE * min(team.max_speed, speed),
            acceleration=ACCELERATION_SHARE * min(team.max_acceleration or math.inf, acceleration),
            turn_rate=_SPEED_SHARE * min(scene_turn_rate or math.inf, turn_rate),
            turn_cost=max(motor_limited_radii, default=0.0),
        )
