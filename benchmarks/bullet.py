"""A second engine, PyBullet, behind the real bridges and coordinator. Never train or tune anything on it.

It takes the lab plant's drawn numbers and its tracker, and none of its physics. Here robots are faceted,
their four tyres grip alike in every direction, and objects slide on their whole base.
"""

import cmath
import math
from collections import deque
from contextlib import ExitStack, closing
from dataclasses import replace
from unittest import mock

import numpy as np
import shapely

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import MovableObject, Physics, Scene, Shape
from cohaul.runtime.scene.lab import LabSettings
from cohaul.runtime.task import Options, Task
from cohaul.runtime.traces.trace import Result
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.simulation import simulate
from cohaul.sim.world.lab import Lab

_STEP = 0.005  # s
_GRAVITY = 9.81
_SKIN = 0.001  # m that Bullet adds around a hull of points
_FACETS = 24
_TYRES = 0.7 * np.exp(1j * math.pi * (0.25 + 0.5 * np.arange(4)))  # in robot radii
_DRIVEN_WEIGHT = 0.5  # casters bear the rest
_WALL_FRICTION = 0.5
_PATCH = 0.5  # m; the side of a tile of the floor
_ROBOT, _OBJECT, _STANDING, _FLOOR = 1, 2, 4, 8  # collision groups
_JOINTS = (0, 1, 2)  # x, y and heading


def run_in_bullet(
    scene: Scene,
    options: Options = Options(),  # noqa: B008
    conditions: Conditions = Conditions(),  # noqa: B008
    task: Task | None = None,
    *,
    worst: bool = False,
) -> Result:
    """As `simulate` on the lab plant. With `worst`, every condition is near its worst at once."""
    if conditions.faults or conditions.obstacle_changes or conditions.view:
        raise InputError("the second engine has no faults, changing obstacles or window")
    if any(item.grasp_points for item in scene.objects):
        raise InputError("the second engine has no arms")
    if worst:
        scene = replace(scene, lab=replace(scene.lab or LabSettings(), worst=True))
    with ExitStack() as stack:

        def open_plant(true_scene: Scene, lab: Lab, _later: object) -> BulletPlant:
            return stack.enter_context(closing(BulletPlant(true_scene, lab)))

        stack.enter_context(mock.patch("cohaul.sim.devices.hardware.LabPlant", open_plant))
        return simulate(scene, options, replace(conditions, plant="lab"), task)


class _Base:
    """One robot's motors and tyres. Planar vectors are complex numbers."""

    def __init__(self, lab: Lab, radius: float, errors: np.ndarray) -> None:
        self._lab, self._radius = lab, radius
        self._tyres = (radius * _TYRES).tolist()
        self._gains = (1 + errors).tolist()
        self._grip = _DRIVEN_WEIGHT * lab.wheel_friction * lab.robot_mass * _GRAVITY / len(_TYRES)
        # The slip at which a tyre nears its full grip. Any less, and explicit steps would ring.
        self._creep = self._grip * len(_TYRES) / lab.robot_mass * _STEP
        self._commands = deque([(0j, 0.0)] * round(lab.motor_delay / _STEP))
        self.command = 0j, 0.0
        self.velocity, self.turn = 0j, 0.0  # as the encoders have them

    def spin_wheels(self) -> None:
        lab = self._lab
        self._commands.append(self.command)
        velocity, turn = self._commands.popleft()
        if abs(velocity) + abs(turn) * self._radius < lab.dead_band:
            velocity, turn = 0j, 0.0
        more_velocity, more_turn = velocity - self.velocity, turn - self.turn
        shortfall = abs(more_velocity) + abs(more_turn) * self._radius
        share = min(_STEP / (lab.motor_lag + _STEP), lab.motor_ramp * _STEP / (shortfall + 1e-12))
        self.velocity += share * more_velocity
        self.turn += share * more_turn

    def traction(self, heading: float, velocity: complex, turn: float) -> tuple[float, float, float]:
        """The floor's force and torque on a body that moves so."""
        facing = cmath.exp(1j * heading)
        velocity, force, torque = velocity / facing, 0j, 0.0
        for tyre, gain in zip(self._tyres, self._gains, strict=True):
            slip = gain * (self.velocity + 1j * self.turn * tyre) - (velocity + 1j * turn * tyre)
            pull = slip * self._grip * math.tanh(abs(slip) / self._creep) / (abs(slip) + 1e-12)
            force += pull
            torque += (tyre.conjugate() * pull).imag
        return (force * facing).real, (force * facing).imag, torque


