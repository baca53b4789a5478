"""Tells from the odometry when a base hears its commands and yet does not do as told."""

import logging
import math

from cohaul.firmware_bridge.drivers.top_speed import TopSpeed
from cohaul.firmware_bridge.kinematics import Twist

log = logging.getLogger(__name__)

_BRISK, _STILL = 0.03, 0.002  # m/s
_STRAIGHT = 0.1  # rad/s; in a bend the outer wheel reaches its limit first
_TICKS = 40  # for which a base must ignore a command
_USUAL_TOP_SPEED = 0.3  # m/s; TopSpeed takes less than 60% of this for a load


class Obedience:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._top_speed = TopSpeed(_USUAL_TOP_SPEED, 1)
        self._top_speed.limit = math.inf
        self._ignored: dict[str, int] = {}  # ticks, by the warning
        self._told: set[str] = set()

    @property
    def top_speed(self) -> float:
        """Infinite until the base has been seen flat out."""
        return self._top_speed.limit

    def watch(self, told: Twist, done: Twist) -> None:
        """Once a tick."""
        straight = told.forward if abs(told.turn) < _STRAIGHT else 0.0
        if self._top_speed.watch([straight], [done.forward]):
            log.warning(
                "%s: the base reaches only %.2f m/s, so the robot slows down; state its `max_speed`",
                *(self._topic, self.top_speed),
            )
        self._warn_if(
            abs(told.left) > _BRISK and done.left == 0,
            "the base does not move sideways. If it cannot, give the robot `drive: differential`",
        )
        self._warn_if(
            told.forward > _BRISK and abs(done.forward) < _STILL,
            "the base takes commands, but its wheels stand. Is it blocked, stopped, or without motor power?",
        )
        self._warn_if(
            told.forward < -_BRISK and abs(done.forward) < _STILL,
            "the base does not reverse. A Create 3 or TurtleBot 4 needs `safety_override: backup_only`",
        )
        self._warn_if(
            told.forward > _BRISK and done.forward < -_BRISK,
            "the base backs away by itself. A Create 3 or TurtleBot 4 needs `reflexes.REFLEX_BUMP: false`",
            _TICKS // 8,  # a reflex is brief
        )

    def _warn_if(self, ignored: bool, warning: str, ticks: int = _TICKS) -> None:
        self._ignored[warning] = self._ignored.get(warning, 0) + 1 if ignored else 0
        if self._ignored[warning] >= ticks and warning not in self._told:
            self._told.add(warning)
            log.warning("%s: %s", self._topic, warning)
