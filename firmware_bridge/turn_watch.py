"""Compares wheels and poses in a turn on the spot, where a robot with two wheels drives no way to compare."""

import math

from cohaul.firmware_bridge.estimator import Fix

_TURN, _TURN_DEVIATIONS = 0.4, 7.0  # rad over which turns are compared, and more with noise
_MISSED = 0.7  # of the wheels' turn; a late pose explains less
_LEAST_TURN = 0.1  # rad


class TurnWatch:
    def __init__(self) -> None:
        self._mark: Fix | None = None

    def forget(self) -> None:
        self._mark = None

    def is_astray(self, seen: Fix, baseline: float, heading_noise: float) -> bool:
        """Whether the body has not turned as its wheels have, or has moved by `baseline` in doing so."""
        mark = self._mark
        if mark is None or (driven := abs(seen.wheels - mark.wheels)) > baseline:
            self._mark = seen
            return False
        turned = seen.wheels_heading - mark.wheels_heading
        if abs(turned) > _LEAST_TURN and abs(seen.place - mark.place) > baseline + 2 * driven:
            return True
        if abs(turned) < _TURN + _TURN_DEVIATIONS * heading_noise:
            return False
        self._mark = seen
        return abs(math.remainder(seen.heading - mark.heading - turned, math.tau)) > _MISSED * abs(turned)
