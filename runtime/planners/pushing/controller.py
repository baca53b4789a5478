"""Carrying out pushes: close in, push while watching the object, stand back."""

import cmath
import math
from collections.abc import Generator

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Ints, Points
from cohaul.runtime.geometry.se2 import along, to_pairs, to_points
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.pushing.policy import WAYPOINTS
from cohaul.runtime.planners.pushing.push import Push, room_at
from cohaul.runtime.planners.pushing.steering import Correction, Drift
from cohaul.runtime.task import Observation, Setpoints

_PACE = 0.55  # m/s per root of a unit: slow enough that inertia plays no part
_MOST_DRIFT, _MOST_TURN = 0.2, 0.35  # units and rad; past these, planning again beats pushing on
_SMOOTHING = 0.05  # s; of the observed drift

_Tick = tuple[float, Observation]  # seconds since the last one, and what is seen
_Script = Generator[Points, _Tick, None]


class PushMotion:
    """One push of object `index` by the `crew`, one robot for each contact. The others hold still.

    `world` is what they and the object must not touch, other robots included.
    """

    def __init__(
        self, index: int, push: Push, crew: Ints, world: _native.World, seen: Observation, feedback: bool
    ) -> None:
        self._positions, self._crew, self._elapsed = to_points(seen.robots), crew, 0.0
        self._script = _Pusher(index, push, world, seen.limits, feedback).script(self._positions[crew])
        next(self._script)

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        interval, self._elapsed = elapsed - self._elapsed, elapsed
        before = self._positions.copy()
        if interval <= 0:
            return Setpoints(to_pairs(before), np.zeros((len(before), 2)))
        try:
            self._positions[self._crew] = self._script.send((interval, seen))
        except StopIteration:
            return None
        # A tick behind, so that the velocity is the one that leads to the next setpoint.
        return Setpoints(to_pairs(before), to_pairs((self._positions - before) / interval))


class _Pusher:
    def __init__(self, index: int, push: Push, world: _native.World, limits: Limits, feedback: bool) -> None:
        self._index, self._world, self._feedback = index, world, feedback
        self._push, self._sweep, self._body = push, push.sweep, push.sweep.body
        self._length = max(float(abs(np.diff(self._push.tracks[:, 1:-1])).sum(axis=1).max()), 1e-4)
        self._top_speed = min(_PACE * math.sqrt(self._body.unit), 0.7 * limits.speed)
        self._acceleration = 0.7 * limits.acceleration
        self._correction, self._drift = Correction(), Drift(0j, 0.0)
        self._least_room = min(0.5 * self._body.margin, float(self._sweep.clearances(self._world).min()) / 2)

    def script(self, robots: Points) -> _Script:
        """Yields the robots' places; is sent each tick."""
        yield from self._glide(robots, self._robots_at(0))
        interval, seen = yield self._robots_at(0)
        share, last_share, speed = 0.0, 1.0, 0.0
        while share < last_share:
            braking = math.sqrt(2 * self._acceleration * (last_share - share) * self._length)
            speed = min(self._top_speed, speed + self._acceleration * interval, braking)
            before, share = share, min(last_share, share + speed * interval / self._length)
            if self._feedback and last_share == 1:
                self._observe(seen, max(0.0, before - speed * seen.pose_age / self._length), interval)
                stopping = speed**2 / (2 * self._acceleration * self._length)
                if self._must_stop(min(1.0, share + stopping + 2 * (share - before))):
                    last_share = min(0.999, share + stopping)
                else:
                    self._correct(before, share)
            interval, seen = yield self._robots_at(share)
        yield from self._glide(self._robots_at(share), self._stand_back(share))

    def _glide(self, start: Points, end: Points) -> _Script:
        duration, elapsed = math.sqrt(5 * abs(end - start).max() / self._acceleration) + 1e-3, 0.0
        interval, _ = yield start
        while elapsed < duration:
            elapsed = min(duration, elapsed + interval)
            interval, _ = yield start + (end - start) * (1 - math.cos(math.pi * elapsed / duration)) / 2

    def _planned(self, share: float) -> tuple[complex, float]:
        return along(self._sweep.start, self._sweep.twist, share)

    def _held(self, share: float) -> Points:
        leg = min(int(share * WAYPOINTS), WAYPOINTS - 1)
        first, second = self._push.held[:, leg], self._push.held[:, leg + 1]
        return first + (second - first) * (share * WAYPOINTS - leg)

    def _robots_at(self, share: float) -> Points:
        centre, heading = self._planned(share)
        return (
            centre
            + self._correction.shift
            + self._held(share) * cmath.exp(1j * (heading + self._correction.turn))
        )

    def _observe(self, seen: Observation, share: float, interval: float) -> None:
        x, y, heading = self._body.centred(seen.objects[self._index]).tolist()
        centre, planned = self._planned(share)
        shift, turn = self._drift
        weight = interval / (interval + _SMOOTHING)
        self._drift = Drift(
            shift + weight * (complex(x, y) - centre - shift),
            turn + weight * (math.remainder(heading - planned, math.tau) - turn),
        )

    def _correct(self, before: float, share: float) -> None:
        if len(self._push.held) > 1:
            self._correction.hold(self._body, self._drift, (share - before) * self._sweep.size)
            return
        (was, _), (centre, _) = self._planned(before), self._planned(share)
        robot_was, robot = (
            complex(self._robots_at(at)[0]) - self._correction.shift for at in (before, share)
        )
        self._correction.steer(self._body, self._drift, robot - centre, centre - was, robot - robot_was)

    def _must_stop(self, share_ahead: float) -> bool:
        body, drift = self._body, self._drift
        if (
            max(abs(drift.shift), abs(self._correction.shift) / 2) > _MOST_DRIFT * body.unit
            or abs(drift.turn) > _MOST_TURN
        ):
            return True
        if (
            room_at(self._world, self._robots_at(share_ahead), body.robot_room).min()
            < body.robot_room - body.margin / 2
        ):
            return True
        centre, heading = self._planned(share_ahead)
        pose: Floats = np.array(
            [[(centre + drift.shift).real, (centre + drift.shift).imag, heading + drift.turn]]
        )
        room = self._world.shape_clearance(body.outline, pose, body.margin)[0]
        return bool(self._least_room > 0 and room < self._least_room)

    def _stand_back(self, share: float) -> Points:
        body, robots = self._body, self._robots_at(share)
        away = body.normal_near(self._held(share)) * cmath.exp(
            1j * (self._planned(share)[1] + self._drift.turn)
        )
        for distance in body.standoff * np.array([1, 0.6, 0.3]):
            places = robots + away * distance
            apart = abs(places[:, None] - places)[np.triu_indices(len(places), 1)].min(initial=np.inf)
            room = room_at(self._world, places, body.robot_room).min()
            if min(room - body.robot_room, apart - body.spacing) >= -body.margin / 2:
                return np.asarray(places)
        return robots
