"""Where the robot is now, from prompt odometry and late, noisy pose fixes, of which some are wrong."""

import math
from typing import NamedTuple

from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.odometry import Odometry
from cohaul.firmware_bridge.tracker_quality import BLIND_DISTANCE, MOST_LATENCY, Cadence, HiddenDelay, Noise

LASTING_JUMP = 1.0  # s for which poses must insist on another place before they are believed
REPEAT_SLACK = 0.008  # m that the wheels may go under an unchanged pose, which may have been rounded

_FRESH = 0.2  # s after its measurement for which a pose supports autonomy at any speed
_FIT_TO_START, _MOST_FIXES_TO_START = 0.0009, 20  # m; the first noisy fixes are averaged down to this
_LEAST_SLIP, _MOST_SLIP = 0.03, 0.5  # odometry error per distance driven, in a tick
_SLIP_GROWTH, _SLIP_MEMORY = 1.5, 3.0  # for each alarm, and the metres in which it fades
_SAMPLING = 0.1  # odometry error per change of speed within a tick, times the tick
_CREEP = 2e-5  # error per tick at rest
_BIAS_SMOOTHING = 0.2
_BIAS_ALARM = 1.3  # standard deviations of a fix; about four of the smoothed surprise
_MOVED = 0.001  # m
_TURNING = 0.3  # rad/s

# A pose is an outlier if it is further from the last good one than these explain.
_GATE, _HEADING_GATE, _GATE_DEVIATIONS = 0.01, 0.2, 7.0  # m, rad
_WORST_WHEELS = 2.0  # times their speed, from one frame to the next: they may even run backwards
_BLIND_SLIP = 0.3  # of the way driven since
_NUDGE, _NUDGE_SPEED = 0.04, 0.15  # m and m/s; a small shift that stays is soon believed


class Fix(NamedTuple):
    """A pose that is no outlier, beside the odometry of its moment."""

    moment: float
    place: complex
    heading: float
    wheels: complex
    wheels_heading: float
    unchanged: float = 0.0  # m that the wheels have gone while the pose stayed exactly the same


class Jump(NamedTuple):
    """Poses have insisted on `seen` where odometry says `expected`, and are now believed."""

    expected: Pose
    seen: Pose
    sudden: bool  # it took a single frame, so no hand has moved the robot
    driving: bool  # when it began


class _Outliers(NamedTuple):
    """The first of an unbroken run."""

    since: float
    shift: float
    turn: float
    after_gap: bool
    driving: bool


