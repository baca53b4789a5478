"""Where the robots of a push belong at each point of it, as feedback has corrected the plan."""

import cmath
import math
from bisect import bisect_right

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import least_distance
from cohaul.runtime.planners.pushing.body import TURN_WEIGHT
from cohaul.runtime.planners.pushing.mechanics import is_abreast
from cohaul.runtime.planners.pushing.push import Push, room_at
from cohaul.runtime.planners.pushing.steering import Correction, Drift

_MOST_DRIFT, _MOST_TURN = 0.2, 0.4  # units and rad; past these, planning again beats pushing on
_SMOOTHING = 0.05  # s; of the observed drift
_STAND_BACK = (1.0, 0.6, 0.3)  # shares of the standoff, tried in turn


class Formation:
    """A point of the push is its `progress`: the metres that the fastest robot has driven."""

    def __init__(self, push: Push, marks: Floats, world: _native.World) -> None:
        """`marks` has the progress at each of the sweep's poses."""
        self._push = push
        self._body = body = push.sweep.body
        self._poses: list[list[float]] = push.sweep.poses.tolist()
        self._marks: list[float] = marks.tolist()
        abreast = is_abreast(body, body.site_near(push.held[:, 0])[None])[0]
        self._correction = Correction(abreast=bool(abreast))
        self._drift = Drift(0j, 0.0)
        self._least_room = min(body.margin, float(push.sweep.clearances(world).min())) / 2

    def sample(self, progress: float) -> int:
        """The last pose of the sweep before this point."""
        return bisect_right(self._marks, progress) - 1

    def robots(self, progress: float) -> Points:
        centre, heading = self._planned(progress)
        facing = cmath.exp(1j * (heading + self._correction.turn))
        return centre + self._correction.shift + self._held(progress) * facing

    def turned(self, progress: float) -> float:
        return self._planned(progress)[1] - self._poses[0][2] + self._correction.turn

    def headings(self, progress: float) -> Floats:
        """Along the robots' planned ways."""
        leg, share = self._leg(progress)
        first, second = self._push.headings[leg : leg + 2]
        return np.asarray(first + (second - first) * min(share, 1.0))

    def observe(self, pose: Floats, progress: float, interval: float) -> None:
        """The object had this scene pose when the push was at `progress`."""
        x, y, heading = self._body.centred(pose).tolist()
        centre, planned = self._planned(progress)
        shift, turn = self._drift
        weight = interval / (interval + _SMOOTHING)
        self._drift = Drift(
            shift + weight * (complex(x, y) - centre - shift),
            turn + weight * (math.remainder(heading - planned, math.tau) - turn),
        )

    def correct(self, before: float, progress: float) -> None:
        """Apply the feedback for the way from one point to the next."""
        was, was_heading = self._planned(before)
        centre, heading = self._planned(progress)
        if len(self._push.held) > 1:
            left = max(0.0, self._marks[-1] - progress)
            self._correction.hold(self._body, self._drift, centre - was, heading - was_heading, left)
            return
        robot_was = complex(self.robots(before)[0]) - self._correction.shift
        robot = complex(self.robots(progress)[0]) - self._correction.shift
        self._correction.steer(self._body, self._drift, robot - centre, centre - was, robot - robot_was)

    def object_lag(self, progress: float) -> float:
        """The object's drift against its way at this point, in metres of progress."""
        leg, _ = self._leg(progress)
        weights = np.array([1, 1, 0 if self._body.round else TURN_WEIGHT * self._body.unit])
        way = weights * np.subtract(self._poses[leg + 1], self._poses[leg])
        way /= self._marks[leg + 1] - self._marks[leg]
        drift = weights * (self._drift.shift.real, self._drift.shift.imag, self._drift.turn)
        return float(-way @ drift / (way @ way + 1e-9))

    def has_drifted(self) -> bool:
        shift = max(abs(self._drift.shift), abs(self._correction.shift) / 2)
        return shift > _MOST_DRIFT * self._body.unit or abs(self._drift.turn) > _MOST_TURN

    def lacks_room(self, world: _native.World, progress: float) -> bool:
        """Whether a robot, or the object with its present drift, would come too near something there."""
        body = self._body
        if room_at(world, self.robots(progress), body.robot_room).min() < body.robot_room - body.margin / 2:
            return True
        centre, heading = self._planned(progress)
        centre += self._drift.shift
        pose: Floats = np.array([[centre.real, centre.imag, heading + self._drift.turn]])
        room = world.shape_clearance(body.outline, pose, body.margin)[0]
        return bool(self._least_room > 0 and room < self._least_room)

    def places_behind(self, world: _native.World, robots: Points, progress: float) -> Points:
        """Where these robots can stand back to; their own places if there is no room."""
        body = self._body
        facing = cmath.exp(1j * (self._planned(progress)[1] + self._drift.turn))
        away = body.normal_near(self._held(progress)) * facing
        for share in _STAND_BACK:
            places = robots + away * share * body.standoff
            apart = least_distance(places)
            room = room_at(world, places, body.robot_room).min()
            if min(room - body.robot_room, apart - body.spacing) >= -body.margin / 2:
                return np.asarray(places)
        return robots

    def _leg(self, progress: float) -> tuple[int, float]:
        """The sample before this point, and the share of the way to the next, or beyond."""
        leg = min(self.sample(progress), len(self._marks) - 2)
        return leg, (progress - self._marks[leg]) / (self._marks[leg + 1] - self._marks[leg])

    def _planned(self, progress: float) -> tuple[complex, float]:
        leg, share = self._leg(progress)
        x, y, heading = self._poses[leg]
        next_x, next_y, next_heading = self._poses[leg + 1]
        centre = complex(x + share * (next_x - x), y + share * (next_y - y))
        return centre, heading + share * (next_heading - heading)

    def _held(self, progress: float) -> Points:
        leg, share = self._leg(progress)
        first, second = self._push.held_at_poses[leg : leg + 2]
        return np.asarray(first + (second - first) * min(share, 1.0))
