"""What stands in for hardware: the plant, each robot's motors and arm, and a tracking system."""

from collections.abc import Sequence
from itertools import compress
from typing import Protocol

import numpy as np

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.drivers import Driver, MotorConfig, Twist
from cohaul.firmware_bridge.messages import Outline
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.scene.carried import placed
from cohaul.sim.devices.ideal_gripper import IdealGripper
from cohaul.sim.devices.lab_tracker import lab_qualities
from cohaul.sim.devices.tracker import SimulatedTracker, TrackerQualities
from cohaul.sim.runs.conditions import (
    MESSAGE_LOSS,
    POSE_DELAY,
    POSE_NOISE,
    Conditions,
    ObstacleChange,
    message_loss,
)
from cohaul.sim.world.lab import draw_lab, true_scene
from cohaul.sim.world.lab_plant import LabPlant
from cohaul.sim.world.plant import Plant

_NOISY = TrackerQualities(delay=POSE_DELAY, noise=POSE_NOISE, loss=MESSAGE_LOSS)


class Wheels(Protocol):
    def step(self, now: float, actual: Twist) -> Twist: ...


class Motors(Wheels, Protocol):
    @property
    def config(self) -> MotorConfig: ...

    def open_driver(self) -> Driver: ...

    def kill_driver(self) -> None: ...

    def close(self) -> None: ...


class SimulatedHardware:
    """`bus` must be the tracker's. Only a team that carries has `arms`.

    Without `qualities`, the tracker is perfect, or as the conditions make it.
    """

    def __init__(
        self,
        bus: Bus,
        scene: Scene,
        motors: Sequence[Wheels],
        arms: Sequence[IdealGripper],
        conditions: Conditions,
        seed: int,
        qualities: TrackerQualities | None = None,
    ) -> None:
        changing = dict.fromkeys(change.obstacle for change in conditions.obstacle_changes)
        later = [obstacle for obstacle in changing if obstacle not in scene.obstacles]
        self._declared = (*scene.obstacles, *later)
        self.plant: Plant
        if conditions.plant == "lab":
            lab = draw_lab(scene, seed)
            scene = true_scene(scene, lab)
            self.plant = LabPlant(scene, lab, later)
            markers = len(motors) + len(scene.objects)
            qualities = qualities or lab_qualities(lab, markers, message_loss(conditions))
        else:
            self.plant = Plant(scene, later)
        self.scene = scene  # as it truly is
        self.motors = motors
        self._arms = arms
        self.robots = self.plant.robots  # (N, 3), the true poses
        self.objects = self.plant.objects  # (M, 3), likewise
        self._odometry = [Twist()] * len(motors)
        self._obstacles = (*scene.obstacles, *later)
        self._standing = [index < len(scene.obstacles) for index in range(len(self._obstacles))]
        self.standing = scene.obstacles  # the same tuple until one appears or vanishes
        self.jumps = 0  # how often a fault has moved an object at once
        self.moving_obstacles: list[Obstacle | None] = []  # where each truly is; None until it comes
        self._jitters = [each.jitter for each in conditions.moving_obstacles]
        self._random = np.random.default_rng([abs(seed), 1])
        self._gone: tuple[int, ...] = ()  # the scene's obstacles that have vanished
        self._new: tuple[Outline, ...] = ()  # the others that stand
        qualities = qualities or (_NOISY if conditions.noise else TrackerQualities())
        self.tracker = SimulatedTracker(bus, qualities, seed)
        self._report_arms()

    @property
    def grips(self) -> Ints | None:
        """(N,): the grasp point that each robot truly holds, or -1. None unless the team carries."""
        return None if self.plant.arms is None else self.plant.arms.grips.copy()

    @property
    def body_shapes(self) -> list[Shape]:
        """Of the bodies that move: the robots, then the objects."""
        robots = [Shape.circle(self.scene.robots.radius)] * len(self.robots)
        return robots + [item.shape for item in self.scene.objects]

    @property
    def body_poses(self) -> Floats:
        """(N + M, 3), in the order of `body_shapes`."""
        return np.concatenate([self.robots, self.objects])

    def advance(self, seconds: float) -> None:
        now = self.plant.time
        twists = [each.step(now, actual) for each, actual in zip(self.motors, self._odometry, strict=True)]
        self.plant.drive(twists)
        self._command_arms()
        self.plant.advance(seconds)
        self._report_arms()
        self.robots = self.plant.robots
        self.objects = self.plant.objects
        self._odometry = [Twist(*row) for row in self.plant.odometry.tolist()]

    def track(self, blind: bool = False) -> None:
        """Give the tracker its turn. Call once a tick."""
        new = self._new + self._moving_outlines(self.tracker.qualities.noise[0])
        self.tracker.step(self.plant.time, self.robots, self.objects, self._gone, new, blind)

    def shove(self, offset: Floats) -> None:
        self.plant.shove(0, offset)
        self.objects = self.plant.objects
        self.jumps += 1

    def slide(self, offset: Floats) -> None:
        self.plant.shove(0, offset)
        self.objects = self.plant.objects

    def spin(self, pose: Floats) -> None:
        self.plant.turn(0, pose)
        self.objects = self.plant.objects
        self.jumps += 1

    def change(self, change: ObstacleChange) -> None:
        index = self._declared.index(change.obstacle)
        in_scene = len(self.scene.obstacles)
        self.plant.set_standing(index, change.standing)
        self._standing[index] = change.standing
        self.standing = tuple(compress(self._obstacles, self._standing))
        self._gone = tuple(k for k in range(in_scene) if not self._standing[k])
        self._new = tuple(
            _outline(item) for k, item in enumerate(self._obstacles) if k >= in_scene and self._standing[k]
        )

    def _moving_outlines(self, noise: float) -> tuple[Outline, ...]:
        outlines = []
        for obstacle, jitter in zip(self.moving_obstacles, self._jitters, strict=False):
            if obstacle is not None:
                x, y = obstacle.pose[:2] + self._random.normal(0.0, max(jitter, noise), 2)
                outlines.append(_outline(Obstacle(obstacle.shape, (x, y, obstacle.pose[2]))))
        return tuple(outlines)

    def _command_arms(self) -> None:
        if (bodies := self.plant.arms) is not None:
            for index, arm in enumerate(self._arms):
                target, closed = arm.take_command()
                if target is not None:
                    bodies.aim(index, target)
                if closed is not None:
                    bodies.set_closed(index, closed)

    def _report_arms(self) -> None:
        if (bodies := self.plant.arms) is not None:
            for index, arm in enumerate(self._arms):
                arm.report(bodies.state(index))


def _outline(obstacle: Obstacle) -> Outline:
    corners = placed(obstacle.shape.vertices, np.array(obstacle.pose)).tolist()
    return Outline(tuple(map(tuple, corners)), obstacle.shape.radius)
