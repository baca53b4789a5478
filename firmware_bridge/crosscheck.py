"""Compares the wheels with the poses, over pauses too, so that a robot never drives far unconfirmed.

A disagreement is only a doubt, since a stalled push looks like a frozen pose. Backing off settles it.
"""

import cmath
import math
from collections import deque
from collections.abc import Mapping

import msgspec

from cohaul.firmware_bridge import findings
from cohaul.firmware_bridge.back_off import BackOff, TurnTest
from cohaul.firmware_bridge.estimator import REPEAT_SLACK, Fix, Jump
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import Finding, Pose
from cohaul.firmware_bridge.tracker_quality import Deviations
from cohaul.firmware_bridge.turn_watch import TurnWatch

_BASELINE, _BASELINE_DEVIATIONS = 0.02, 7.0  # m over which directions are compared, and more with noise
_MARKS_PER_BASELINE, _MOST_MARKS = 4, 64
_OFF_COURSE = math.radians(35)
_SWERVE = 0.5  # rad over a baseline
_TOO_FAR = 2.5  # times the wheels' way
_OUTSIDE, _OUTSIDE_DEVIATIONS = 0.2, 2.5  # of the wheels' way, beyond what sliding along something explains
_BACKWARDS, _BACKWARDS_DEVIATIONS = 0.01, 4.5  # m; going the opposite way shows sooner through noise

# One reversed wheel of three hardly changes some courses, but it twists the body.
_TWIST_WAY = 2.0  # robot radii over which a twist adds up; wheels that differ by 5% make 0.08 rad of it
_TWIST, _TWIST_DEVIATIONS = 0.12, 5.0  # rad between the body's turn and the wheels'
_SOME_TURN, _SOME_TURN_DEVIATIONS = 0.02, 3.0  # rad
_LOOSE_STEERING = 1.5  # times the wheels' turn
_ROLLING = 0.6  # of the wheels' way; what holds a robot back may also twist it

_MOST_SPIN = 0.12  # m; the robots of a push meet its object one by one, and the first may spin that long
_MOST_SPIN_AT_REST, _SPIN_DEVIATIONS = 0.03, 4.0  # m
_UNMOVED = 0.25  # of the wheels' way
_HELD_BACK = 0.8  # of the wheels' way
_MOST_UNCHANGED, _LONGEST_REPEAT = 0.025, 0.15  # m and s; a tracker may publish each frame several times
_MOST_CONTRARY, _BRISK, _CONTRARY = 0.04, 0.03, math.radians(60)  # m, m/s: wheels against their command

_PARKED, _PARKED_AFTER = 0.002, 0.25  # m and s
_CARRIED, _CARRIED_DEVIATIONS = 0.005, 6.0  # m
_LONGEST_TICK = 0.1  # s
_COURSE_MEMORY = 0.03  # m
_COURSE_STEP = math.pi / 8  # rad; a finer course would be written to disk on every tick of a takeover


class Doubt(msgspec.Struct, frozen=True):
    """One that backing off has yet to settle."""

    finding: Finding
    course: float  # rad from straight ahead: the way that the robot last came


