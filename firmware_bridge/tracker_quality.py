"""How good a tracker truly is: its rate, its delay and its noise, whatever its frames say of them."""

import math
from collections import deque
from itertools import accumulate
from typing import NamedTuple

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.odometry import Odometry

MOST_LATENCY = 0.5  # s; an older pose is of no use
BRIDGED_GAP = 0.3  # s without poses that odometry covers, with a prompt tracker
BLIND_DISTANCE = 0.17  # m that a robot may drive from the last place that a pose confirmed

_SLOWEST_INTERVAL = 0.25  # s; anything longer is a gap
_SMOOTHING = 0.05
_BRIDGED_FRAMES = 3

_NOISE_SAMPLES, _FEWEST_NOISE_SAMPLES = 25, 3
_UNDERSTATED = 1.6  # times the stated noise; a median of few samples scatters by less
_EXACT = (1e-3, 3e-3)  # m and rad; less than this is odometry's own error
_MEDIAN_BENDS = (1.177 * math.sqrt(6), 0.674 * math.sqrt(6))  # of unit noise: in a plane, and on a line

_DELAYS = tuple(0.02 * step for step in range(13))  # s
_FIT_WINDOW, _FIT_EVERY, _FIT_SPACING = 1.5, 0.3, 0.055  # s
_SLOWED = 0.1  # m/s
_MOST_GAIN_ERROR = 0.15
_ODOMETRY_ERROR = 0.0015  # m
_POOR_FIT, _GOOD_FIT = 2.0, 1.5  # times the misfit that noise alone leaves
_CLEAR_GAIN = 3.0  # times by which a new delay must fit better than the present one


class Deviations(NamedTuple):
    """The noise of poses, as standard deviations."""

    place: float = 0.0  # m
    heading: float = 0.0  # rad


class Cadence:
    """How often poses come, and how old they are by then."""

    def __init__(self) -> None:
        self.interval, self.latency = PERIOD, 0.0
        self._last, self._count = -math.inf, 0

    @property
    def longest_silence(self) -> float:
        """The seconds between the arrivals of two poses that are no trouble."""
        return BRIDGED_GAP + _BRIDGED_FRAMES * max(0.0, self.interval - PERIOD) + self.latency / 2

    def see(self, measured_at: float, arrived_at: float) -> None:
        interval, self._last = measured_at - self._last, measured_at
        if 0 < interval <= _SLOWEST_INTERVAL:
            self._count += 1
            share = max(_SMOOTHING, 1 / self._count)
            self.interval += share * (interval - self.interval)
            self.latency += share * (max(0.0, arrived_at - measured_at) - self.latency)


class Noise:
    """From the second differences of pose minus odometry, which neither motion nor steady slip enters."""

    def __init__(self) -> None:
        self.deviations = Deviations()
        self._last: deque[tuple[complex, float]] = deque(maxlen=2)
        self._bends = deque[float](maxlen=_NOISE_SAMPLES), deque[float](maxlen=_NOISE_SAMPLES)

    def see(self, shift: complex, turn: float, stated: tuple[float, float]) -> None:
        if len(self._last) == 2:
            (first_shift, first_turn), (last_shift, last_turn) = self._last
            self._bends[0].append(abs(shift - 2 * last_shift + first_shift))
            self._bends[1].append(abs(math.remainder(turn - 2 * last_turn + first_turn, math.tau)))
        self._last.append((shift, turn))
        self.deviations = Deviations(self._deviation(0, stated[0]), self._deviation(1, stated[1]))

    def _deviation(self, axis: int, stated: float) -> float:
        bends = self._bends[axis]
        if len(bends) < _FEWEST_NOISE_SAMPLES:
            return stated
        measured = sorted(bends)[(len(bends) - 1) // 2] / _MEDIAN_BENDS[axis]
        scatter = math.sqrt(_NOISE_SAMPLES / len(bends))
        return measured if measured > _UNDERSTATED * scatter * stated + _EXACT[axis] else stated


class HiddenDelay:
    """By how much poses are older than they say: the shift in time that best lays them on the odometry.

    Wheels that slip also make poses trail, but a slip is never made up. So only braking tells the two apart.
    """

    def __init__(self, odometry: Odometry) -> None:
        self.seconds = 0.0
        self._odometry, self._fitted_at = odometry, -math.inf
        self._seen: deque[tuple[float, complex, float]] = deque()  # time, place, and the wheels' speed

    def see(self, measured_at: float, place: complex, noise: float) -> bool:
        """Whether this pose has changed the delay."""
        seen = self._seen
        if seen and measured_at - seen[-1][0] < _FIT_SPACING:
            return False
        seen.append((measured_at, place, abs(self._odometry.velocity)))
        while measured_at - seen[0][0] > _FIT_WINDOW:
            seen.popleft()
        if measured_at - self._fitted_at < _FIT_EVERY:
            return False
        self._fitted_at = measured_at
        return self._has_braked(measured_at - _DELAYS[-1]) and self._fit((noise + _ODOMETRY_ERROR) ** 2)

    def _has_braked(self, before: float) -> bool:
        speeds = [speed for time, _, speed in self._seen if time < before]
        return any(top - speed > _SLOWED for top, speed in zip(accumulate(speeds, max), speeds, strict=True))

    def _fit(self, variance: float) -> bool:
        expected = 2 * variance * len(self._seen)
        present = self._misfit(self.seconds)
        if present < _POOR_FIT * expected:
            return False
        least, delay = min((self._misfit(delay), delay) for delay in _DELAYS)
        if least > _GOOD_FIT * expected or least > present / _CLEAR_GAIN:
            return False
        self.seconds = delay
        return True

    def _misfit(self, delay: float) -> float:
        """The sum of squares left by place = origin + gain * odometry(time - delay), with a gain near 1."""
        wheels = _centred([self._odometry.at(time - delay)[0] for time, _, _ in self._seen])
        pairs = list(zip(wheels, _centred([place for _, place, _ in self._seen]), strict=True))
        spread = sum(abs(wheel) ** 2 for wheel in wheels) + 1e-12
        error = sum(place * wheel.conjugate() for wheel, place in pairs) / spread - 1
        gain = 1 + error * min(1.0, _MOST_GAIN_ERROR / (abs(error) + 1e-12))
        return sum(abs(place - gain * wheel) ** 2 for wheel, place in pairs)


def _centred(points: list[complex]) -> list[complex]:
    mean = sum(points) / len(points)
    return [point - mean for point in points]
