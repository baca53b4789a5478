"""The world of `--plant lab`: light robots with imperfect motors, on wheels that slip, on a patchy floor."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.sim.world.lab import Lab
from cohaul.sim.world.mjcf import FOOT_TYPE
from cohaul.sim.world.plant import Plant

_FRICTION_HARDNESS = 10.0  # at MuJoCo's usual 1, a load that is too heavy still creeps by 1 cm/s
_PATCH_WAVELENGTHS = (0.5, 2.0)  # m
_PATCH_PERIOD = 0.1  # s between updates of the friction under each foot of an object


class WheelMotors:
    """From commanded twists to the speeds at which the wheels turn, as their encoders tell them.

    A goal below the dead band is zero, and each takes effect after the delay. A ramp r follows the goal
    at a limited acceleration, and the speed v follows the ramp: dv/dt = (r - v) / lag.
    """

    def __init__(self, lab: Lab, rim_speeds: Floats) -> None:
        """`rim_speeds` is (N, W, 3)."""
        self._lab = lab
        self._rim_speeds = rim_speeds
        self._waiting: deque[tuple[float, Floats]] = deque()
        self._goals: Floats = np.zeros(rim_speeds.shape[:2])
        self._ramped = self._goals.copy()
        self.speeds = self._goals.copy()  # (N, W), m/s

    def command(self, now: float, twists: Floats) -> None:
        goals = np.einsum("nwk,nk->nw", self._rim_speeds, twists)
        goals[abs(goals) < self._lab.dead_band] = 0.0
        self._waiting.append((now + self._lab.motor_delay, goals))

    def advance(self, now: float, seconds: float) -> None:
        while self._waiting and self._waiting[0][0] <= now + seconds / 2:
            self._goals = self._waiting.popleft()[1]
        change = self._goals - self._ramped
        most = self._lab.motor_ramp * seconds
        # A robot's wheels ramp together, which keeps its direction.
        self._ramped += change * (most / np.maximum(abs(change).max(axis=1, keepdims=True), most))
        settling = -math.expm1(-seconds / self._lab.motor_lag) if self._lab.motor_lag else 1.0
        self.speeds += settling * (self._ramped - self.speeds)


class FloorPatches:
    """Friction at a point p is its mean times 1 + depth sin(k1.p + phase1) sin(k2.p + phase2)."""

    def __init__(self, lab: Lab) -> None:
        self._depth = lab.floor_patches
        generator = lab.generator("floor")
        angles, self._phases = generator.uniform(0.0, math.tau, (2, 2))
        wavelengths = generator.uniform(*_PATCH_WAVELENGTHS, 2)
        self._wave_vectors = np.array([np.cos(angles), np.sin(angles)]) * math.tau / wavelengths

    def friction_factors(self, points: Floats) -> Floats:
        """(K,), for (K, 2) points."""
        waves = np.sin(points @ self._wave_vectors + self._phases)
        factors: Floats = 1 + self._depth * waves.prod(axis=1)
        return factors


class LabPlant(Plant):
    """`scene` is the true one. Advance it by a control period at most, since motors act once a call."""

    def __init__(self, scene: Scene, lab: Lab, later_obstacles: Sequence[Obstacle] = ()) -> None:
        chassis = lab.chassis_of(scene.robots)
        super().__init__(scene, later_obstacles, chassis)
        self._model.opt.impratio = _FRICTION_HARDNESS
        self._lab = lab
        self._rim_speeds = np.array([each.layout.rim_speeds(scene.robots.radius) for each in chassis])
        self._twist_from_rims = np.linalg.pinv(self._rim_speeds)
        self._motors = WheelMotors(lab, self._rim_speeds)
        shape = self._motors.speeds.shape
        self._gains = 1 + lab.errors("gains", lab.gain_error, math.prod(shape)).reshape(shape)

        self._feet = np.flatnonzero(self._model.geom_contype == FOOT_TYPE)
        self._mean_friction = self._model.geom_friction[self._feet, 0]
        self._patches = FloorPatches(lab)
        self._friction_set_at = 0.0

    @property
    def odometry(self) -> Floats:
        """What the wheels say, which is not what the body does while they slip."""
        return np.asarray(np.einsum("nkw,nw->nk", self._twist_from_rims, self._motors.speeds))

    @property
    def thrusts(self) -> Floats:
        """(N,): the force with which each robot's wheels push, in N."""
        wheels = self._data.actuator_force.reshape(len(self._robots), -1)[:, : self._rim_speeds.shape[1]]
        thrusts: Floats = np.linalg.norm(np.einsum("nw,nwk->nk", wheels, self._rim_speeds[..., :2]), axis=1)
        return thrusts

    def drive(self, twists: ArrayLike) -> None:
        self._motors.command(self.time, self._drivable(twists))

    def advance(self, seconds: float) -> None:
        self._motors.advance(self.time, seconds)
        self._commands[:] = self._gains * self._motors.speeds
        super().advance(seconds)
        if self.time - self._friction_set_at >= _PATCH_PERIOD:
            self._friction_set_at = self.time
            factors = self._patches.friction_factors(self._data.geom_xpos[self._feet, :2])
            self._model.geom_friction[self._feet, 0] = self._mean_friction * factors

    def restart(self, robots: Floats) -> None:
        super().restart(robots)
        self._motors = WheelMotors(self._lab, self._rim_speeds)
        self._friction_set_at = 0.0
