"""A body as the tracker sees it: its newest pose, its speed, and an average for when it lies still."""

import math
from collections import deque
from collections.abc import Sequence

from cohaul.firmware_bridge.messages import Pose

_WANTED_NOISE = (0.001, 0.003)  # m and rad left in an average
_MOST_SAMPLES = 25
_OUTLIER = 5.0  # standard deviations that noise may explain
_MOVING = 7.5  # standard deviations from the average that mean movement
_STILL = (3e-4, 1e-3)  # m and rad that an exactly measured object may creep in a frame
_JUMP = 0.05  # m between frames, beyond what a push explains
_STRAY = 0.01  # m beyond that, from which a pose must be repeated before it is believed
_PROOF_FRAMES, _LONGEST_PROOF = 3, 0.09  # and s; meanwhile robots drive on towards a true jump
_FLIP, _FLIP_PROOF = 2.8, 0.4  # rad and s; a marker that looks alike from both ends flips for longer
_LONGEST_REPEAT = 1.0  # s; after a longer gap, the same pose begins a new run
_SPEED_WINDOW = 0.4  # s
_UNMOVED = 0.002  # m of change in an average that mean nothing, beyond its noise


class TrackedBody:
    def __init__(self, lever: float = 0.0) -> None:
        """`lever` is how far its rim moves for a turn of one radian; 0 for a round body."""
        self.newest: Pose = (0.0, 0.0, 0.0)
        self.average: Pose = self.newest
        self.measured_at = -math.inf
        self.heard_at = -math.inf  # when the tracker last told of it, rightly or not
        self.unchanged_for = 0.0  # s for which every frame has given the very same pose
        self.jumps = 0
        self.doubt = _UNMOVED  # m by which the average may wander while the body lies still
        self._lever = lever
        self._samples, self._wanted = 0, 1
        self._still = False
        self._outliers: list[float] = []  # when each of an unbroken run was measured
        self._since = math.inf
        self._averages: deque[tuple[float, Pose]] = deque()

    @property
    def settled(self) -> bool:
        """Whether it lies still, and the average is good enough to plan from."""
        return self._still and not self._outliers and self._samples >= self._wanted

    @property
    def speed(self) -> float:
        """Of its rim, in m/s; 0 unless noise cannot explain it."""
        if not self._averages:
            return 0.0
        then, there = self._averages[0]
        moved = self.distance(there, self.average)
        return moved / (self.measured_at - then) if moved > self.doubt else 0.0

    def distance(self, first: Sequence[float], second: Sequence[float]) -> float:
        """The most that a point of the body moves between two poses."""
        turned = math.remainder(first[2] - second[2], math.tau)
        return math.hypot(first[0] - second[0], first[1] - second[1]) + self._lever * abs(turned)

    def average_from(self, moment: float) -> None:
        """Forget the average, and begin a new one with what is measured from `moment` on."""
        self._since, self._samples = moment - 1e-6, 0
        self._averages.clear()
        if self._wanted == 1 and self.measured_at >= self._since:
            self._samples = 1

    def see(self, measured_at: float, pose: Pose, noise: tuple[float, float], top_speed: float) -> None:
        rim_noise = noise[0] + self._lever * noise[1]
        # A run of outliers earns no more room than its first.
        interval = min(self._outliers, default=measured_at) - self.measured_at
        unexplained = self.distance(pose, self.newest) - 2 * _OUTLIER * rim_noise - 2 * top_speed * interval
        if unexplained > _STRAY and not self._is_insisted_on(measured_at, pose):
            return
        self._outliers.clear()
        is_repeat = tuple(pose) == tuple(self.newest) and interval < _LONGEST_REPEAT
        self.unchanged_for = self.unchanged_for + interval if is_repeat else 0.0
        if unexplained > _JUMP:
            self.jumps += 1
            self._averages.clear()
        self._average(measured_at, pose, noise)
        self.newest, self.measured_at = pose, measured_at

        self.doubt = _UNMOVED + _OUTLIER * rim_noise / math.sqrt(2 * self._wanted)
        if self._samples >= self._wanted or not self._still:
            self._averages.append((measured_at, self.average))
        while len(self._averages) > 1 and measured_at - self._averages[1][0] >= _SPEED_WINDOW:
            self._averages.popleft()

    def _is_insisted_on(self, measured_at: float, pose: Pose) -> bool:
        self._outliers.append(measured_at)
        lasted = measured_at - self._outliers[0]
        if abs(math.remainder(pose[2] - self.newest[2], math.tau)) > _FLIP and lasted < _FLIP_PROOF:
            return False
        return len(self._outliers) >= _PROOF_FRAMES or lasted >= _LONGEST_PROOF

    def _average(self, measured_at: float, pose: Pose, noise: tuple[float, float]) -> None:
        x, y, heading = self.average
        dx, dy, turned = pose[0] - x, pose[1] - y, math.remainder(pose[2] - heading, math.tau)
        self._still = (
            math.hypot(dx, dy) <= _MOVING * noise[0] + _STILL[0]
            and abs(turned) <= _MOVING * noise[1] + _STILL[1]
        )
        excess = max(noise[0] / _WANTED_NOISE[0], noise[1] / _WANTED_NOISE[1])
        self._wanted = max(1, min(_MOST_SAMPLES, round(excess * excess)))
        if measured_at < self._since:
            self._samples = 0
        else:
            self._samples = min(self._samples + 1, self._wanted) if self._still else 1
        share = 1 / max(1, self._samples)
        self.average = (x + share * dx, y + share * dy, math.remainder(heading + share * turned, math.tau))
