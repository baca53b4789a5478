"""Drives one robot at a time, as an operator would, and logs what wheels and tracker say."""

import cmath
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import truediv

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.fleet import PERIOD, Robot
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import HandBack, Hello, Poses, Status, Teleop
from cohaul.runtime.errors import CohaulError

log = logging.getLogger(__name__)

REACH = 0.07  # m that a robot drives each way
ROOM = 0.1  # m that it needs all round

_SPEED, _TURN_RATE = 0.2, 1.0
_THERE_AND_BACK = (1, -1, -1, 1)
_QUARTER_TURN, _WARY_TURN = math.pi / 2, 0.3  # rad; with a reversed motor, a robot travels as it turns
_SUSPECT_VEER = 0.15  # rad over a straight leg
_GREETING = 3.0  # s for bridges and tracker to be heard
_SILENT = 1.0  # s
_LONGEST_BRAKING = 2.0  # s
_AT_REST = 0.01, 0.05  # m/s, rad/s
_SETTLING = 0.4  # s; more than any usable tracker hides of its delay
_AVERAGING = 0.4, 3.0  # s at each stop, at least and at most
_PRECISION = 0.0007, 0.0015  # m and rad to which poses are averaged there
_WHEEL_AGE = 1.3 * PERIOD  # as the bridge dates a wheel speed, within the tick that it stands for


