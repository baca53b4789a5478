"""From timed setpoints to a velocity: feed-forward, with feedback on the estimated pose."""

import cmath
import math

from cohaul.firmware_bridge.kinematics import Twist, clamped
from cohaul.firmware_bridge.messages import Pose, Setpoint

_POSITION_GAIN = 10.0  # 1/s, with prompt motors
_HEADING_GAIN = 4.0  # 1/s
_LOOP_DELAY = 0.04  # s from reading the wheels until a command acts, besides the motors' lag
_DAMPED = 0.6  # the most gain times delay that does not ring
_MOST_CORRECTION = 0.2  # m/s; a distant setpoint draws the robot gently
_LEAD = 0.01  # s; a command holds for a tick, so it aims at the velocity of the tick's middle
_LEAST_INTERVAL = 0.015  # s between setpoints, so that two in a bunch make no huge acceleration
_MOST_FORESEEN = 1.5  # m/s²; more than this in the setpoints is a step, which no lead makes up for

_STEERING_GAIN = 8.0  # 1/s, with prompt motors
_STEERING_SPEED = 0.05  # m/s; below it, steering for a sideways error fades out
_MOST_SLANT = 0.35  # rad by which a robot heads back to its way

_USUAL_SHARE = 0.9  # of the ticks, in which the error is no more than the usual one
_USUAL_STEP = 2e-4  # m


class Follower:
    """Follows one unbroken run of setpoints, and holds its heading unless they give one.

    With the setpoint's velocity v, acceleration a and rate of turn w, the errors e of place and f of
    heading, and the motors' lag L:

        velocity = v + (L + half a tick) a + k e
        turn     = w + h f

    The gains k and h fall as L grows, and the correction k e is capped.
    """

    def __init__(self, first: Setpoint, heading: float) -> None:
        self.error = 0.0  # m from the last setpoint
        self._last, self._heading = first, heading
        self._acceleration = 0j

    def twist(self, now: float, setpoint: Setpoint, pose: Pose, motor_lag: float = 0.0) -> Twist:
        moment = setpoint.stamp + setpoint.delay
        velocity = complex(*setpoint.velocity)
        if setpoint is not self._last:
            interval = max(moment - self._last.stamp - self._last.delay, _LEAST_INTERVAL)
            self._acceleration = (velocity - complex(*self._last.velocity)) / interval
            self._last = setpoint
        foreseen = self._acceleration * min(1.0, _MOST_FORESEEN / (abs(self._acceleration) + 1e-12))

        # Carry the setpoint forward over delays and lost messages.
        age = max(0.0, now - moment)
        error = complex(*setpoint.position) + velocity * age - complex(*pose[:2])
        self.error = abs(error)
        stable_gain = _stable_gain(motor_lag)
        gain = min(_POSITION_GAIN, stable_gain, _MOST_CORRECTION / (self.error + 1e-12))
        wanted = velocity + _LEAD * self._acceleration + motor_lag * foreseen + gain * error

        turning = 0.0
        if setpoint.heading is not None:
            turning = setpoint.turn
            self._heading = setpoint.heading + turning * age
        own = wanted * cmath.rect(1.0, -pose[2] - turning * motor_lag)  # as it will face when the wheels obey
        turn = turning + min(_HEADING_GAIN, stable_gain) * math.remainder(self._heading - pose[2], math.tau)
        return Twist(own.real, own.imag, turn)


class DifferentialFollower:
    """Follows setpoints with headings on two wheels, after Kanayama et al., "A Stable Tracking Control
    Method for an Autonomous Mobile Robot", 1990.

    With the error (x, y) ahead and to the left of the setpoint's heading, the error e of that heading, and
    the setpoint's speed v along it (negative backwards) and rate of turn w:

        forward = (v + k x) cos 2e, and none once |e| > pi / 4
        turn    = w + h (e + atan(h / 3 * y * v / (v^2 + v0^2)))

    So a sideways error fades at the rate h / 3 well above the speed v0, and is left alone at rest.
    """

    def __init__(self, first: Setpoint, turn_acceleration: float) -> None:
        self.error = 0.0  # m from the last setpoint
        self._last, self._turn_acceleration = first, turn_acceleration
        self._acceleration = self._turning_up = 0.0

    def twist(self, now: float, setpoint: Setpoint, pose: Pose, motor_lag: float = 0.0) -> Twist:
        if setpoint.heading is None:
            return Twist()
        moment = setpoint.stamp + setpoint.delay
        speed, turn = _speed_ahead(setpoint), setpoint.turn
        if setpoint is not self._last:
            interval = max(moment - self._last.stamp - self._last.delay, _LEAST_INTERVAL)
            self._acceleration = clamped((speed - _speed_ahead(self._last)) / interval, _MOST_FORESEEN)
            self._turning_up = clamped((setpoint.turn - self._last.turn) / interval, self._turn_acceleration)
            self._last = setpoint

        # Carry the setpoint forward over delays and lost messages.
        age = max(0.0, now - moment)
        heading = setpoint.heading + turn * age
        place = complex(*setpoint.position) + complex(*setpoint.velocity) * age
        error = (place - complex(*pose[:2])) * cmath.rect(1.0, -heading)
        askew = math.remainder(heading - pose[2], math.tau)
        self.error = abs(error)
        stable_gain = _stable_gain(motor_lag)
        lead = _LEAD + motor_lag

        catching_up = clamped(min(_POSITION_GAIN, stable_gain) * error.real, _MOST_CORRECTION)
        alignment = math.cos(min(2 * abs(askew), math.pi / 2))
        forward = (speed + lead * self._acceleration + catching_up) * alignment

        gain = min(_STEERING_GAIN, stable_gain)
        slope = gain / 3 * error.imag * speed / (speed**2 + _STEERING_SPEED**2)
        wanted = askew + clamped(math.atan(slope), _MOST_SLANT)
        stoppable = math.sqrt(self._turn_acceleration * abs(wanted))  # with half of its acceleration
        return Twist(forward, 0.0, turn + lead * self._turning_up + clamped(gain * wanted, stoppable))


def _stable_gain(motor_lag: float) -> float:
    return _DAMPED / (_LOOP_DELAY + motor_lag)


def _speed_ahead(setpoint: Setpoint) -> float:
    if setpoint.heading is None:
        return 0.0
    return (complex(*setpoint.velocity) * cmath.rect(1.0, -setpoint.heading)).real


class UsualError:
    """A running quantile of the distance from the setpoints."""

    def __init__(self) -> None:
        self.metres = self._before_run = 0.0

    def begin_run(self) -> None:
        self._before_run = self.metres

    def see(self, error: float) -> None:
        self.metres = max(0.0, self.metres + _USUAL_STEP * ((error > self.metres) - (1 - _USUAL_SHARE)))

    def forget_run(self) -> None:
        """A stall tells nothing of how well the robot follows, and must not excuse the next one."""
        self.metres = self._before_run
