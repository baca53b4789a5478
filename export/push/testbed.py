"""One object on an empty floor, for trying pushes in MuJoCo without feedback."""

import math

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Points
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, to_points, twist_between, unplace
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES
from cohaul.runtime.scene import MovableObject, Physics, Scene, Team
from cohaul.sim.world.plant import Plant
from cohaul.sim.world.random_shapes import random_mass_offset

_TICK = 0.05
_MEAN_SPEED = 0.2  # m/s of the fastest robot
_ORIGIN = np.zeros(3)


class PushTestbed:
    def __init__(self, body: Body, rng: np.random.Generator) -> None:
        """Mass, floor friction and centre of mass are drawn here; no model ever sees them."""
        self._body = body
        physics = Physics(
            mass=rng.uniform(0.5, 2.0) * (body.robot_radius / 0.05) ** 1.5,
            friction=rng.uniform(0.25, 0.85),
            mass_offset=random_mass_offset(body.shape, rng.choice([0.0, 0.05, 0.12]), rng),
        )
        far = 8 * body.unit
        self._parking = far + 1j * body.unit * 2 * np.arange(MOST_ROBOTS)
        team = Team(body.robot_radius, tuple((point.real, point.imag) for point in self._parking))
        x, y, heading = body.uncentred(_ORIGIN)
        item = MovableObject(body.shape, (x, y, heading), None, physics)
        self._plant = Plant(Scene((-2 * far, -2 * far, 2 * far, 2 * far), team, (), (item,)))

    def push(self, twist: Floats, paths: Points, used: Flags) -> Floats:
        """The twist that the object really makes when robots follow `paths` (3, WAYPOINTS + 1)."""
        longest = abs(np.diff(paths[used])).sum(axis=1).max()
        ticks = math.ceil(longest / _MEAN_SPEED / _TICK) + 3
        progress = np.concatenate(
            [[0], np.minimum(np.minimum(np.arange(ticks) + 1, ticks - np.arange(ticks)), 3)]
        )
        shares = np.append(progress.cumsum() / progress.sum(), 1.0)
        held = unplace(arc(_ORIGIN, twist, SHARES), paths)
        course = place(
            arc(_ORIGIN, twist, shares), np.array([np.interp(shares, SHARES, way) for way in held])
        )
        setpoints = to_pairs(np.where(used[:, None], course, self._parking[:, None]).T)

        self._plant.restart(setpoints[0])
        commands = np.zeros((MOST_ROBOTS, 3))
        for setpoint in setpoints[1:]:
            robots = self._plant.robots
            commands[:, :2] = to_pairs(
                to_points(setpoint - robots[:, :2]) * np.exp(-1j * robots[:, 2]) / _TICK
            )
            self._plant.drive(commands)
            self._plant.advance(_TICK)
        return twist_between(_ORIGIN, self._body.centred(self._plant.objects[0]))