class CrossCheck:
    def __init__(self, name: str, radius: float, differential: bool = False) -> None:
        self.doubt: Finding | None = None
        self.may_push = False  # a load makes single wheels slip, which twists a robot as a reversed one does
        self._name, self._radius = name, radius
        self._turns = TurnWatch() if differential else None
        self._back_off: BackOff | None = None
        self._marks: deque[Fix] = deque(maxlen=_MOST_MARKS)  # along the wheels' way
        self._parked: Fix | None = None
        self._course = 1 + 0j  # the way that it was last sent, in its own frame
        self._contrary = 0.0
        self._changed_at = self._advanced_at = -math.inf

    @property
    def twist(self) -> Twist | None:
        """What the robot must do in place of following setpoints; None unless it is in doubt."""
        if self._back_off is not None:
            return self._back_off.twist
        return None if self.doubt is None else Twist()

    @property
    def unsettled(self) -> Doubt | None:
        """The doubt that must outlast a takeover or a restart. A stall need not: pushes often end in one."""
        if self.doubt is None or self.doubt == findings.SPINNING:
            return None
        return Doubt(self.doubt, _COURSE_STEP * round(cmath.phase(self._course) / _COURSE_STEP))

    def take_up(self, doubt: Doubt) -> None:
        """From the bridge's last life, or one whose verdict could not be acted on."""
        self.doubt, self._course = doubt.finding, cmath.rect(1.0, doubt.course)

    def interrupt(self) -> None:
        """While wheels and poses cannot be compared. Backing off begins anew afterwards."""
        unsettled = self.unsettled
        self.forget()
        self.doubt = None if unsettled is None else unsettled.finding

    def forget(self) -> None:
        self.doubt = self._back_off = None
        self._forget_marks()
        self._contrary = 0.0

    def _forget_marks(self) -> None:
        self._marks.clear()
        if self._turns is not None:
            self._turns.forget()

    def advance(self, now: float, commanded: Twist, expected: complex, wheels: Twist) -> None:
        """Once a tick. `expected` is the velocity that the wheels should have by now."""
        elapsed = min(now - self._advanced_at, _LONGEST_TICK)
        self._advanced_at = now
        if self._back_off is not None:
            self._back_off.advance(now, elapsed, commanded, wheels)
            return
        if speed := abs(expected):
            self._course += (expected / speed - self._course) * min(1.0, speed * elapsed / _COURSE_MEMORY)
        velocity = complex(wheels.forward, wheels.left)
        if min(speed, abs(velocity)) > _BRISK:
            contrary = abs(cmath.phase(velocity / expected)) > _CONTRARY
            self._contrary = max(0.0, self._contrary + abs(velocity) * elapsed * (1 if contrary else -1))

    def see(
        self, news: Fix | Jump, frame: Mapping[str, Pose], noise: Deviations, driving: bool
    ) -> Finding | None:
        """Returns a lasting fault. `driving` is whether the robot follows setpoints."""
        if isinstance(news, Jump):
            self._forget_marks()
            if news.driving and self.doubt is None:
                self._begin(findings.JUMPED, noise)
            others = {name: pose for name, pose in frame.items() if name != self._name}
            return findings.of_jump(news, others, noise.place)
        if self.doubt is not None and self._back_off is None:
            self._begin(self.doubt, noise)
        if (back_off := self._back_off) is not None:
            back_off.see(news, frame)
            return self._conclude(back_off, noise) if back_off.is_over else None
        self._mark(news, noise.place)
        if (doubt := self._disagreement(news, noise, driving)) is not None:
            self._begin(doubt, noise)
        return None

    def _conclude(self, test: BackOff, noise: Deviations) -> Finding | None:
        fault = test.verdict()
        may_be_mirrored = self.doubt in (findings.ASTRAY, findings.JUMPED)
        if fault is None and may_be_mirrored and self._turns is not None and not isinstance(test, TurnTest):
            self._back_off = TurnTest(self._name, 1, noise)
        else:
            self.forget()
        return fault

    def _begin(self, doubt: Finding, noise: Deviations) -> None:
        course = self._course if self._turns is None else math.copysign(1.0, self._course.real)
        self.doubt, self._back_off = doubt, BackOff(self._name, -course, noise)

    def _mark(self, seen: Fix, noise: float) -> None:
        if not seen.unchanged:
            self._changed_at = seen.moment
        parked = self._parked
        if parked is None or abs(seen.wheels - parked.wheels) > _PARKED:
            self._parked = seen
        elif seen.moment - parked.moment < _PARKED_AFTER:
            self._parked = parked._replace(place=seen.place, heading=seen.heading)
        elif _was_carried(parked, seen, noise):
            self._parked = seen
            self._marks.clear()
        spacing = _baseline(noise) / _MARKS_PER_BASELINE
        if not seen.unchanged and (not self._marks or abs(seen.wheels - self._marks[-1].wheels) > spacing):
            self._marks.append(seen)

    def _disagreement(self, seen: Fix, noise: Deviations, driving: bool) -> Finding | None:
        if self._contrary > _MOST_CONTRARY:
            return findings.ASTRAY
        if seen.unchanged:
            return findings.UNCHANGED if self._is_frozen(seen, driving) else None
        if (
            self._turns_astray(seen, noise, driving)
            or self._goes_astray(seen, noise)
            or self._goes_backwards(seen, noise)
            or (driving and self._twists(seen, noise))
        ):
            return findings.ASTRAY
        return findings.SPINNING if self._spins(seen, noise, driving) else None

    def _is_frozen(self, seen: Fix, driving: bool) -> bool:
        long_ago = seen.moment - self._changed_at > _LONGEST_REPEAT
        return long_ago and seen.unchanged > (_MOST_UNCHANGED if driving else REPEAT_SLACK)

    def _turns_astray(self, seen: Fix, noise: Deviations, driving: bool) -> bool:
        if self._turns is None:
            return False
        if not driving:
            self._turns.forget()
            return False
        return self._turns.is_astray(seen, _baseline(noise.place), noise.heading)

    def _goes_astray(self, seen: Fix, noise: Deviations) -> bool:
        mark = self._mark_before(seen, _baseline(noise.place))
        if mark is None or not _is_astray(mark, seen, noise.place):
            return False
        self._recall_course(mark, seen, noise.heading)
        return True

    def _goes_backwards(self, seen: Fix, noise: Deviations) -> bool:
        least = max(_BASELINE, _BACKWARDS + _BACKWARDS_DEVIATIONS * noise.place)
        mark = self._mark_before(seen, least)
        return mark is not None and _way_ahead(mark, seen) < -least

    def _twists(self, seen: Fix, noise: Deviations) -> bool:
        if self._turns is not None or self.may_push or not self._marks:
            return False
        mark = self._mark_before(seen, _TWIST_WAY * self._radius) or self._marks[0]
        if not _is_twisted(mark, seen, noise):
            return False
        self._recall_course(mark, seen, noise.heading)
        return True

    def _spins(self, seen: Fix, noise: Deviations, driving: bool) -> bool:
        most_spin = _MOST_SPIN if driving else _MOST_SPIN_AT_REST + _SPIN_DEVIATIONS * noise.place
        mark = self._mark_before(seen, most_spin)
        if mark is None or abs(seen.place - mark.place) >= _UNMOVED * most_spin + noise.place:
            return False
        self._recall_course(mark, seen, noise.heading)
        return True

    def _recall_course(self, mark: Fix, seen: Fix, heading_noise: float) -> None:
        """Poses come late. By now the robot may be standing back, and must not back into what held it.

        A twisted robot also backs off against its slip, since that is where a reversed wheel shows most.
        """
        wheels, moved = seen.wheels - mark.wheels, seen.place - mark.place
        twisted = self._turns is None and abs(_unexplained_turn(mark, seen)) > _some_turn(heading_noise)
        if twisted or abs(moved) < _HELD_BACK * abs(wheels):
            self._course = cmath.rect(1.0, cmath.phase(wheels - moved) - seen.heading)

    def _mark_before(self, seen: Fix, distance: float) -> Fix | None:
        """The newest from which the wheels have come so far."""
        for mark in reversed(self._marks):
            if abs(seen.wheels - mark.wheels) >= distance:
                return mark
        return None


