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

_ELBOW_ROOM = 0.03  # m
_STILL, _GLANCE = 0.05, 5  # m/s, over so many ticks
_A_WALK = 0.6  # m
_LOOK_AHEAD = 0.15  # m
_SIDESTEPS = np.exp(1j * np.array([0, 0.4, -0.4, 0.8, -0.8, 1.2, -1.2, 1.6, -1.6]))
_ACCELERATION = 3.0  # m/s^2
_GIVE_UP = 2.5  # s without getting nearer, after which they make for their next place


class Walk:
    def __init__(self, person: Person, hardware: SimulatedHardware) -> None:
        self._person, self._hardware, self._floor = person, hardware, hardware.scene.world()
        self._place, self._velocity = complex(*person.places[0]), 0j
        self._places = deque(person.places)
        self._corners: list[complex] = []
        self._nearest, self._nearest_at = 0.0, 0.0
        self._poses = deque([np.concatenate([hardware.robots, hardware.objects])], maxlen=1 + _GLANCE)

    def at(self, time: float) -> Obstacle | None:
        """Call once a tick."""
        if time < self._person.start:
            return None
        self._poses.append(np.concatenate([self._hardware.robots, self._hardware.objects]))
        if not self._corners or time - self._nearest_at > _GIVE_UP:
            self._make_for_the_next_place(time)
        way = self._corners[0] - self._place
        if abs(way) < self._nearest - _ELBOW_ROOM:
            self._nearest, self._nearest_at = abs(way), time
        if abs(way) < _LOOK_AHEAD:
            self._corners.pop(0)
            self._nearest, self._nearest_at = np.inf, time
        self._step(cmath.rect(1.0, cmath.phase(way)))
        return Obstacle(Shape.circle(self._person.radius), (self._place.real, self._place.imag, 0.0))

    def _make_for_the_next_place(self, time: float) -> None:
        """The next that they can get to. If the team stands in every way, they give it room."""
        here, radius = (self._place.real, self._place.imag), self._person.radius
        world = self._floor.with_shapes(self._standing())
        self._nearest, self._nearest_at = np.inf, time
        for _ in range(len(self._places)):
            self._places.rotate(-1)
            if abs(complex(*self._places[0]) - self._place) > _A_WALK and (
                way := _way(world, here, self._places[0], radius)
            ):
                self._corners = way
                return
        around = self._place + rings(_A_WALK * np.array([2.0, 1.5, 1.0, 0.5]))
        free = to_pairs(around)[world.point_clearance(to_pairs(around), 2 * radius) > radius + _ELBOW_ROOM]
        ways = (_way(world, here, (x, y), radius) for x, y in free)
        self._corners = next(filter(None, ways), [complex(*self._places[0])])

    def _step(self, ahead: complex) -> None:
        world, room = self._floor.with_shapes(self._standing()), self._person.radius + _ELBOW_ROOM
        probes = np.append(self._place + _LOOK_AHEAD * ahead * _SIDESTEPS, self._place)
        clearances = world.point_clearance(to_pairs(probes), room)
        free = np.flatnonzero(clearances[:-1] >= clearances[-1] - 1e-9)
        wanted = self._person.speed * ahead * _SIDESTEPS[free[0]] if len(free) else 0j
        change = wanted - self._velocity
        self._velocity += change * min(1.0, _ACCELERATION * PERIOD / (abs(change) + 1e-9))
        step = self._place + self._velocity * PERIOD
        if world.point_clearance([(step.real, step.imag)], room)[0] < min(
            clearances[-1], self._person.radius + 0.01
        ):
            self._velocity = 0j
        self._place += self._velocity * PERIOD

    def _standing(self) -> list[_native.Shape]:
        hardware, scene = self._hardware, self._hardware.scene
        shapes = [Shape.circle(scene.robots.radius)] * len(hardware.robots) + [
            item.shape for item in scene.objects
        ]
        now = self._poses[-1]
        speeds = np.linalg.norm((now - self._poses[0])[:, :2], axis=1) / (_GLANCE * PERIOD)
        return [
            shape.native(pose)
            for shape, pose, speed in zip(shapes, now, speeds, strict=True)
            if speed < _STILL
        ]


def _way(
    world: _native.World, start: tuple[float, float], end: tuple[float, float], radius: float
) -> list[complex]:
    """Its corners; none if there is no way."""
    room = min(radius + _ELBOW_ROOM, float(world.point_clearance([start], 2 * radius)[0]) + _ELBOW_ROOM / 2)
    try:
        (way,) = _native.shortest_ways(world, [start], [end], max(room, radius), 60.0)
    except PlanningError:
        return []
    return list(to_points(way))
