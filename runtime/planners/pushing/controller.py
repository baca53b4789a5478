"""Carrying out a push: close in, push while watching the object, stand back."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Ints, Points
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.planners.pushing.formation import Formation
from cohaul.runtime.planners.pushing.glide import Stop, closing_in, standing_back
from cohaul.runtime.planners.pushing.helm import FaceTheWay, Helm, TurnWithFormation
from cohaul.runtime.planners.pushing.pace import SLIP, Pace, Traction
from cohaul.runtime.planners.pushing.push import Push
from cohaul.runtime.task import Observation, Setpoints

_MOST_LAG, _LAG_PER_UNCERTAINTY = 0.33, 0.8  # robot radii; a little less than the executor allows
_HEAVY_LAG = 0.75  # share of that, from which a heavy load is only crept at
_LEASH = 0.03  # robot radii
_CRAWL, _STALL_TIME = 0.03, 0.7  # m/s and s; a crew that is slower for longer has stalled
_MOST_OVERRUN = 1.5  # margins
_ARRIVED = 0.002  # m
_CHECK_EVERY = 3  # ticks between looks at the room ahead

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
        self._formation = Formation(push, pace.marks, world)
        self._positions, self._elapsed = to_points(seen.robots), 0.0
        headings = np.zeros(len(crew)) if seen.headings is None else seen.headings[crew]
        self._helm: Helm = (
            FaceTheWay(headings, self._body.robot_radius, seen.limits.turn_rate)
            if self._body.differential
            else TurnWithFormation(headings)
        )
        self._wanted = self._formation.robots(0)  # where the formation would have the robots
        self._script = self._whole_push(self._positions[crew])
        next(self._script)

    @property
    def sample(self) -> int:
        """The last pose of the sweep that it has passed."""
        return self._formation.sample(self.progress)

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
        start, contacts = self._here(), self._formation.robots(0)
        if not self._body.differential:
            return self._glide([Stop(contacts, start.headings)], tick)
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
                object_progress = measured_at - self._formation.object_lag(measured_at)
                speed = min(speed, traction.most_speed(object_progress, interval))
            self.progress = min(last, before + speed * interval)
            uncorrected = self._formation.robots(self.progress)
            if self._feedback and not self.is_ending:
                self._formation.observe(seen.objects[self.index], measured_at, interval)
                if self._must_brake(speed, interval):
                    self._brake_to = self.progress + self.pace.braking_distance(speed)
                    self.is_ending = self.is_off_course = True
                else:
                    self._formation.correct(before, self.progress)
            self._move_formation(uncorrected, interval)
            interval, seen = yield self._leashed(self._wanted, seen, speed * interval)
        return interval, seen

    def _move_formation(self, uncorrected: Points, interval: float) -> None:
        formation, was = self._formation, self._wanted
        self._wanted = formation.robots(self.progress)
        turned, headings = formation.turned(self.progress), formation.headings(self.progress)
        self._helm.follow(turned, headings, uncorrected - was, self._wanted - was, interval)

    def _must_brake(self, speed: float, interval: float) -> bool:
        self._ticks += 1
        beyond = self.progress + self.pace.braking_distance(speed) + (1 + _CHECK_EVERY) * speed * interval
        if self._formation.has_drifted():
            return True
        is_due = self._ticks % _CHECK_EVERY == 1
        return is_due and self._formation.lacks_room(self.world, min(beyond, self._finish()))

    def _finish(self) -> float:
        """Robots that are smaller than declared meet the object late, so they go on until it arrives."""
        if self.allowed < self.pace.length or self.progress < self.pace.length - self._body.unit:
            return self.allowed
        behind = self._formation.object_lag(self.pace.length)
        return self.allowed + (min(behind, _MOST_OVERRUN * self._body.margin) if behind > _ARRIVED else 0.0)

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
            share = max(min(1.0, 2 * (_HEAVY_LAG - lag / most)), creeping)
        return float(max(0.0, share))

    def _leashed(self, places: Points, seen: Observation, stride: float) -> Points:
        """A robot that strains at a heavy load is asked only a little further: its wheels already slip."""
        if not self.pace.heavy:
            return places
        leads = places - to_points(seen.robots[self.crew])
        longest = _LEASH * self._body.robot_radius + stride
        return np.asarray(places - leads * (1 - longest / (abs(leads) + 1e-9)).clip(0))

    def _here(self) -> Stop:
        return Stop(self._positions[self.crew], self._helm.headings)

    def _glide(self, stops: list[Stop], tick: _Tick) -> _Script[_Tick]:
        interval, seen = tick
        # A glide is short and slow, so it only has to wait before it begins.
        while self._wait_at <= self.progress + self._body.standoff:
            interval, seen = yield self._positions[self.crew]
        for end in stops:
            start = self._here()
            duration, elapsed = end.seconds_from(start, seen.limits), 0.0
            while elapsed < duration:
                elapsed = min(duration, elapsed + interval)
                places, self._helm.headings = end.between(start, elapsed / duration)
                interval, seen = yield places
        return interval, seen

    def _stand_back(self, tick: _Tick) -> _Script[_Tick]:
        start = self._here()
        robots = to_points(tick[1].robots[self.crew]) if self.has_stalled else start.places
        places = self._formation.places_behind(self.world, robots, self.progress)
        stops = standing_back(start, places) if self._body.differential else [Stop(places, start.headings)]
        return self._glide(stops, tick)
