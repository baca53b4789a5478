"""The test that tells a stalled robot from a lasting fault: back off a little, and see what the poses do."""

import cmath
import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

from cohaul.firmware_bridge import findings
from cohaul.firmware_bridge.estimator import Fix
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import Finding, Pose
from cohaul.firmware_bridge.tracker_quality import Deviations

_SPEED = 0.08  # m/s; above any dead band
_LENGTH, _LENGTH_DEVIATIONS = 0.02, 4.0  # m, and more with noisy poses
_TURN_RATE, _ANGLE = 0.8, 0.25  # rad/s and rad, for a turn on the spot
_STILL = 0.01  # m/s, or rad/s
_SETTLING = 0.15  # s from the wheels' rest until poses count, for a delay that is not yet known
_FRAMES = (3, 7)  # for a median: of good poses, and of noisy ones
_NOISY = 0.002  # m

_BLOCKED = 0.4  # of the length; wheels that got less far prove nothing
_UNMOVED, _UNMOVED_DEVIATIONS = 0.25, 2.2  # of the wheels' way
_TOO_FAR = 1.7  # times the wheels' way
_OFF_COURSE, _WHEELS_OFF_COURSE = math.radians(30), math.radians(60)
_SLID, _MOST_SLIDE = 0.65, math.radians(75)  # a robot that slides along something also gets less far
_SWERVE, _WHEELS_SWERVE = 0.08, 0.3  # rad


class _Move(NamedTuple):
    """In the frame that the body had before."""

    shift: complex
    turn: float


class BackOff:
    """Stand and look, drive `direction` (forward + i left) without feedback, stand and look again."""

    def __init__(self, name: str, direction: complex, noise: Deviations) -> None:
        self._name, self._noise = name, noise
        self._way = cmath.rect(_LENGTH + _LENGTH_DEVIATIONS * noise.place, cmath.phase(direction))
        self._wanted = _FRAMES[noise.place > _NOISY]
        self._before: list[Mapping[str, Pose]] = []
        self._after: list[Mapping[str, Pose]] = []
        self._commanded, self._wheels = 0.0, _Move(0j, 0.0)
        self._moving_at = math.inf

    @property
    def twist(self) -> Twist:
        velocity = self._way * (_SPEED / abs(self._way)) * self._is_backing
        return Twist(velocity.real, velocity.imag, 0.0)

    @property
    def is_over(self) -> bool:
        return len(self._after) >= self._wanted

    @property
    def _is_backing(self) -> bool:
        return len(self._before) >= self._wanted and self._commanded < abs(self._way)

    def advance(self, now: float, elapsed: float, commanded: Twist, wheels: Twist) -> None:
        velocity = complex(wheels.forward, wheels.left)
        if self._pace(wheels) > _STILL or self._is_backing or self._moving_at > now:
            self._moving_at = now
        if len(self._before) >= self._wanted:
            self._commanded += self._pace(commanded) * elapsed
            shift, turn = self._wheels
            self._wheels = _Move(shift + velocity * cmath.rect(elapsed, turn), turn + wheels.turn * elapsed)

    def _pace(self, twist: Twist) -> float:
        return math.hypot(twist.forward, twist.left)

    def see(self, seen: Fix, frame: Mapping[str, Pose]) -> None:
        if self._is_backing and not self._commanded:  # it waits its turn, and may be moved meanwhile
            self._before = [*self._before[1:], frame]
            return
        frames = self._before if len(self._before) < self._wanted else self._after
        if seen.moment > self._moving_at + _SETTLING and not self._is_backing:
            frames.append(frame)
        else:
            frames.clear()

    def verdict(self) -> Finding | None:
        """Once it is over: the lasting fault, if there is one."""
        wheels, seen = self._wheels, self._move_of(self._name)
        if abs(wheels.turn) > _WHEELS_SWERVE:
            return findings.REVERSED_MOTOR
        if seen is None or abs(wheels.shift) < _BLOCKED * abs(self._way):
            return None
        if abs(cmath.phase(wheels.shift / self._way)) > _WHEELS_OFF_COURSE:
            return findings.REVERSED_MOTOR
        if abs(seen.turn - wheels.turn) > _SWERVE + 2 * self._noise.heading:
            return findings.REVERSED_MOTOR
        ratio = seen.shift / wheels.shift
        if abs(seen.shift) < max(_UNMOVED * abs(wheels.shift), _UNMOVED_DEVIATIONS * self._noise.place):
            return next(map(findings.swapped, self._others_that_moved_so()), findings.FROZEN)
        may_have_slid = abs(ratio) < _SLID and abs(cmath.phase(ratio)) < _MOST_SLIDE
        if abs(cmath.phase(ratio)) > _OFF_COURSE and not may_have_slid:
            return findings.wrong_direction(cmath.phase(ratio))
        return findings.wrong_scale(abs(ratio)) if abs(ratio) > _TOO_FAR else None

    def _others_that_moved_so(self) -> list[str]:
        own = self._wheels.shift
        moves = {name: self._move_of(name) for name in self._after[-1] if name != self._name}
        return [name for name, move in moves.items() if move and abs(move.shift - own) < abs(own) / 2]

    def _move_of(self, name: str) -> _Move | None:
        before = [frame[name] for frame in self._before if name in frame]
        after = [frame[name] for frame in self._after if name in frame]
        if not (before and after):
            return None
        start, heading = _middle(before)
        end, last_heading = _middle(after)
        turn = math.remainder(last_heading - heading, math.tau)
        return _Move((end - start) * cmath.rect(1.0, -heading), turn)


class TurnTest(BackOff):
    """The same with a turn on the spot, since a mirrored world looks sound to two wheels that go straight."""

    @property
    def twist(self) -> Twist:
        return Twist(turn=_TURN_RATE * self._is_backing)

    @property
    def _is_backing(self) -> bool:
        return len(self._before) >= self._wanted and self._commanded < self._angle

    @property
    def _angle(self) -> float:
        return _ANGLE + _LENGTH_DEVIATIONS * self._noise.heading

    def _pace(self, twist: Twist) -> float:
        return abs(twist.turn)

    def verdict(self) -> Finding | None:
        seen = self._move_of(self._name)
        if self._wheels.turn < -_BLOCKED * self._angle:
            return findings.REVERSED_MOTOR
        return findings.TURNS_BACKWARDS if seen and seen.turn < -_BLOCKED * self._angle else None


def _middle(poses: Sequence[Pose]) -> tuple[complex, float]:
    xs, ys, headings = zip(*poses, strict=True)
    turn = median(math.remainder(heading - headings[0], math.tau) for heading in headings)
    return complex(median(xs), median(ys)), headings[0] + turn
