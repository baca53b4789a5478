"""Random carrying scenes: a panel on a table, more tables, and a wall with one narrow passage."""

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.planners.carrying.candidates import find_candidates
from cohaul.runtime.scene import MovableObject, Obstacle, Scene, Shape, Team

Split = Literal["train", "test", "unseen", "trio"]  # the last two: new shapes, and three robots
_Draw = Callable[[float, float], float]
_FEWEST_CANDIDATES = 40


def _bar(draw: _Draw) -> Shape:
    return Shape.box(draw(0.9, 1.8), draw(0.05, 0.2))


def _rectangle(draw: _Draw) -> Shape:
    return Shape.box(draw(0.5, 1.2), draw(0.25, 0.65))


def _ell(draw: _Draw) -> Shape:
    long, short, thick = draw(0.7, 1.2), draw(0.45, 0.85), draw(0.12, 0.25)
    return Shape.polygon([(0, 0), (long, 0), (long, thick), (thick, thick), (thick, short), (0, short)])


def _trapezoid(draw: _Draw) -> Shape:
    long, high = draw(0.7, 1.2), draw(0.35, 0.65)
    return Shape.polygon([(0, 0), (long, 0), (long * draw(0.7, 1.0), high), (long * draw(0.0, 0.3), high)])


def _channel(draw: _Draw) -> Shape:
    long, high, thick = draw(0.7, 1.1), draw(0.35, 0.6), draw(0.1, 0.2)
    inside = [(long - thick, high), (long - thick, thick), (thick, thick), (thick, high)]
    return Shape.polygon([(0, 0), (long, 0), (long, high), *inside, (0, high)])


def _tee(draw: _Draw) -> Shape:
    half, stem, thick = draw(0.35, 0.55), draw(0.25, 0.5), draw(0.07, 0.11)
    side = [(thick, -stem), (thick, 0), (half, 0), (half, 2 * thick)]
    return Shape.polygon(side + [(-x, y) for x, y in reversed(side)])


def _triangle(draw: _Draw) -> Shape:
    long = draw(0.7, 1.2)
    return Shape.polygon([(0, 0), (long, 0), (long * draw(0.3, 0.7), draw(0.45, 0.7))])


def _asymmetric(draw: _Draw) -> Shape:
    corners = [(0, 0), (6, 0), (6, 1.5), (10, 2), (9, 5), (5, 4), (4, 6), (1.5, 6), (2, 3), (0, 2.5)]
    return Shape.polygon(np.array(corners) * (draw(0.08, 0.12), draw(0.08, 0.11)))


_SEEN = (_bar, _rectangle, _ell, _trapezoid, _channel)
_UNSEEN = (_tee, _triangle, _asymmetric)  # the paper's three


def grasp_scene(split: Split, seed: int, index: int) -> Scene:
    """Every scene has a layout of its own, so no two splits share one."""
    rng = np.random.default_rng((get_args(Split).index(split), seed, index))
    families = _UNSEEN if split == "unseen" else _SEEN
    robots = 3 if split == "trio" or (split == "train" and index % 7 == 1) else 2
    # A quarter of the training scenes show the model wider passages and other robots.
    varied = split == "train" and index % 4 == 0
    radius = rng.uniform(0.2, 0.35) if varied else 0.3
    while True:
        shape = _centred(families[index % len(families)](rng.uniform), rng)
        spare = rng.uniform(0.1, 0.7) if varied else rng.uniform(0.07, 0.17)
        width = max(2 * radius, _least_width(shape) + 0.06) + spare + 0.3 * (robots - 2)
        depth = rng.uniform(0.2, 1.2) if varied else rng.uniform(0.8, 1.8)
        starts = ((2.0, -1.5), (2.0, 1.5), (3.0, 1.5))[:robots]
        scene = _layout(shape, Team(radius, starts), width, depth, rng)
        floor = scene.world()
        tall = scene.world(item for item in scene.obstacles if not item.low)
        (item,) = scene.objects
        fits = tall.shape_clearance(shape.native(), [item.pose], 0.1)[0] > 0.05
        if fits and len(find_candidates(item, radius, floor, tall)) >= _FEWEST_CANDIDATES:
            return scene


def _centred(shape: Shape, rng: np.random.Generator) -> Shape:
    corners = np.subtract(shape.vertices, shape.centroid) * (1, rng.choice((-1, 1)))
    return Shape.polygon(corners.round(3))


def _least_width(shape: Shape) -> float:
    across = to_points(np.array(shape.vertices)) * np.exp(1j * np.linspace(0, np.pi, 180))[:, None]
    return float(np.ptp(across.real, axis=1).min())


def _layout(shape: Shape, team: Team, width: float, depth: float, rng: np.random.Generator) -> Scene:
    left = -rng.uniform(3.6, 4.5)
    half = rng.uniform(2.0, 2.5)
    middle = rng.uniform(-1, 1)
    walls = [
        Obstacle(Shape.box(depth, high - low), (0.0, (low + high) / 2, 0.0))
        for low, high in ((-half, middle - width / 2), (middle + width / 2, half))
    ]
    tables = [
        Obstacle(
            Shape.box(*rng.uniform(0.4, 0.7, 2)),
            (
                rng.uniform(left + 0.6, -1.3 - depth / 2),
                rng.uniform(0.6 - half, half - 0.6),
                rng.choice((0, rng.uniform(0, 3))),
            ),
            low=True,
        )
        for _ in range(rng.integers(1, 4))
    ]
    corners = np.array(shape.vertices)
    points = np.concatenate([corners, (corners + np.roll(corners, -1, axis=0)) / 2]).round(4)
    pose = (*tables[0].pose[:2], rng.uniform(-np.pi, np.pi))
    item = MovableObject(shape, pose, (2.8, 0.0), grasp_points=tuple((x, y) for x, y in points.tolist()))
    return Scene((left, -half, 4.5, half), team, (*walls, *tables), (item,))