def _baseline(noise: float) -> float:
    return _BASELINE + _BASELINE_DEVIATIONS * noise


def _was_carried(parked: Fix, seen: Fix, noise: float) -> bool:
    moved = abs(seen.place - parked.place) > _CARRIED + _CARRIED_DEVIATIONS * noise
    return moved or abs(_unexplained_turn(parked, seen)) > _SWERVE / 2


def _is_astray(mark: Fix, seen: Fix, noise: float) -> bool:
    """A body that slips or slides ends within the circle whose diameter is the wheels' way."""
    wheels, moved = seen.wheels - mark.wheels, seen.place - mark.place
    if abs(_unexplained_turn(mark, seen)) > _SWERVE or abs(moved) > _TOO_FAR * abs(wheels):
        return True
    outside = abs(moved - wheels / 2) > (0.5 + _OUTSIDE) * abs(wheels) + _OUTSIDE_DEVIATIONS * noise
    return outside and abs(moved) > abs(wheels) / 2 and abs(cmath.phase(moved / wheels)) > _OFF_COURSE


def _way_ahead(mark: Fix, seen: Fix) -> float:
    """How far the body has come in the direction of its wheels."""
    return ((seen.place - mark.place) * cmath.rect(1.0, -cmath.phase(seen.wheels - mark.wheels))).real


def _is_twisted(mark: Fix, seen: Fix, noise: Deviations) -> bool:
    """Whether a body that rolls freely turns much further than its wheels steer it, or against them."""
    turned = math.remainder(seen.heading - mark.heading, math.tau)
    steered = seen.wheels_heading - mark.wheels_heading
    if abs(turned) < _some_turn(noise.heading):
        return False
    explained = _LOOSE_STEERING * abs(steered) if turned * steered > 0 else -abs(steered)
    rolling = abs(seen.place - mark.place) + noise.place > _ROLLING * abs(seen.wheels - mark.wheels)
    return rolling and abs(turned) - explained > _TWIST + _TWIST_DEVIATIONS * noise.heading


def _some_turn(heading_noise: float) -> float:
    return _SOME_TURN + _SOME_TURN_DEVIATIONS * heading_noise


def _unexplained_turn(first: Fix, second: Fix) -> float:
    turned = second.heading - first.heading - second.wheels_heading + first.wheels_heading
    return math.remainder(turned, math.tau)
