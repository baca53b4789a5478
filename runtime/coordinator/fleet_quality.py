"""What the bridges have measured of the tracker and the motors, and the speed and margins that follow."""

import math
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.messages import Measured
from cohaul.firmware_bridge.tracker_quality import BLIND_DISTANCE

_LONGEST_GAP, _GAP_PER_STALENESS = 0.3, 3.0  # s of gap to drive through; a prompt tracker has shorter ones
_PROMPT = 0.075  # s of staleness, beyond which motors that have yet to move are presumed slow too
_PRESUMED_LAG = 0.1  # s
_LAG_ERROR = 0.008  # m; when the acceleration changes, a robot strays by about that change times lag squared
_LEAST_ACCELERATION = 0.2  # m/s²

_NOISE_DEVIATIONS = 2.0  # for the estimate's own error, and for a marker's offset, which nothing shows
_SLIP = 0.04  # of the way driven since the last pose
_PLANNED_FOR = 0.003  # m that every planner's own margin covers


class FleetQuality(NamedTuple):
    """The defaults are those of a perfect fleet."""

    interval: float = PERIOD  # s between poses
    latency: float = 0.0  # s
    hidden_delay: float = 0.0  # s
    noise: tuple[float, float] = (0.0, 0.0)  # m, rad
    motor_lag: float = 0.0  # s
    tracking_error: float = 0.0  # m

    @staticmethod
    def of(robots: Sequence[Measured]) -> "FleetQuality":
        """They share one tracker, so the median tells of it; but the worst motors set the pace."""
        if not robots:
            return FleetQuality()
        interval = median_high(each.interval for each in robots)
        latency = median_high(each.latency for each in robots)
        lags = [each.motor_lag for each in robots if each.motor_lag is not None]
        return FleetQuality(
            interval,
            latency,
            max(each.hidden_delay for each in robots),
            (median_high(each.noise[0] for each in robots), median_high(each.noise[1] for each in robots)),
            max(lags, default=_PRESUMED_LAG * (interval + latency > _PROMPT)),
            max(each.tracking_error for each in robots),
        )

    @property
    def staleness(self) -> float:
        """The age in seconds that the newest pose reaches before the next one comes."""
        return self.interval + self.latency

    @property
    def speed(self) -> float:
        """The most at which an ordinary gap in the poses is no pause."""
        gap = min(_LONGEST_GAP, _GAP_PER_STALENESS * self.staleness)
        return math.floor(100 * BLIND_DISTANCE / (self.staleness + gap)) / 100

    @property
    def acceleration(self) -> float:
        return max(_LEAST_ACCELERATION, _LAG_ERROR / (self.motor_lag**2 + 1e-9))

    def uncertainty(self, speed: float) -> float:
        """Metres by which a robot that drives at `speed` may truly be off its setpoint."""
        unseen = _NOISE_DEVIATIONS * self.noise[0] + _SLIP * speed * self.staleness
        return max(0.0, round(unseen + self.tracking_error - _PLANNED_FOR, 3))

    def __str__(self) -> str:
        poses = f"poses come at {1 / self.interval:.0f} Hz, {1000 * self.latency:.0f} ms late"
        return f"{poses}, and the motors lag by about {1000 * self.motor_lag:.0f} ms"
