"""Fresh cluttered scenes: every family of shape, three robot sizes and an off-centre mass.

A scene is kept if a coarse search, which shares nothing with the planners, finds a way for the object,
and the straight line is not one.
"""

import math

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order

from cohaul.runtime.scene import (
    MovableObject,
    Obstacle,
    Physics,
    Scene,
    Shape,
    Team,
    Tolerance,
)
from cohaul.sim.world.random_shapes import FAMILIES, random_mass_offset, random_shape

RADII = (0.05, 0.15, 0.3)
TIGHT = Tolerance(0.03, 0.05)
_HALF = 40  # robot radii from the centre to the boundary; layouts are drawn in these too
_CELL, _HEADINGS, _SPARE = 1.3, 12, 0.6
_ROBOT_LANE = 2 + _SPARE


def fresh_scene(index: int, seed: int) -> tuple[str, Scene]:
    rng = np.random.default_rng((seed, index))
    radius, family = RADII[index % len(RADII)], FAMILIES[index % len(FAMILIES)]
    layout = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    while True:
        shape = random_shape(family, rng.uniform(3, 10) * radius, rng)
        obstacles = tuple(
            Obstacle(Shape.box(length * radius, width * radius), (x * radius, y * radius, heading))
            for length, width, x, y, heading in layout(rng)
        )
        half = _HALF * radius
        scene = Scene((-half, -half, half, half), Team(radius, ()), obstacles, tolerance=TIGHT)
        if ends := _start_and_goal(scene, shape, rng):
            mass, friction = rng.uniform(0.7, 1.8) * (radius / RADII[0]) ** 1.5, rng.uniform(0.35, 0.75)
            item = MovableObject(shape, *ends, Physics(mass, friction, random_mass_offset(shape, 0.12, rng)))
            team = Team(radius, _robots_near(scene, item, rng))
            name = f"{index:03}-{layout.__name__[1:]}-{family}-{round(100 * radius)}"
            return name, Scene(scene.bounds, team, obstacles, (item,), tolerance=TIGHT)


def _random(rng):
    return [(*rng.uniform(3, 9, 2), *rng.uniform(-36, 36, 2), rng.uniform(0, math.pi)) for _ in range(18)]


def _walls(rng, offsets, heading, half_length, thickness):
    """Parallel walls with doors in them."""
    boxes, along = [], complex(math.cos(heading), math.sin(heading))
    for offset in offsets:
        at = -half_length - rng.uniform(0, 15)
        while at < half_length:
            length = rng.uniform(10, 28)
            centre = along * complex(at + length / 2, offset)
            if max(abs(centre.real), abs(centre.imag)) < _HALF + 10:
                boxes.append((length, thickness, centre.real, centre.imag, heading))
            at += length + rng.uniform(9, 15)
    return boxes


def _rooms(rng):
    return [box for heading in (0, math.pi / 2) for box in _walls(rng, (-20, 0, 20), heading, _HALF, 2)]


def _tilt(rng):
    return _walls(rng, (-27, -9, 9, 27), rng.uniform(0.5, 1.1), 1.4 * _HALF, 2)


def _warehouse(rng):
    return _walls(rng, (-24, -8, 8, 24), 0, _HALF - 10, rng.uniform(2.5, 4.5))


_LAYOUTS = (_random, _rooms, _tilt, _warehouse)


def _start_and_goal(scene, shape, rng):
    """A move needs a robot's width behind the whole object; a turn needs it all round."""
    radius, world, outline = scene.robots.radius, scene.world(), shape.native()
    axis = np.arange(-_HALF, _HALF, _CELL) * radius
    poses = np.stack(np.meshgrid(axis, axis, np.arange(_HEADINGS) * math.tau / _HEADINGS, indexing="ij"), -1)
    room = world.shape_clearance(outline, poses.reshape(-1, 3), 4 * radius).reshape(poses.shape[:3]) / radius
    numbers = np.arange(room.size).reshape(room.shape)
    fits, roomy = room >= _SPARE, room >= _ROBOT_LANE
    edges = []
    for dimension in range(3):
        for sign in (1, -1):
            behind = [np.roll(fits, sign * cells, dimension) for cells in (-1, 0, 1, 2)]
            able = roomy & np.roll(roomy, -sign, 2) if dimension == 2 else np.all(behind, axis=0)
            edges.append((numbers[able], np.roll(numbers, -sign, dimension)[able]))
    sources, targets = np.concatenate(edges, axis=1)
    graph = coo_matrix((np.ones(len(sources)), (sources, targets)), (room.size, room.size)).tocsr()

    poses, candidates = poses.reshape(-1, 3), numbers[roomy]
    for start in rng.choice(candidates, 5) if len(candidates) else ():
        reached = np.intersect1d(breadth_first_order(graph, start, return_predecessors=False), candidates)
        far = reached[np.linalg.norm(poses[reached, :2] - poses[start, :2], axis=1) > _HALF * radius]
        if len(far):
            ends = poses[[start, rng.choice(far)]] + rng.uniform(-1, 1, (2, 3)) * (
                0.2 * radius,
                0.2 * radius,
                0.05,
            )
            if world.shape_clearance(outline, np.linspace(*ends, 60), radius).min() <= 0:
                return tuple(map(tuple, ends.round(4).tolist()))
    return None


def _robots_near(scene, item, rng):
    radius, starts = scene.robots.radius, []
    bare = scene.world()
    world = bare.with_shapes([item.shape.native(item.pose)])
    while len(starts) < 3:
        point = item.pose[:2] + rng.uniform(-14, 14, 2) * radius
        in_sight = bare.segment_clearance([point], [item.pose[:2]], 2 * radius)[0] > 1.3 * radius
        if in_sight and world.point_clearance([point], 2 * radius)[0] > 1.5 * radius:
            starts.append(tuple(point.round(4).tolist()))
            world = world.with_shapes([Shape.circle(radius).native((*point, 0))])
    return tuple(starts)