class _Axis:
    """A Kalman filter for the offset b between odometry and the world along one coordinate.

    With its variance P, a fix's deviation s, and the surprise e = fix - odometry - b:

        K = P / (P + s^2),   b += K e,   P = K s^2

    P grows as the wheels turn, and by whatever of the smoothed e the noise cannot explain.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self.variance = 1e12
        self._bias = 0.0

    def correct(self, surprise: float, deviation: float) -> bool:
        """Whether the surprises keep their sign, as when wheels slip or the robot was moved."""
        self._bias += _BIAS_SMOOTHING * (surprise - self._bias)
        unexplained = abs(self._bias) - _BIAS_ALARM * deviation
        if unexplained > 0:
            self.variance += unexplained * unexplained
        gain = self.variance / (self.variance + deviation * deviation + 1e-18)
        self.offset += gain * surprise
        self.variance = gain * deviation * deviation
        self._bias *= 1 - gain
        return unexplained > 0


class Estimator:
    """Sums odometry, and compares each fix with the sum at the moment of its measurement."""

    def __init__(self) -> None:
        self.odometry = Odometry()
        self.cadence, self.noise, self.hidden_delay = Cadence(), Noise(), HiddenDelay(self.odometry)
        self._x, self._y, self._heading = _Axis(), _Axis(), _Axis()
        self._slip = _LEAST_SLIP
        self._fixes, self._converged = 0, False
        self._good: Fix | None = None  # the last whose place was new, and no outlier
        self._confirmed: Fix | None = None  # the last that was no outlier in any way
        self._confirmation_arrived = self._last_moment = -math.inf
        self._outliers: _Outliers | None = None

    def advance(self, now: float, twist: Twist) -> None:
        """Take in the velocity that the wheels had at `now`."""
        before = self.odometry.velocity
        elapsed = self.odometry.advance(now, twist, self._heading.offset)
        driven = abs(self.odometry.velocity) * elapsed
        doubt = self._slip * driven + _SAMPLING * abs(self.odometry.velocity - before) * elapsed + _CREEP
        self._x.variance += doubt * doubt
        self._y.variance += doubt * doubt
        self._heading.variance += (self._slip * abs(twist.turn) * elapsed + doubt) ** 2
        self._slip = max(_LEAST_SLIP, self._slip * (1 - driven / _SLIP_MEMORY))

    def fix(
        self, measured_at: float, pose: Pose, noise: tuple[float, float], arrived_at: float | None = None
    ) -> Fix | Jump | None:
        """None for a pose that is too old, or an outlier."""
        arrived_at = measured_at if arrived_at is None else arrived_at
        moment = measured_at - self.hidden_delay.seconds
        if measured_at < self.odometry.begins or arrived_at - measured_at > MOST_LATENCY:
            return None
        seen = Fix(moment, complex(pose[0], pose[1]), pose[2], *self.odometry.at(moment))
        if (repeat := self._as_repeat(seen)) is not None:
            self._confirm(repeat, arrived_at)
            return repeat
        self.cadence.see(measured_at, arrived_at)
        self.noise.see(seen.place - seen.wheels, seen.heading - seen.wheels_heading, noise)
        interval = moment - self._last_moment
        self._last_moment = moment

        place_fits, heading_fits = self._fits(seen, interval)
        if place_fits:
            self._correct_place(seen)
        if not (place_fits and heading_fits):
            return self._reject(seen, interval)
        self._correct_heading(seen)
        self._confirm(seen, arrived_at)
        if self.hidden_delay.see(measured_at, seen.place, self.noise.deviations.place):
            self._x, self._y = _Axis(), _Axis()
            self._good = None
            return self.fix(measured_at, pose, noise, arrived_at)
        return seen

    def located(self, now: float) -> bool:
        """Whether poses are fresh enough to drive by."""
        if self._confirmed is None or not self._converged:
            return False
        if now - self._confirmed.moment <= _FRESH:
            return True
        blind = abs(self.odometry.at(now)[0] - self._confirmed.wheels)
        return now - self._confirmation_arrived <= self.cadence.longest_silence and blind <= BLIND_DISTANCE

    def pose(self, now: float) -> Pose | None:
        """None until the first fix; odometry alone once fixes cease."""
        return None if self._confirmed is None else self._in_world(*self.odometry.at(now))

    def _confirm(self, seen: Fix, arrived_at: float) -> None:
        self._confirmed, self._confirmation_arrived = seen, arrived_at
        self._outliers = None

    def _in_world(self, place: complex, heading: float) -> Pose:
        heading = math.remainder(heading + self._heading.offset, math.tau)
        return place.real + self._x.offset, place.imag + self._y.offset, heading

    def _as_repeat(self, seen: Fix) -> Fix | None:
        """The very same place again is no news of a robot that has driven since."""
        if self._good is None or seen.place != self._good.place:
            return None
        unchanged = abs(seen.wheels - self._good.wheels)
        rounded = unchanged <= REPEAT_SLACK and not abs(self.odometry.velocity) > _MOVED
        return None if unchanged <= _MOVED or rounded else seen._replace(unchanged=unchanged)

    def _fits(self, seen: Fix, interval: float) -> tuple[bool, bool]:
        """Whether the place, and the heading, may be true."""
        if (good := self._good) is None:
            return True, True
        driven = seen.wheels - good.wheels
        noise, heading_noise = self.noise.deviations
        interval = min(interval, LASTING_JUMP)
        reach = _GATE + _GATE_DEVIATIONS * noise + _WORST_WHEELS * self.odometry.recent_speed * interval
        reach += _BLIND_SLIP * abs(driven) + min(_NUDGE, _NUDGE_SPEED * (seen.moment - good.moment))
        swing = _HEADING_GATE + _GATE_DEVIATIONS * heading_noise + self.odometry.recent_turn_rate * interval
        return abs(seen.place - good.place - driven) <= reach, abs(self._turn_surprise(seen)) <= swing

    def _turn_surprise(self, seen: Fix) -> float:
        return math.remainder(seen.heading - seen.wheels_heading - self._heading.offset, math.tau)

    def _correct_place(self, seen: Fix) -> None:
        shift, noise = seen.place - seen.wheels, self.noise.deviations.place
        slipping = self._x.correct(shift.real - self._x.offset, noise)
        slipping |= self._y.correct(shift.imag - self._y.offset, noise)
        if slipping and self._converged:
            self._slip = min(_MOST_SLIP, self._slip * _SLIP_GROWTH)
        if self._good is None or seen.place != self._good.place:
            self._good = seen
        else:  # the wheels' way under an unchanged pose adds up over pauses
            self._good = self._good._replace(moment=seen.moment)
        self._fixes += 1
        self._converged |= self._x.variance < _FIT_TO_START**2 or self._fixes >= _MOST_FIXES_TO_START

    def _correct_heading(self, seen: Fix) -> None:
        self._heading.correct(self._turn_surprise(seen), self.noise.deviations.heading)

    def _reject(self, seen: Fix, interval: float) -> Jump | None:
        expected = self._in_world(seen.wheels, seen.wheels_heading)
        shift = abs(seen.place - complex(*expected[:2]))
        turn = abs(self._turn_surprise(seen))
        after_gap = interval > self.cadence.longest_silence
        if (first := self._outliers) is None:
            driving = self.odometry.recent_speed > _NUDGE or self.odometry.recent_turn_rate > _TURNING
            self._outliers = _Outliers(seen.moment, shift, turn, after_gap, driving)
            return None
        if after_gap:  # time without poses is no evidence
            first = self._outliers = first._replace(since=first.since + interval)
        if seen.moment - first.since < LASTING_JUMP:
            return None
        self._x, self._y, self._heading = _Axis(), _Axis(), _Axis()
        self._good = self._outliers = None
        self._correct_place(seen)
        self._correct_heading(seen)
        at_once = first.shift > shift / 2 - _NUDGE and first.turn > turn / 2 - _HEADING_GATE / 2
        pose = (seen.place.real, seen.place.imag, seen.heading)
        return Jump(expected, pose, at_once and not first.after_gap, first.driving)
