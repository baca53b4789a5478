"""Speeds for a base that drops whatever is less than a whole step, as a TurtleBot 3 does."""

import math

from cohaul.firmware_bridge.kinematics import Twist

_REPAID_IN = 0.04  # s
_ROUNDING = 1e-9  # steps; the base multiplies and truncates, and 0.29 * 100 is a little below 29


class WholeSteps:
    """Alternates between the two nearest steps, so that the way driven is the way asked."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._owed = self._shortfall = (0.0, 0.0, 0.0)  # in steps times seconds, and in steps

    def next(self, wanted: Twist, elapsed: float) -> Twist:
        """`elapsed` is the time for which the last answer has held."""
        if not self._step:
            return wanted
        axes = zip(wanted, self._owed, self._shortfall, strict=True)
        answers = [
            _whole(speed / self._step, owed + shortfall * min(elapsed, _REPAID_IN))
            for speed, owed, shortfall in axes
        ]
        steps, self._owed, self._shortfall = zip(*answers, strict=True)
        return Twist(*(self._speed_of(count) for count in steps))

    def _speed_of(self, count: int) -> float:
        return (count + math.copysign(_ROUNDING, count)) * self._step if count else 0.0


def _whole(steps: float, owed: float) -> tuple[int, float, float]:
    """The steps to send, what is owed, and by how much they fall short."""
    below, above = math.floor(steps + _ROUNDING), math.ceil(steps - _ROUNDING)
    if below == above:  # rest above all must be exact
        return below, 0.0, 0.0
    count = min(max(round(steps + owed / _REPAID_IN), below), above)
    return count, owed, steps - count
