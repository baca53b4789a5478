"""How fast a push may go: as fast as the robots, the bends and the room allow."""

import math
from bisect import bisect_right

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.geometry.se2 import place
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.pushing.push import Push

_LONE_PACE = 0.55  # m/s per root of a unit: slow enough that inertia cannot swing the object off one contact
_SPEED_SHARE = 0.98  # of the limit; feedback needs the rest
_TURN_SHARE = 0.95
_STEERING_SHARE = 0.7  # of that, for the planned bends of robots that must also turn to steer
_CRAMPED_SHARE = 0.55  # of that speed, where the object has no room to spare
_ACCELERATION_SHARE, _HEAVY_SHARE, _BEND_SHARE = 0.9, 0.35, 0.8  # of the limit
_SUDDEN_BRAKING = 2.0  # times the usual
_GENTLEST_BRAKING = 1.5  # m/s^2; any harder, and an object on a smooth floor would slide on
SLIP = 0.04  # m/s; wheels give all their thrust at less
_SLIP_SHARE = 0.25  # of the speed, which they may slip besides
_SPEED_MEMORY = 0.35  # s over which a heavy object's speed is measured
_LONE_SHARE = 0.7  # of the limit; a lone robot needs the rest to steer


class Traction:
    """Keeps a crew barely faster than its heavy load. Wheels that spun more would only seem to be a fault."""

    def __init__(self) -> None:
        self._trailing = 0.0  # the object's progress, low-pass filtered

    def most_speed(self, object_progress: float, interval: float) -> float:
        speed = (object_progress - self._trailing) / _SPEED_MEMORY
        self._trailing += speed * min(interval, _SPEED_MEMORY)
        return (1 + _SLIP_SHARE) * max(0.0, speed) + SLIP


class Pace:
    def __init__(self, push: Push, world: _native.World, limits: Limits, heavy: bool) -> None:
        """A `heavy` object leaves little thrust for speeding it up."""
        self.heavy = heavy
        sweep, body = push.sweep, push.sweep.body
        steps = np.diff(place(sweep.poses[:, None], push.held_at_poses), axis=0)
        strides = abs(steps).max(axis=1) + 1e-6
        self.marks = np.append(0.0, strides.cumsum())  # metres driven by the fastest robot at each pose
        self.length = float(self.marks[-1])
        self._braking = min(_ACCELERATION_SHARE * limits.acceleration, _GENTLEST_BRAKING)
        self._acceleration = (
            min(self._braking, _HEAVY_SHARE * limits.acceleration) if heavy else self._braking
        )
        self._top = _SPEED_SHARE * limits.speed
        if len(push.held) == 1:
            self._top = min(_LONE_PACE * math.sqrt(body.unit), _LONE_SHARE * limits.speed)

        room = (sweep.clearances(world) / (0.5 * body.comfort)).clip(0, 1)
        speeds = self._top * (_CRAMPED_SHARE + (1 - _CRAMPED_SHARE) * room)
        if push.is_rigid or body.differential:
            turns = abs(sweep.twists[:, 2])
            if body.differential:
                turns = abs(np.diff(push.headings, axis=0)).max(axis=1) / _STEERING_SHARE
            turning = turns / strides + 1e-9  # rad/m
            most = np.minimum(
                _TURN_SHARE * limits.turn_rate / turning, self._top / (1 + limits.turn_cost * turning)
            )
            speeds = np.minimum(speeds, np.minimum(np.append(most, np.inf), np.append(np.inf, most)))
        bends = abs(np.diff(steps / strides[:, None], axis=0)).max(axis=1) * 2 / (strides[1:] + strides[:-1])
        speeds[1:-1] = np.minimum(speeds[1:-1], np.sqrt(_BEND_SHARE * limits.acceleration / (bends + 1e-9)))
        # v^2 + 2 a s never rises backwards along a way on which the robots can brake in time.
        energy = np.minimum.accumulate((speeds**2 + 2 * self._braking * self.marks)[::-1])[::-1]
        self._speeds = np.sqrt(energy - 2 * self._braking * self.marks).tolist()
        self._marks = self.marks.tolist()

    def next_speed(self, speed: float, progress: float, end: float, wait_at: float, interval: float) -> float:
        """It must stand at the `end`, and should at `wait_at`, which may come too suddenly."""
        ahead = min(bisect_right(self._marks, progress), len(self._marks) - 1)
        to_sample = math.sqrt(
            self._speeds[ahead] ** 2 + 2 * self._braking * max(0.0, self._marks[ahead] - progress)
        )
        to_end = math.sqrt(2 * self._braking * (end - progress))
        most = max(self._speeds[ahead - 1], self._speeds[ahead])
        to_wait = math.sqrt(2 * self._braking * max(0.0, wait_at - progress))
        to_wait = max(to_wait, speed - _SUDDEN_BRAKING * self._braking * interval)
        return min(speed + self._acceleration * interval, most, to_sample, to_end, to_wait)

    def braking_distance(self, speed: float) -> float:
        return speed**2 / (2 * self._braking)
