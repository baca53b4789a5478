"""Carrying out a push: close in, push while watching the object, stand back."""

import cmath
import math
from bisect import bisect_right
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Ints, Points
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.planners.pushing.body import TURN_WEIGHT
from cohaul.runtime.planners.pushing.glide import Stage, closing_in, standing_back
from cohaul.runtime.planners.pushing.helm import FaceTheWay, Helm, TurnWithFormation
from cohaul.runtime.planners.pushing.mechanics import is_abreast
from cohaul.runtime.planners.pushing.pace import SLIP, Pace, Traction
from cohaul.runtime.planners.pushing.push import Push, room_at
from cohaul.runtime.planners.pushing.steering import Correction, Drift
from cohaul.runtime.task import Observation, Setpoints

_MOST_DRIFT, _MOST_TURN = 0.2, 0.4  # units and rad; past these, planning again beats pushing on
_SMOOTHING = 0.05  # s; of the observed drift
_MOST_LAG, _LAG_PER_UNCERTAINTY = 0.33, 0.8  # robot radii; a little less than the executor allows
_LEASH = 0.03  # robot radii
_CRAWL, _STALL_TIME = 0.03, 0.7  # m/s and s; a crew that is slower for longer has stalled
_MOST_OVERRUN = 1.5  # margins
_ARRIVED = 0.002  # m
_CHECK_EVERY = 3  # ticks between looks at the room ahead
_STAND_BACK = (1.0, 0.6, 0.3)  # shares of the standoff, tried in turn

_Tick = tuple[float, Observation]  # seconds since the last one, and what is seen
_Result = TypeVar("_Result")
_Script = Generator[Points, _Tick, _Result]