class BulletPlant:
    """Stands where `LabPlant` does. `scene` is the true one."""

    arms = None

    def __init__(self, scene: Scene, lab: Lab) -> None:
        import pybullet as bullet

        if bullet.isConnected():
            raise RuntimeError("PyBullet's calls go to its first world; close the other plant")
        bullet.connect(bullet.DIRECT)
        self._bullet = bullet
        bullet.setGravity(0, 0, -_GRAVITY)
        bullet.setPhysicsEngineParameter(fixedTimeStep=_STEP, deterministicOverlappingPairs=1)
        self._lab, self._radius, self._steps = lab, scene.robots.radius, 0
        self._height = 0.6 * self._radius  # of all but the robots, whose bumpers are halfway up
        self._tiles = 1 + lab.errors("tiles", lab.floor_patches, 64).reshape(8, 8)

        for shape, pose in [(item.shape, item.pose) for item in scene.obstacles] + _walls(scene):
            for piece in self._pieces(shape):
                body = bullet.createMultiBody(0, piece, -1, *self._placing(pose), useMaximalCoordinates=True)
                self._set_surface(body, -1, _WALL_FRICTION, _STANDING, _ROBOT | _OBJECT)
        self._robots = [self._add_robot(start) for start in scene.robots.starts]
        errors = lab.errors("tyres", lab.gain_error, len(self._robots) * len(_TYRES))
        self._bases = [_Base(lab, self._radius, each) for each in errors.reshape(-1, len(_TYRES))]
        self._items = [replace(item, physics=item.physics or Physics()) for item in scene.objects]
        self._objects = [self._add_object(item) for item in self._items]
        # Bullet multiplies two bodies' frictions, so each object has a floor of its own.
        self._floors = [self._add_floor(under) for under in self._objects]

    @property
    def time(self) -> float:
        return self._steps * _STEP

    @property
    def robots(self) -> np.ndarray:
        return np.array(
            [[joint[0] for joint in self._bullet.getJointStates(body, _JOINTS)] for body in self._robots]
        )

    @property
    def odometry(self) -> np.ndarray:
        return np.array([(base.velocity.real, base.velocity.imag, base.turn) for base in self._bases])

    @property
    def objects(self) -> np.ndarray:
        poses = []
        for body, item in zip(self._objects, self._items, strict=True):
            (x, y, _), orientation = self._bullet.getBasePositionAndOrientation(body)
            heading = self._bullet.getEulerFromQuaternion(orientation)[2]
            origin = complex(x, y) - _centre_of_mass(item) * cmath.exp(1j * heading)
            poses.append((origin.real, origin.imag, heading))
        return np.array(poses).reshape(-1, 3)

    def drive(self, twists) -> None:
        for base, (forward, left, turn) in zip(self._bases, twists, strict=True):
            base.command = complex(forward, left), turn

    def advance(self, seconds: float) -> None:
        bullet = self._bullet
        for floor, item, (x, y, _) in zip(self._floors, self._items, self.objects, strict=True):
            tile = self._tiles[int(x // _PATCH) % len(self._tiles), int(y // _PATCH) % len(self._tiles)]
            bullet.changeDynamics(floor, -1, lateralFriction=item.physics.friction * tile)
        for _ in range(round(seconds / _STEP)):
            for body, base in zip(self._robots, self._bases, strict=True):
                x, y, heading = bullet.getJointStates(body, _JOINTS)
                base.spin_wheels()
                forces = base.traction(heading[0], complex(x[1], y[1]), heading[1])
                bullet.setJointMotorControlArray(body, _JOINTS, bullet.TORQUE_CONTROL, forces=forces)
            bullet.stepSimulation()
            self._steps += 1

    def close(self) -> None:
        self._bullet.disconnect()

    def _placing(self, pose) -> tuple:
        return (pose[0], pose[1], self._height / 2), self._bullet.getQuaternionFromEuler((0, 0, pose[2]))

    def _set_surface(self, body: int, link: int, friction: float, group: int, meets: int) -> None:
        self._bullet.changeDynamics(body, link, lateralFriction=friction)
        self._bullet.setCollisionFilterGroupMask(body, link, group, meets)

    def _prism(self, corners, height: float) -> int:
        points = [(x, y, side * (height / 2 - _SKIN)) for x, y in corners for side in (-1, 1)]
        return self._bullet.createCollisionShape(self._bullet.GEOM_MESH, vertices=points)

    def _pieces(self, shape: Shape) -> list[int]:
        bullet = self._bullet
        if shape.kind == "circle":
            return [
                bullet.createCollisionShape(bullet.GEOM_CYLINDER, radius=shape.radius, height=self._height)
            ]
        if shape.kind == "box":
            return [
                bullet.createCollisionShape(
                    bullet.GEOM_BOX, halfExtents=np.divide((*shape.size, self._height), 2)
                )
            ]
        core = shapely.Polygon(shape.vertices).buffer(-_SKIN, join_style="mitre")
        parts = (
            [core] if core.equals(core.convex_hull) else shapely.constrained_delaunay_triangles(core).geoms
        )
        return [self._prism(shapely.get_coordinates(part)[:-1], self._height) for part in parts]

    def _chain(self, mass: float, placing: tuple, links: list[tuple]) -> int:
        """Each link is (mass, shape, position, parent, joint type, axis); the base is parent 0."""
        masses, shapes, positions, parents, joints, axes = zip(*links, strict=True)
        upright, centred = [(0, 0, 0, 1)] * len(links), [(0, 0, 0)] * len(links)
        body = self._bullet.createMultiBody(
            *(mass, -1, -1, *placing),
            linkMasses=masses,
            linkCollisionShapeIndices=shapes,
            linkVisualShapeIndices=[-1] * len(links),
            linkPositions=positions,
            linkOrientations=upright,
            linkInertialFramePositions=centred,
            linkInertialFrameOrientations=upright,
            linkParentIndices=parents,
            linkJointTypes=joints,
            linkJointAxis=axes,
        )
        self._bullet.changeDynamics(body, -1, linearDamping=0, angularDamping=0)
        return body

    def _add_robot(self, start) -> int:
        bullet, lab, here = self._bullet, self._lab, (0, 0, 0)
        angles, reach = np.linspace(0, math.tau, _FACETS, endpoint=False), self._radius - _SKIN
        outline = np.column_stack([np.cos(angles), (1 - lab.ovality) * np.sin(angles)]) * reach
        links = [
            (0, -1, here, 0, bullet.JOINT_PRISMATIC, (1, 0, 0)),
            (0, -1, here, 1, bullet.JOINT_PRISMATIC, (0, 1, 0)),
            (
                lab.robot_mass,
                self._prism(outline, self._height / 3),
                here,
                2,
                bullet.JOINT_REVOLUTE,
                (0, 0, 1),
            ),
        ]
        body = self._chain(0, self._placing(here), links)
        bullet.changeDynamics(body, 2, localInertiaDiagonal=[lab.robot_mass * self._radius**2 / 2] * 3)
        self._set_surface(body, 2, lab.bumper_friction, _ROBOT, _ROBOT | _OBJECT | _STANDING)
        bullet.setJointMotorControlArray(body, _JOINTS, bullet.VELOCITY_CONTROL, forces=(0, 0, 0))
        for joint, position in enumerate(start):
            bullet.resetJointState(body, joint, position)
        return body

    def _add_object(self, item: MovableObject) -> int:
        bullet, centre = self._bullet, _centre_of_mass(item)
        place = complex(*item.pose[:2]) + centre * cmath.exp(1j * item.pose[2])
        links = [
            (0, piece, (-centre.real, -centre.imag, 0), 0, bullet.JOINT_FIXED, (0, 0, 1))
            for piece in self._pieces(item.shape)
        ]
        body = self._chain(item.physics.mass, self._placing((place.real, place.imag, item.pose[2])), links)
        length, width = item.shape.size
        inertia = item.physics.mass / 12 * np.array([width**2, length**2, width**2 + length**2])
        bullet.changeDynamics(body, -1, localInertiaDiagonal=inertia)
        for link in range(len(links)):
            self._set_surface(body, link, 1.0, _OBJECT, _ROBOT | _OBJECT | _STANDING | _FLOOR)
        return body

    def _add_floor(self, under: int) -> int:
        bullet = self._bullet
        floor = bullet.createMultiBody(0, bullet.createCollisionShape(bullet.GEOM_PLANE))
        self._set_surface(floor, -1, 1.0, _FLOOR, _OBJECT)
        for other in set(self._objects) - {under}:
            for link in range(bullet.getNumJoints(other)):
                bullet.setCollisionFilterPair(floor, other, -1, link, False)
        return floor


def _centre_of_mass(item: MovableObject) -> complex:
    return complex(*item.shape.centroid) + complex(*item.physics.mass_offset)


def _walls(scene: Scene) -> list[tuple[Shape, tuple[float, float, float]]]:
    x0, y0, x1, y1 = scene.bounds
    thick, x, y = 2 * scene.robots.radius, (x0 + x1) / 2, (y0 + y1) / 2
    wide, tall = Shape.box(x1 - x0, thick), Shape.box(thick, y1 - y0)
    return [
        (wide, (x, y0 - thick / 2, 0.0)),
        (wide, (x, y1 + thick / 2, 0.0)),
        (tall, (x0 - thick / 2, y, 0.0)),
        (tall, (x1 + thick / 2, y, 0.0)),
    ]
