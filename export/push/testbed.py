"""One object on an empty floor, for trying pushes in MuJoCo without feedback on the object."""

import math
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from cohaul.export.push.robots import LabRobots
from cohaul.runtime.arrays import Flags, Floats, Points
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, to_points, twist_between, unplace
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES
from cohaul.runtime.scene import MovableObject, Physics, Scene, Team
from cohaul.runtime.scene.lab import LabSettings
from cohaul.sim.world.lab import draw_lab
from cohaul.sim.world.lab_plant import LabPlant
from cohaul.sim.world.plant import Plant
from cohaul.sim.world.random_shapes import random_mass_offset
from cohaul.sim.world.wheels import GRAVITY

_TICK = 0.05
_MEAN_SPEED = 0.2  # m/s of the fastest robot
_ORIGIN = np.zeros(3)

_LOADS = (0.2, 0.7)  # the force that slides the object, over one robot's thrust
_GAIN = 8.0  # 1/s, of a lab robot's position and heading
_SETTLING = 0.15  # units of travel over which a marker's offset comes to tell
_EXACT_SHARE = 0.5
# Slow motors delay every candidate alike, and the push controller makes up for that.
_PROMPT = {"motor_lag": 0.0, "motor_delay": 0.0, "motor_ramp": 1000.0, "dead_band": 0.0}
_EXACT = {"floor_patches": 0.0, "ovality": 0.0, "gain_error": 0.0, "marker_offset": 0.0}


class MeasuredPush(NamedTuple):
    twist: Floats  # that the object really made
    effort: float  # as in `Candidates`; NaN if it was not measured


class Testbed(Protocol):
    def push(self, twist: Floats, paths: Points, used: Flags) -> MeasuredPush:
        """What happens when robots follow `paths` (3, WAYPOINTS + 1)."""


class PushTestbed:
    """Ideal robots. Mass, floor friction and centre of mass are drawn here; no model ever sees them."""

    def __init__(self, body: Body, rng: np.random.Generator) -> None:
        self._body = body
        mass = rng.uniform(0.5, 2.0) * (body.robot_radius / 0.05) ** 1.5
        self._plant = Plant(_scene(body, _physics(body, mass, rng)))

    def push(self, twist: Floats, paths: Points, used: Flags) -> MeasuredPush:
        setpoints = to_pairs(_setpoints(self._body, twist, paths, used))
        self._plant.restart(setpoints[0])
        commands = np.zeros((MOST_ROBOTS, 3))
        for setpoint in setpoints[1:]:
            robots = self._plant.robots
            in_own_frames = to_points(setpoint - robots[:, :2]) * np.exp(-1j * robots[:, 2])
            commands[:, :2] = to_pairs(in_own_frames / _TICK)
            self._plant.drive(commands)
            self._plant.advance(_TICK)
        return MeasuredPush(_motion(self._body, self._plant), math.nan)


class LabTestbed:
    """Robots of the lab plant, scaled to the body's. `load` is the object's sliding force over their thrust.

    Half the testbeds have exact robots on an even floor, and only those measure efforts. Otherwise the
    robot that happens to lead takes all of a light load, though it would slip and share a heavy one.
    """

    def __init__(
        self, body: Body, rng: np.random.Generator, robots: LabRobots, load: float | None = None
    ) -> None:
        self._body = body
        self._exact = rng.random() < _EXACT_SHARE
        fixed = _PROMPT | {
            "bumper_friction": rng.uniform(*robots.bumper_friction),
            "marker_offset": robots.offset_in_radii * body.robot_radius,
        }
        fixed |= _EXACT if self._exact else {}
        settings = LabSettings(fixed=tuple(fixed.items()))
        lab = draw_lab(replace(_scene(body, Physics()), lab=settings), int(rng.integers(2**31)))
        self._sliding_force = (load or rng.uniform(*_LOADS)) * lab.chassis.thrust
        physics = _physics(body, 1.0, rng)
        physics = replace(physics, mass=self._sliding_force / (GRAVITY * physics.friction))
        self._plant = LabPlant(_scene(body, physics), lab)
        self._offsets = to_points(lab.offsets("markers", lab.marker_offset, MOST_ROBOTS))

    def push(self, twist: Floats, paths: Points, used: Flags) -> MeasuredPush:
        setpoints = _setpoints(self._body, twist, paths, used)
        # Feedback on the object takes out the offset that the crew has in common.
        travel = abs(setpoints - setpoints[0]) / (_SETTLING * self._body.unit)
        setpoints += (self._offsets - self._offsets[used].mean()) * np.minimum(travel, 1.0)
        self._plant.restart(to_pairs(setpoints[0]))
        commands = np.zeros((MOST_ROBOTS, 3))
        thrusts = []
        for setpoint, velocity in zip(setpoints, np.diff(setpoints, axis=0) / _TICK, strict=False):
            x, y, headings = self._plant.robots.T
            wanted = (velocity + _GAIN * (setpoint - x - 1j * y)) * np.exp(-1j * headings)
            commands.T[:] = wanted.real, wanted.imag, -_GAIN * headings
            self._plant.drive(commands)
            self._plant.advance(_TICK)
            thrusts.append(self._plant.thrusts)
        effort = np.mean(thrusts[1:-1], axis=0).max() / self._sliding_force
        return MeasuredPush(_motion(self._body, self._plant), float(effort) if self._exact else math.nan)


def _physics(body: Body, mass: float, rng: np.random.Generator) -> Physics:
    friction = rng.uniform(0.25, 0.85)
    return Physics(mass, friction, random_mass_offset(body.shape, rng.choice([0.0, 0.05, 0.12]), rng))


def _parking(body: Body) -> Points:
    return np.asarray(body.unit * (8 + 2j * np.arange(MOST_ROBOTS)))


def _scene(body: Body, physics: Physics) -> Scene:
    team = Team(body.robot_radius, tuple((point.real, point.imag) for point in _parking(body)))
    x, y, heading = body.uncentred(_ORIGIN)
    far = 16 * body.unit
    item = MovableObject(body.shape, (x, y, heading), None, physics)
    return Scene((-far, -far, far, far), team, (), (item,))


def _setpoints(body: Body, twist: Floats, paths: Points, used: Flags) -> Points:
    """(ticks, 3): each robot's place at each tick, from rest to rest."""
    longest = abs(np.diff(paths[used])).sum(axis=1).max()
    ticks = math.ceil(longest / _MEAN_SPEED / _TICK) + 3
    from_nearer_end = np.minimum(np.arange(ticks) + 1, ticks - np.arange(ticks))
    progress = np.concatenate([[0], np.minimum(from_nearer_end, 3)])
    shares = np.append(progress.cumsum() / progress.sum(), 1.0)
    held = unplace(arc(_ORIGIN, twist, SHARES), paths)
    course = place(arc(_ORIGIN, twist, shares), np.array([np.interp(shares, SHARES, way) for way in held]))
    return np.where(used[:, None], course, _parking(body)[:, None]).T


def _motion(body: Body, plant: Plant) -> Floats:
    return twist_between(_ORIGIN, body.centred(plant.objects[0]))
