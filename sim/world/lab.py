"""Draws the conditions of a run on the lab plant: its robots, its floor, and where things truly are."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np

from cohaul.firmware_bridge.presets import PRESETS
from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import MovableObject, Obstacle, Scene, Shape, Team
from cohaul.runtime.scene.lab import CONDITIONS, LabSettings
from cohaul.runtime.scene.shape import Pose
from cohaul.sim.world.wheels import OMNI, TWO_WHEELS, Chassis

_USUAL_RADIUS = 0.15  # m; drawn masses are for this size
_MASS_EXPONENT = 1.5  # of the radius
_NEAR_WORST = 0.9  # of the way from a condition's best to its worst
_SHARE_OF_GAP = 0.4  # two bodies that each move this far towards the other still do not touch


@dataclass(frozen=True)
class Lab:
    """One value for each of `CONDITIONS`, which says what they mean."""

    robot_mass: float
    wheel_friction: float
    motor_lag: float
    motor_delay: float
    motor_ramp: float
    dead_band: float
    gain_error: float
    undersize: float
    ovality: float
    bumper_friction: float
    floor_patches: float
    misplacement: float
    pose_rate: float
    pose_delay: float
    pose_noise: float
    marker_offset: float
    pose_gaps: float
    gap_length: float
    worst: bool
    seed: int  # of what differs from one wheel, marker or obstacle to the next

    @property
    def chassis(self) -> Chassis:
        return Chassis(OMNI, self.robot_mass, self.wheel_friction, self.bumper_friction, self.ovality)

    def chassis_of(self, team: Team) -> list[Chassis]:
        """One for each robot."""
        two_wheeled = replace(self.chassis, layout=TWO_WHEELS)
        return [two_wheeled if differential else self.chassis for differential in team.differential]

    def generator(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose.encode()])

    def errors(self, purpose: str, most: float, count: int) -> Floats:
        """(count,): errors of either sign, up to `most`."""
        signs = self.generator(f"{purpose} signs").choice([-1.0, 1.0], count)
        shares = self.generator(purpose).uniform(_NEAR_WORST if self.worst else 0.0, 1.0, count)
        errors: Floats = signs * most * shares
        return errors

    def offsets(self, purpose: str, most: float, count: int) -> Floats:
        """(count, 2): offsets in any direction, up to `most` long."""
        angles = self.generator(f"{purpose} angles").uniform(0.0, math.tau, count)
        directions: Floats = np.column_stack([np.cos(angles), np.sin(angles)])
        return self.errors(purpose, most, count)[:, None] * directions


def draw_lab(scene: Scene, seed: int) -> Lab:
    """The robots' starts join the seed, so that a folder of scenes meets many labs under one seed.

    Neither the objects nor the conditions that the scene fixes change what is drawn for the others.
    """
    settings = scene.lab or LabSettings()
    source = random.Random(f"lab {seed} {np.array(scene.robots.starts, float).tolist()}")
    least_share = _NEAR_WORST if settings.worst else 0.0
    drawn = {
        name: each.best + (each.worst - each.best) * source.uniform(least_share, 1.0)
        for name, each in CONDITIONS.items()
    }
    drawn["robot_mass"] *= (scene.robots.radius / _USUAL_RADIUS) ** _MASS_EXPONENT
    if scene.robots.preset is not None:
        drawn["robot_mass"] = PRESETS[scene.robots.preset].mass or drawn["robot_mass"]
    return Lab(**(drawn | dict(settings.fixed)), worst=settings.worst, seed=source.getrandbits(63))


def thrust(scene: Scene, seed: int) -> float:
    """N with which each robot of this run can push, whichever way it drives, before a wheel slips."""
    return min(chassis.thrust for chassis in draw_lab(scene, seed).chassis_of(scene.robots))


def true_scene(scene: Scene, lab: Lab) -> Scene:
    """The scene as it is: misplaced, and with the radius of the smallest disc around a robot's body."""
    team = replace(scene.robots, radius=scene.robots.radius * (1 - lab.undersize))
    robots = [Shape.circle(team.radius).native((*start, 0.0)) for start in team.starts]
    obstacles = _misplaced_obstacles(scene, lab, robots)
    objects = _misplaced_objects(scene, lab, robots)
    return replace(scene, robots=team, obstacles=obstacles, objects=objects, lab=None)


def _misplaced_obstacles(scene: Scene, lab: Lab, robots: list[_native.Shape]) -> tuple[Obstacle, ...]:
    bodies = [item.shape.native(item.pose) for item in scene.objects]
    x0, y0, x1, y1 = scene.bounds
    span = x1 - x0 + y1 - y0  # obstacles may cross the boundary
    movers = _native.World((x0 - span, y0 - span, x1 + span, y1 + span), robots + bodies)
    shifts = lab.offsets("obstacles", lab.misplacement, len(scene.obstacles))
    return tuple(
        replace(item, pose=_shifted(item.shape, item.pose, shift, movers))
        for item, shift in zip(scene.obstacles, shifts, strict=True)
    )


def _misplaced_objects(scene: Scene, lab: Lab, robots: list[_native.Shape]) -> tuple[MovableObject, ...]:
    bodies = [item.shape.native(item.pose) for item in scene.objects]
    shifts = lab.offsets("objects", lab.misplacement, len(bodies))
    standing = scene.world()
    objects = []
    for index, item in enumerate(scene.objects):
        others = standing.with_shapes(robots + bodies[:index] + bodies[index + 1 :])
        objects.append(replace(item, pose=_shifted(item.shape, item.pose, shifts[index], others)))
    return tuple(objects)


def _shifted(shape: Shape, pose: Pose, shift: Floats, others: _native.World) -> Pose:
    """`pose` moved by `shift`, or by less where that could make it touch another body."""
    length = float(np.linalg.norm(shift))
    if length == 0:
        return pose
    gap = float(others.shape_clearance(shape.native(), np.array([pose]), length / _SHARE_OF_GAP)[0])
    x, y = (pose[:2] + shift * np.clip(_SHARE_OF_GAP * gap / length, 0.0, 1.0)).tolist()
    return x, y, pose[2]
