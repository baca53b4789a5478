"""Notices motors that cannot reach their limit, as on a low battery, so that plans stop asking for it."""

from collections import deque
from collections.abc import Sequence

_TICKS = 15  # for which a motor must lag at a steady speed
_SHORTFALL = 0.93  # of its goal, below which a motor lags
_STEADY = 0.04  # of the limit, within which the speed of a motor that is flat out stays
_LEAST_SHARE = 0.6  # of the configured limit; a slower motor is held back, as in a stalled push


class TopSpeed:
    def __init__(self, limit: float, motors: int) -> None:
        self.limit = limit  # turns a second; it only falls
        self._least, self._steady = _LEAST_SHARE * limit, _STEADY * limit
        self._lagging: list[deque[float]] = [deque(maxlen=_TICKS) for _ in range(motors)]

    def watch(self, goals: Sequence[float], speeds: Sequence[float]) -> bool:
        """Take one tick's goals and measured speeds. True if the limit has fallen."""
        before = self.limit
        for lagging, goal, signed in zip(self._lagging, goals, speeds, strict=True):
            speed = signed if goal > 0 else -signed
            if not self._least <= speed < _SHORTFALL * abs(goal):
                lagging.clear()
                continue
            lagging.append(speed)
            if len(lagging) == _TICKS and max(lagging) - min(lagging) <= self._steady:
                self.limit = min(self.limit, max(lagging))
        return self.limit < before
