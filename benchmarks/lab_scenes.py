"""The pushing scenes at the size of real robots, and with loads that need a team."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import Setup
from benchmarks.push_runs import clutter
from cohaul.firmware_bridge.presets import PRESETS
from cohaul.runtime.scene import Scene, Shape, Tolerance, scene_from_dict, scene_to_dict
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.world.lab import thrust

LAB = Conditions(plant="lab")
RADIUS = 0.15
TOLERANCE = Tolerance(0.05, 0.1)
_GRAVITY = 9.81


def scaled(scene: Scene, radius: float = RADIUS) -> Scene:
    """Every length grows with the robots' radius. Masses and speeds stay."""
    factor = radius / scene.robots.radius

    def grown(shape: Shape) -> Shape:
        vertices = tuple((factor * x, factor * y) for x, y in shape.vertices)
        return Shape(shape.kind, vertices, factor * shape.radius)

    def moved(pose):
        return pose and (factor * pose[0], factor * pose[1], *pose[2:])

    return replace(
        scene,
        bounds=tuple(factor * value for value in scene.bounds),
        robots=replace(scene.robots, radius=radius, starts=tuple(map(moved, scene.robots.starts))),
        obstacles=tuple(
            replace(each, shape=grown(each.shape), pose=moved(each.pose)) for each in scene.obstacles
        ),
        objects=tuple(
            replace(each, shape=grown(each.shape), pose=moved(each.pose), goal=moved(each.goal))
            for each in scene.objects
        ),
        tolerance=TOLERANCE,
    )


def turtlebots(scene: Scene, differential: bool = True) -> Scene:
    """With TurtleBot 4s, or with holonomic robots of their size, mass and limits."""
    scene = scaled(scene, PRESETS["turtlebot4"].radius)
    robots = {"preset": "turtlebot4", "starts": [list(start) for start in scene.robots.starts]}
    robots |= {} if differential else {"drive": "holonomic"}
    return scene_from_dict(scene_to_dict(scene) | {"robots": robots})


def lab_clutter(setup: Setup, every: int = 1, robots: int = 3) -> dict[str, Scene]:
    return {name: scaled(scene) for name, scene in clutter(setup, every, robots).items()}


def loaded(scene: Scene, robots: float, seed: int = 0) -> Scene:
    """With an object that slides under this many times one robot's thrust, in the lab that the seed draws."""
    (item,) = scene.objects
    mass = robots * thrust(scene, seed) / (_GRAVITY * item.physics.friction)
    return replace(scene, objects=(replace(item, physics=replace(item.physics, mass=mass)),))


def for_six(seed: int) -> Scene:
    """An open floor, six robots, and a crate of 9 by 8 to 10 by 10 robot radii that must move and turn."""
    rng = np.random.default_rng(seed)
    size = (RADIUS * rng.uniform((9, 8), 10)).tolist()
    goal = rng.uniform(2, 3) * np.exp(1j * rng.uniform(0, 2 * np.pi))
    heading = rng.uniform(-np.pi, np.pi)
    crate = {"shape": "box", "size": size, "pose": [0, 0, heading]}
    crate["goal"] = [goal.real, goal.imag, heading + rng.uniform(-1, 1)]
    first = rng.uniform(-2.5, -0.5)  # the starts draw the lab's conditions
    robots = {"radius": RADIUS, "starts": [[first + 0.6 * index, -5.0] for index in range(6)]}
    scene = scene_from_dict({"bounds": [-6, -6, 6, 6], "robots": robots, "objects": [crate]})
    return replace(scene, tolerance=TOLERANCE)