class PushMotion:
    """One push of object `index` by the `crew`, one robot for each contact. The others hold still.

    Progress is counted in the metres that the fastest robot has driven. The push goes as far as `allowed`,
    which may be raised while it runs. `world` is what the crew and the object must not touch.
    """

    def __init__(
        self,
        index: int,
        push: Push,
        crew: Ints,
        world: _native.World,
        seen: Observation,
        pace: Pace,
        feedback: bool,
    ) -> None:
        self.push, self.crew, self.world, self.pace = push, crew, world, pace
        self.allowed, self.progress = pace.length, 0.0
        self.has_begun = False
        self._wait_at = self._brake_to = math.inf
        self._ticks = 0
        self.is_ending = False  # it brakes for good, or stands back
        self.is_off_course = self.has_stalled = False
        self.index, self._body, self._feedback = index, push.sweep.body, feedback
        self._poses, self._marks = push.sweep.poses.tolist(), pace.marks.tolist()
        abreast = is_abreast(self._body, self._body.site_near(push.held[:, 0])[None])[0]
        self._correction, self._drift = Correction(abreast=bool(abreast)), Drift(0j, 0.0)
        self._least_room = min(0.5 * self._body.margin, float(push.sweep.clearances(world).min()) / 2)
        self._positions, self._elapsed = to_points(seen.robots), 0.0
        headings = np.zeros(len(crew)) if seen.headings is None else seen.headings[crew]
        self._helm: Helm = (
            FaceTheWay(headings, self._body.robot_radius, seen.limits.turn_rate)
            if self._body.differential
            else TurnWithFormation(headings)
        )
        self._wanted = self._robots_at(0)  # where the formation would have the robots
        self._script = self._whole_push(self._positions[crew])
        next(self._script)

    @property
    def sample(self) -> int:
        """The last pose of the sweep that it has passed."""
        return bisect_right(self._marks, self.progress) - 1

    def wait_after(self, metres: float | None) -> None:
        self._wait_at = math.inf if metres is None else self.progress + metres

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        interval, self._elapsed = elapsed - self._elapsed, elapsed
        before, self.has_begun = self._positions.copy(), True
        faced, wanted, velocities = self._helm.headings, self._wanted, np.zeros_like(before)
        headings = np.zeros((len(before), 2))
        headings[self.crew, 0] = faced
        if interval > 0:
            try:
                self._positions[self.crew] = self._script.send((interval, seen))
            except StopIteration:
                return None
            # A tick behind, so that the velocity is the one that leads to the next setpoint.
            velocities = (self._positions - before) / interval
            if self._wanted is not wanted:  # a leash follows the robot, which must not speed it up
                velocities[self.crew] = (self._wanted - wanted) / interval
            headings[self.crew, 1] = (self._helm.headings - faced) / interval
        turns = self.push.is_rigid or self._body.differential
        return Setpoints(to_pairs(before), to_pairs(velocities), headings=headings if turns else None)

    def _whole_push(self, robots: Points) -> _Script[None]:
        """Yields the robots' places; is sent each tick."""
        tick = yield robots
        tick = yield from self._close_in(tick)
        tick = yield from self._push(tick)
        self.is_ending = True
        yield from self._stand_back(tick)

    def _close_in(self, tick: _Tick) -> _Script[_Tick]:
        start, contacts = self._stage(), self._robots_at(0)
        if not self._body.differential:
            return self._glide([Stage(contacts, start.headings)], tick)
        return self._glide(closing_in(start, contacts, self.push.headings[0], self._body.standoff), tick)

    def _push(self, tick: _Tick) -> _Script[_Tick]:
        interval, seen = tick
        speed, straining, traction = 0.0, 0.0, Traction()
        while self.progress < (last := min(self._brake_to, self._finish())):
            before = self.progress
            measured_at = max(0.0, before - speed * seen.pose_age)
            followed = self._keeping_up(seen, speed * interval) * seen.limits.speed
            straining = straining + interval if followed < _CRAWL else 0.0
            if straining > _STALL_TIME:
                self.has_stalled = True
                break
            speed = min(followed, self.pace.next_speed(speed, before, last, self._wait_at, interval))
            if self.pace.heavy:
                speed = min(speed, traction.most_speed(measured_at - self._behind(measured_at), interval))
            self.progress = min(last, before + speed * interval)
            uncorrected = self._robots_at(self.progress)
            if self._feedback and not self.is_ending:
                self._observe(seen, measured_at, interval)
                if self._must_brake(speed, interval):
                    self._brake_to = self.progress + self.pace.braking_distance(speed)
                    self.is_ending = self.is_off_course = True
                else:
                    self._correct(before)
            self._move_formation(uncorrected, interval)
            interval, seen = yield self._leashed(self._wanted, seen, speed * interval)
        return interval, seen

    def _move_formation(self, uncorrected: Points, interval: float) -> None:
        was, self._wanted = self._wanted, self._robots_at(self.progress)
        turned = self._planned(self.progress)[1] - self._poses[0][2] + self._correction.turn
        self._helm.follow(turned, self._facing(), uncorrected - was, self._wanted - was, interval)

    def _facing(self) -> Floats:
        leg, share = self._leg(self.progress)
        first, second = self.push.headings[leg], self.push.headings[leg + 1]
        return np.asarray(first + (second - first) * min(share, 1.0))

    def _must_brake(self, speed: float, interval: float) -> bool:
        self._ticks += 1
        beyond = self.progress + self.pace.braking_distance(speed) + (1 + _CHECK_EVERY) * speed * interval
        return self._has_drifted() or (self._ticks % _CHECK_EVERY == 1 and self._lacks_room(beyond))

    def _finish(self) -> float:
        """Robots that are smaller than declared meet the object late, so they go on until it arrives."""
        if self.allowed < self.pace.length or self.progress < self._marks[-1] - self._body.unit:
            return self.allowed
        behind = self._behind(self.pace.length)
        return self.allowed + (min(behind, _MOST_OVERRUN * self._body.margin) if behind > _ARRIVED else 0.0)

    def _behind(self, progress: float) -> float:
        """The object's drift against its way at this point, in metres of progress."""
        leg, _ = self._leg(progress)
        weights = np.array([1, 1, 0 if self._body.round else TURN_WEIGHT * self._body.unit])
        way = weights * np.subtract(self._poses[leg + 1], self._poses[leg])
        way /= self._marks[leg + 1] - self._marks[leg]
        drift = weights * (self._drift.shift.real, self._drift.shift.imag, self._drift.turn)
        return float(-way @ drift / (way @ way + 1e-9))

    def _keeping_up(self, seen: Observation, stride: float) -> float:
        """From 1 down to 0 as a robot falls behind: the formation waits while it pushes its hardest."""
        lags = self._wanted - to_points(seen.robots[self.crew])
        if self._body.differential:  # waiting would not mend an error to one side
            lags = (lags * np.exp(-1j * self._helm.headings)).real
        lag = abs(lags).max() - stride
        most = _MOST_LAG * self._body.robot_radius + _LAG_PER_UNCERTAINTY * seen.uncertainty
        share = min(1.0, 2 * (1 - lag / most))
        if self.pace.heavy:  # it creeps on until the last robot has met the object too
            creeping = SLIP / seen.limits.speed * min(1.0, 2 - 2 * (lag - self._body.margin) / most)
            share = max(min(1.0, 1.5 - 2 * lag / most), creeping)
        return float(max(0.0, share))

    def _leashed(self, places: Points, seen: Observation, stride: float) -> Points:
        """A robot that strains at a heavy load is asked only a little further: its wheels already slip."""
        if not self.pace.heavy:
            return places
        leads = places - to_points(seen.robots[self.crew])
        longest = _LEASH * self._body.robot_radius + stride
        return np.asarray(places - leads * (1 - longest / (abs(leads) + 1e-9)).clip(0))

    def _stage(self) -> Stage:
        return Stage(self._positions[self.crew], self._helm.headings)

    def _glide(self, stages: list[Stage], tick: _Tick) -> _Script[_Tick]:
        interval, seen = tick
        # A glide is short and slow, so it only has to wait before it begins.
        while self._wait_at <= self.progress + self._body.standoff:
            interval, seen = yield self._positions[self.crew]
        for end in stages:
            start = self._stage()
            duration, elapsed = end.seconds_from(start, seen.limits), 0.0
            while elapsed < duration:
                elapsed = min(duration, elapsed + interval)
                places, self._helm.headings = end.between(start, elapsed / duration)
                interval, seen = yield places
        return interval, seen

    def _leg(self, progress: float) -> tuple[int, float]:
        """The sample before this point, and the share of the way to the next, or beyond."""
        leg = min(bisect_right(self._marks, progress), len(self._marks) - 1) - 1
        return leg, (progress - self._marks[leg]) / (self._marks[leg + 1] - self._marks[leg])

    def _planned(self, progress: float) -> tuple[complex, float]:
        leg, share = self._leg(progress)
        (x, y, heading), (next_x, next_y, next_heading) = self._poses[leg : leg + 2]
        return complex(x + share * (next_x - x), y + share * (next_y - y)), heading + share * (
            next_heading - heading
        )

    def _held(self, progress: float) -> Points:
        leg, share = self._leg(progress)
        first, second = self.push.held_at_poses[leg], self.push.held_at_poses[leg + 1]
        return np.asarray(first + (second - first) * min(share, 1.0))

    def _robots_at(self, progress: float) -> Points:
        centre, heading = self._planned(progress)
        facing = cmath.exp(1j * (heading + self._correction.turn))
        return centre + self._correction.shift + self._held(progress) * facing

    def _observe(self, seen: Observation, progress: float, interval: float) -> None:
        x, y, heading = self._body.centred(seen.objects[self.index]).tolist()
        centre, planned = self._planned(progress)
        shift, turn = self._drift
        weight = interval / (interval + _SMOOTHING)
        self._drift = Drift(
            shift + weight * (complex(x, y) - centre - shift),
            turn + weight * (math.remainder(heading - planned, math.tau) - turn),
        )

    def _correct(self, before: float) -> None:
        (was, was_heading), (centre, heading) = self._planned(before), self._planned(self.progress)
        if len(self.crew) > 1:
            left = max(0.0, self.pace.length - self.progress)
            self._correction.hold(self._body, self._drift, centre - was, heading - was_heading, left)
            return
        robot_was, robot = (
            complex(self._robots_at(at)[0]) - self._correction.shift for at in (before, self.progress)
        )
        self._correction.steer(self._body, self._drift, robot - centre, centre - was, robot - robot_was)

    def _has_drifted(self) -> bool:
        shift = max(abs(self._drift.shift), abs(self._correction.shift) / 2)
        return shift > _MOST_DRIFT * self._body.unit or abs(self._drift.turn) > _MOST_TURN

    def _lacks_room(self, ahead: float) -> bool:
        body, drift, ahead = self._body, self._drift, min(ahead, self._finish())
        if (
            room_at(self.world, self._robots_at(ahead), body.robot_room).min()
            < body.robot_room - body.margin / 2
        ):
            return True
        centre, heading = self._planned(ahead)
        pose: Floats = np.array(
            [[(centre + drift.shift).real, (centre + drift.shift).imag, heading + drift.turn]]
        )
        room = self.world.shape_clearance(body.outline, pose, body.margin)[0]
        return bool(self._least_room > 0 and room < self._least_room)

    def _stand_back(self, tick: _Tick) -> _Script[_Tick]:
        start = self._stage()
        robots = to_points(tick[1].robots[self.crew]) if self.has_stalled else start.places
        places = self._places_behind(robots)
        stages = standing_back(start, places) if self._body.differential else [Stage(places, start.headings)]
        return self._glide(stages, tick)

    def _places_behind(self, robots: Points) -> Points:
        body = self._body
        facing = cmath.exp(1j * (self._planned(self.progress)[1] + self._drift.turn))
        away = body.normal_near(self._held(self.progress)) * facing
        for share in _STAND_BACK:
            places = robots + away * share * body.standoff
            apart = abs(places[:, None] - places)[np.triu_indices(len(places), 1)].min(initial=np.inf)
            room = room_at(self.world, places, body.robot_room).min()
            if min(room - body.robot_room, apart - body.spacing) >= -body.margin / 2:
                return np.asarray(places)
        return robots