class ExerciseError(CohaulError):
    """The robots could not be driven, or not to the end."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(reason)
        self.cause = cause


@dataclass
class Log:
    """Of one robot. All times are on the clock that `Exercise.step` is given."""

    robot: Robot
    acceleration_limit: float = math.inf
    wheels: list[tuple[float, float, float, float]] = field(default_factory=list)  # time and twist
    frames: list[tuple[float, float, Poses]] = field(default_factory=list)  # measured, arrived
    stops: list[tuple[float, float]] = field(default_factory=list)  # from, until; before and after each leg
    legs: list[Twist] = field(default_factory=list)  # the way that was asked for, as twist times time


class Exercise:
    """Call `step` every tick until it returns False. Whenever it is no longer called, the robot stops."""

    def __init__(self, bus: Bus, robots: Sequence[Robot]) -> None:
        self._fleet, self._robots, self._feed = bus.fleet, robots, PoseFeed(bus)
        self._links = {robot.name: BridgeLink(bus, robot) for robot in bus.fleet.robots}
        self._places: dict[str, tuple[float, complex]] = {}  # when each was last seen, and where
        self._frames_to_average, self._now = 0.0, -math.inf
        self._clock_offset = math.inf  # ours minus the driven bridge's, judged by its quickest status
        self._log: Log | None = None
        self._script = self._everything()
        self.logs: list[Log] = []  # of the robots that are done

    def listen(self, now: float) -> None:
        self._now = now
        for link in self._links.values():
            before = link.status
            link.receive(now)
            if self._log and link.name == self._log.robot.name and link.status and link.status is not before:
                self._clock_offset = min(self._clock_offset, now - link.status.stamp)
                taken_at = link.status.stamp + self._clock_offset - _WHEEL_AGE
                self._log.wheels.append((taken_at, *link.status.velocity))
        for measured_at, poses in self._feed.receive(now):
            self._places |= {name: (measured_at, complex(*pose[:2])) for name, pose in poses.robots.items()}
            self._frames_to_average = max(map(truediv, poses.noise, _PRECISION)) ** 2
            if self._log is not None:
                self._log.frames.append((measured_at, now, poses))

    def step(self, now: float) -> bool:
        self.listen(now)
        try:
            if self._log is not None:
                self._status(self._log.robot)
            twist = next(self._script)
        except StopIteration:
            return False
        except ExerciseError:
            self.let_go()
            raise
        for link in self._links.values():
            if twist is not None and self._log is not None and link.name == self._log.robot.name:
                link.command(Teleop, *twist)
            else:
                link.send(Hello())
        return True

    def let_go(self) -> None:
        if self._log is not None:
            self._links[self._log.robot.name].command(HandBack)
            self._log = None

    def _everything(self) -> Iterator[Twist | None]:
        began = self._now
        while self._now - began < _GREETING and not self._heard_everyone():
            yield None
        for robot in self._robots:
            self._check_start(robot)
        for robot in self._robots:
            self._check_start(robot)
            log.info("%s: driving", robot.name)
            self._log = record = Log(robot, self._status(robot).max_acceleration)
            self._clock_offset = math.inf
            yield from self._stand(record)
            yield from self._both_ways(record, Twist(REACH, 0, 0))
            if robot.drive == "differential":
                yield from self._across_by_turning(record)
            else:
                yield from self._both_ways(record, Twist(0, REACH, 0))
                yield from self._both_ways(record, Twist(turn=_turn_for(record)))
            yield from self._hold(Twist(), _SETTLING)  # for the last poses to arrive
            self.let_go()
            self.logs.append(record)
            yield from self._hold(None, _SETTLING)

    def _heard_everyone(self) -> bool:
        return all(link.status and name in self._places for name, link in self._links.items())

    def _hold(self, twist: Twist | None, seconds: float) -> Iterator[Twist | None]:
        until = self._now + seconds - PERIOD / 2
        while self._now < until:
            yield twist

    def _across_by_turning(self, record: Log) -> Iterator[Twist | None]:
        """The same legs for a robot that cannot move sideways. Only two directions can show a mirror."""
        turn = Twist(turn=_turn_for(record))
        yield from self._both_ways(record, turn, _THERE_AND_BACK[:1])
        yield from self._both_ways(record, Twist(REACH, 0, 0))
        yield from self._both_ways(record, turn, _THERE_AND_BACK[1:])

    def _both_ways(
        self, record: Log, way: Twist, signs: Sequence[int] = _THERE_AND_BACK
    ) -> Iterator[Twist | None]:
        for sign in signs:
            yield from self._drive(record, Twist(*(sign * part for part in way)))
            yield from self._stand(record)

    def _drive(self, record: Log, leg: Twist) -> Iterator[Twist | None]:
        speed = min(_SPEED, self._status(record.robot).max_speed)
        turn_rate = min(_TURN_RATE, record.robot.max_turn_rate)
        seconds = max(math.hypot(leg.forward, leg.left) / speed, abs(leg.turn) / turn_rate)
        yield from self._hold(Twist(*(part / seconds for part in leg)), seconds)
        record.legs.append(leg)

    def _stand(self, record: Log) -> Iterator[Twist | None]:
        deadline = self._now + _LONGEST_BRAKING
        while self._now < deadline:
            forward, left, turn = self._status(record.robot).velocity
            if math.hypot(forward, left) < _AT_REST[0] and abs(turn) < _AT_REST[1]:
                break
            yield Twist()
        yield from self._hold(Twist(), _SETTLING)
        began, first = self._now, len(record.frames)

        def poses_here() -> int:
            frames = record.frames[first:]
            return sum(at >= began and record.robot.name in poses.robots for at, _, poses in frames)

        yield from self._hold(Twist(), _AVERAGING[0])
        while self._now - began < _AVERAGING[1] and poses_here() < max(1, self._frames_to_average):
            yield Twist()
        record.stops.append((began, self._now))

    def _status(self, robot: Robot) -> Status:
        """Raises unless the robot may be driven."""
        name, link = robot.name, self._links[robot.name]
        status = link.status
        if status is None or self._now - link.heard > _SILENT:
            advice = "start its bridge, or name the others with --robot"
            raise ExerciseError(f"{name} is silent at {link.endpoint}; {advice}", "lost-link")
        if status.mode == "stop":
            why = "" if status.latched is None else f" ({status.latched.reason})"
            advice = "clear it with `cohaul teleop FLEET --reset`"
            raise ExerciseError(f"{name} is under an emergency stop{why}; {advice}", "emergency-stop")
        if status.fault:
            raise ExerciseError(f"{name}: {status.fault}", "motor-fault")
        if name not in self._places:
            raise ExerciseError(f"{name} has no pose from {self._fleet.poses}", "lost-pose")
        if (age := self._now - self._places[name][0]) > _SILENT:
            reason = f"{name} has no pose newer than {age:.1f} s; the tracker has lost it, or falls behind"
            raise ExerciseError(reason, "lost-pose")
        for other in self._links.values():
            taken = other.status and (other.status.mode == "autonomy" or other.status.holder)
            if taken and self._now - other.heard < _SILENT:
                raise ExerciseError(f"a coordinator has {other.name}; end it first", "contested")
        return status

    def _check_start(self, robot: Robot) -> None:
        name, status = robot.name, self._status(robot)
        if status.mode == "teleop":
            raise ExerciseError(f"another operator drives {name}", "contested")
        if status.arm is not None and status.arm.grip == "holding":
            raise ExerciseError(f"{name} holds a load; put it down first", "blocked")
        _check_inside(robot, self._places[name][1], self._fleet.bounds)
        for other in self._fleet.robots:
            if other.name != name and other.name in self._places:
                distance = abs(self._places[other.name][1] - self._places[name][1])
                if (gap := distance - robot.radius - other.radius) < ROOM:
                    raise ExerciseError(
                        f"by their poses, {name} and {other.name} have {100 * gap:.0f} cm between them, "
                        f"and need {100 * ROOM:.0f}; move them apart",
                        "blocked",
                    )


def _turn_for(record: Log) -> float:
    return _WARY_TURN if _veers(record) else _QUARTER_TURN


def _veers(record: Log) -> bool:
    """Whether the heading differs from stop to stop, after straight legs alone."""
    name, headings = record.robot.name, []
    for began, ended in record.stops:
        seen = (poses.robots.get(name) for at, _, poses in record.frames if began <= at <= ended)
        headings.append(cmath.phase(sum(cmath.rect(1.0, pose[2]) for pose in seen if pose is not None)))
    return any(abs(math.remainder(each - headings[0], math.tau)) > _SUSPECT_VEER for each in headings)


def _check_inside(robot: Robot, place: complex, bounds: tuple[float, float, float, float]) -> None:
    """Near its bounds a bridge lets a robot drive only away from them, so that it would not come back."""
    x0, y0, x1, y1 = bounds

    def room(at: complex) -> float:
        return min(at.real - x0, x1 - at.real, at.imag - y0, y1 - at.imag)

    if room(place) >= robot.radius + REACH:
        return
    where = f"{robot.name} is at [{place.real:.2f}, {place.imag:.2f}] by its pose"
    if room(place) < -max(x1 - x0, y1 - y0) and room(place / 1000) > 0:
        raise ExerciseError(
            f"{where}: the tracker's units must be metres, and seem to be millimetres or centimetres",
            "wrong-scale",
        )
    raise ExerciseError(
        f"{where}, which leaves it no room within the fleet's `bounds`. Move it; or if that is not where it "
        "stands, the tracker has another origin, a mirrored frame or wrong units",
        "outside-bounds",
    )
