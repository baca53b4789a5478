"""People who cross the floor. They step round what stands still, and take no notice of what moves."""

import cmath
from collections import deque

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime import _native
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import rings, to_pairs, to_points
from cohaul.runtime.scene import Obstacle, Shape
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.conditions import Person

_ELBOW_ROOM = 0.03  # m that they like to keep from things
_MIN_CLEARANCE = 0.01  # m that they always keep
_STILL_SPEED = 0.05  # m/s; a slower body counts as standing
_SPEED_WINDOW = 5  # ticks over which a body's speed is taken
_SHORTEST_WALK = 0.6  # m; a place nearer than this is skipped
_RETREATS = _SHORTEST_WALK * np.array([2.0, 1.5, 1.0, 0.5])  # m to back off when no place can be reached
_LOOK_AHEAD = 0.15  # m
_SIDESTEPS = np.exp(1j * np.array([0, 0.4, -0.4, 0.8, -0.8, 1.2, -1.2, 1.6, -1.6]))  # turns, the best first
_ACCELERATION = 3.0  # m/s^2
_GIVE_UP = 2.5  # s without getting nearer, after which they make for their next place
_PLANNING_LIMIT = 60.0  # s


class Pedestrian:
    """A `Person` on the move. Points in the plane are complex numbers."""

    def __init__(self, person: Person, hardware: SimulatedHardware) -> None:
        self._person = person
        self._hardware = hardware
        self._fixed_world = hardware.scene.world()
        self._position = complex(*person.places[0])
        self._velocity = 0j
        self._places = deque(person.places)  # the first is where they are going
        self._waypoints: list[complex] = []
        self._least_distance = 0.0  # to the next waypoint, so far
        self._progressed_at = 0.0
        self._recent_poses = deque([hardware.body_poses], maxlen=1 + _SPEED_WINDOW)

    def at(self, time: float) -> Obstacle | None:
        """Call once a tick."""
        if time < self._person.start:
            return None
        self._recent_poses.append(self._hardware.body_poses)
        world = self._fixed_world.with_shapes(self._standing_bodies())
        if not self._waypoints or time - self._progressed_at > _GIVE_UP:
            self._waypoints = self._way_to_next_place(world) or self._retreat(world)
            self._note_progress(time, np.inf)
        ahead = self._waypoints[0] - self._position
        if abs(ahead) < self._least_distance - _ELBOW_ROOM:
            self._note_progress(time, abs(ahead))
        if abs(ahead) < _LOOK_AHEAD:
            self._waypoints.pop(0)
            self._note_progress(time, np.inf)
        self._step(world, cmath.rect(1.0, cmath.phase(ahead)))
        return Obstacle(Shape.circle(self._person.radius), (*_pair(self._position), 0.0))

    def _note_progress(self, time: float, distance: float) -> None:
        self._least_distance = distance
        self._progressed_at = time

    def _way_to_next_place(self, world: _native.World) -> list[complex]:
        """To the next place that they can get to; empty if there is none."""
        for _ in range(len(self._places)):
            self._places.rotate(-1)
            place = self._places[0]
            if abs(complex(*place) - self._position) <= _SHORTEST_WALK:
                continue
            if way := _way(world, _pair(self._position), place, self._person.radius):
                return way
        return []

    def _retreat(self, world: _native.World) -> list[complex]:
        """A way to a free spot nearby, which gives room to a team that blocks every other."""
        radius = self._person.radius
        spots = to_pairs(self._position + rings(_RETREATS))
        for x, y in spots[world.point_clearance(spots, 2 * radius) > radius + _ELBOW_ROOM]:
            if way := _way(world, _pair(self._position), (x, y), radius):
                return way
        return [complex(*self._places[0])]

    def _step(self, world: _native.World, direction: complex) -> None:
        """Accelerate towards the straightest sidestep that loses no clearance."""
        radius = self._person.radius
        room = radius + _ELBOW_ROOM
        clearance = world.point_clearance([_pair(self._position)], room)[0]
        probes = to_pairs(self._position + _LOOK_AHEAD * direction * _SIDESTEPS)
        free = np.flatnonzero(world.point_clearance(probes, room) >= clearance - 1e-9)
        wanted = self._person.speed * direction * _SIDESTEPS[free[0]] if len(free) else 0j
        change = wanted - self._velocity
        self._velocity += change * min(1.0, _ACCELERATION * PERIOD / (abs(change) + 1e-9))
        after = self._position + self._velocity * PERIOD
        if world.point_clearance([_pair(after)], room)[0] < min(clearance, radius + _MIN_CLEARANCE):
            self._velocity = 0j
        else:
            self._position = after

    def _standing_bodies(self) -> list[_native.Shape]:
        poses = self._recent_poses[-1]
        moves = (poses - self._recent_poses[0])[:, :2]
        speeds = np.linalg.norm(moves, axis=1) / (_SPEED_WINDOW * PERIOD)
        return [
            shape.native(pose)
            for shape, pose, speed in zip(self._hardware.body_shapes, poses, speeds, strict=True)
            if speed < _STILL_SPEED
        ]


def _pair(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _way(
    world: _native.World, start: tuple[float, float], end: tuple[float, float], radius: float
) -> list[complex]:
    """Its waypoints; none if there is no way."""
    clearance = float(world.point_clearance([start], 2 * radius)[0])
    room = min(radius + _ELBOW_ROOM, clearance + _ELBOW_ROOM / 2)
    try:
        (way,) = _native.shortest_ways(world, [start], [end], max(room, radius), _PLANNING_LIMIT)
    except PlanningError:
        return []
    return list(to_points(way))
