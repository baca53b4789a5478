"""Seeded generators of routing problems, for the benchmarks and the tests."""

import math

import numpy as np

from benchmarks.harness import SCENES
from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team, Tolerance, load_scene

LIMITS = Limits(speed=0.45, acceleration=1.2)


def wall(x0: float, y0: float, x1: float, y1: float) -> Obstacle:
    return Obstacle(Shape.box(x1 - x0, y1 - y0), ((x0 + x1) / 2, (y0 + y1) / 2, 0.0))


def team_scene(bounds, obstacles, radius, starts, goals, interchangeable=True) -> Scene:
    starts, goals = (tuple(map(tuple, np.asarray(points, float).tolist())) for points in (starts, goals))
    team = Team(radius, starts, goals)
    return Scene(tuple(bounds), team, tuple(obstacles), (), interchangeable, Tolerance(0.02))


def scattered(world: World, count: int, area, clearance: float, spacing: float, random) -> Floats:
    """Random points in the box `area`, clear of the obstacles and of each other."""
    points = np.empty((0, 2))
    while len(points) < count:
        point = random.uniform(area[:2], area[2:], (1, 2))
        crowded = np.linalg.norm(points - point, axis=1).min(initial=math.inf) < spacing
        if not crowded and world.point_clearance(point, clearance)[0] >= clearance:
            points = np.concatenate([points, point])
    return points


def doors(robots: int, seed: int, interchangeable: bool = True) -> Scene:
    """A packed team crosses one or two walls, each by a door one robot wide, and packs again."""
    random, radius = np.random.default_rng(seed), 0.1
    pitch, columns = radius * random.uniform(2.1, 2.5), math.ceil(math.sqrt(robots))
    block = np.array([divmod(index, columns) for index in range(robots)]) * pitch
    height = (columns + 1) * pitch
    walls, edge = [], height
    for _ in range(random.integers(1, 3)):
        width, depth = radius * random.uniform(2.1, 3.0), random.uniform(0.05, 0.6)
        low = random.uniform(0.05, height - width - 0.05)
        walls += [wall(edge, 0, edge + depth, low), wall(edge, low + width, edge + depth, height)]
        edge += depth + 0.6
    goals = random.permutation(block + np.array([edge, pitch]))
    return team_scene((0, 0, edge + height, height), walls, radius, block + pitch, goals, interchangeable)


def clutter(robots: int, seed: int, interchangeable: bool = True) -> Scene:
    """Random starts and goals among circles, boxes and concave polygons."""
    random = np.random.default_rng(seed)
    radius = random.uniform(0.05, 0.3)
    side = radius * (14 + 4 * math.sqrt(robots))
    ell = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)]) * radius
    shapes = [Shape.circle(1.5 * radius), Shape.box(5 * radius, radius), Shape.polygon(ell)]
    # One obstacle to a cell, with room between any two, leaves the free space connected.
    marks = np.arange(6.5, side / radius - 6, 9.5) * radius
    obstacles = [
        Obstacle(shapes[random.integers(3)], (x, y, random.uniform(0, math.tau)))
        for x in marks
        for y in marks
    ]
    bounds = (0, 0, side, side)
    world = World(bounds, [item.shape.native(item.pose) for item in obstacles])
    starts, goals = (scattered(world, robots, bounds, radius, 2 * radius, random) for _ in range(2))
    return team_scene(bounds, obstacles, radius, starts, goals, interchangeable)


def crossing(robots: int, seed: int = 0, interchangeable: bool = False) -> Scene:
    """A hall of pillars with 8 m^2 for each robot. Every robot crosses at least a quarter of it.

    With free goals the team moves to the other half, so that no assignment shortens the trips.
    """
    random, side = np.random.default_rng(seed), 6 * math.ceil(math.sqrt(8 * robots) / 6)
    marks = range(2, side, 6)
    pillars = [wall(x, y, x + 2, y + 2) for x in marks for y in marks]
    cells = np.argwhere(np.ones((side, side)))
    cells = cells[~np.isin(cells % 6, (2, 3)).all(axis=1)] + 0.5
    if interchangeable:
        starts = random.permutation(cells[cells[:, 0] < 3 * side / 8])[:robots]
        goals = random.permutation(cells[cells[:, 0] > 5 * side / 8])[:robots]
        return team_scene((0, 0, side, side), pillars, 0.3, starts, goals)
    starts, places = random.permutation(cells)[:robots], random.permutation(cells)
    while (near := np.flatnonzero(np.linalg.norm(places[:robots] - starts, axis=1) < side / 4)).size:
        spare = robots + random.permutation(len(places) - robots)[: len(near)]
        places[near], places[spare] = places[spare], places[near]
    return team_scene((0, 0, side, side), pillars, 0.3, starts, places[:robots], False)


def ring(slack: float, turns: int = 1) -> Scene:
    """Three labelled discs that nearly fill a round room each take another's place."""
    radius = 0.1
    orbit = (2 * radius + slack) / math.sqrt(3)
    angles = np.arange(72) * math.tau / 72
    posts = (orbit + radius + 0.1 + slack / 2) * np.column_stack([np.cos(angles), np.sin(angles)])
    starts = orbit * np.column_stack([np.cos(angles[::24]), np.sin(angles[::24])])
    obstacles = [Obstacle(Shape.circle(0.1), (x, y, 0.0)) for x, y in posts]
    return team_scene((-1, -1, 1, 1), obstacles, radius, starts, np.roll(starts, turns, axis=0), False)


def corridor(each_way: int, bay: bool = True) -> Scene:
    """Labelled robots meet head-on in one lane, closed at both ends, and have one side bay to pass by."""
    lane, depth = 0.24, 0.24 * each_way if bay else 0.0
    obstacles = [wall(-2, lane, -lane / 2, 2), wall(lane / 2, lane, 2, 2)]
    obstacles.append(wall(-lane / 2, lane + depth, lane / 2, 2))
    left = np.array([(-1.8 + 0.25 * index, lane / 2) for index in range(each_way)])
    right = (left * (-1, 1))[::-1]
    return team_scene((-2, 0, 2, 2), obstacles, 0.1, [*left, *right], [*right, *left], False)


def regroupings(robots: int, count: int, seed: int = 0) -> list[RouteRequest]:
    """Calls like a pushing planner's: up to three robots go round an object while the others stay."""
    random, radius, requests = np.random.default_rng(seed), 0.05, []
    scenes = [load_scene(path) for path in sorted((SCENES / "clutter").glob("*-00.json"))]
    while len(requests) < count:
        scene = scenes[len(requests) % len(scenes)]
        pose = (*random.uniform(scene.bounds[:2], scene.bounds[2:]), random.uniform(0, math.tau))
        shape, room = scene.objects[0].shape, scene.world()
        if room.shape_clearance(shape.native(), [pose], 1.0)[0] < 0.03:
            continue
        body = shape.native(pose)
        world, movers = room.with_shapes([body]), min(robots, 3)
        idle = scattered(world, robots - movers, scene.bounds, 3 * radius, 4 * radius, random)
        starts, goals = (
            np.concatenate([_around(body, pose, radius + gap, movers, random), idle]) for gap in (0.0, 0.02)
        )
        if all(_fit(world, points, radius) for points in (starts, goals)):
            requests.append(RouteRequest(world, starts, goals, radius, LIMITS, margin=0.012, effort=0.1))
    return requests


def plugged_door() -> RouteRequest:
    """An object fills the only door of a 4 by 4 m world, and the last goal lies beyond it."""
    parts = [wall(-0.05, -2, 0.05, -0.2), wall(-0.05, 0.2, 0.05, 2), wall(-0.15, -0.12, 0.15, 0.12)]
    world = World((-2, -2, 2, 2), [part.shape.native(part.pose) for part in parts])
    starts, goals = np.array([(-0.2, -0.07), (-0.2, 0.07)]), np.array([(-0.22, 0.0), (0.22, 0.0)])
    return RouteRequest(world, starts, goals, 0.05, LIMITS, margin=0.012, effort=0.1)


def _around(body, pose, distance: float, count: int, random) -> Floats:
    angles = random.uniform(0, math.tau, count)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    points = pose[:2] + rays
    for _ in range(30):
        points -= rays * (body.distance(points) - distance)[:, None]
    return points


def _fit(world: World, points: Floats, radius: float) -> bool:
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    return gaps.min() >= 2 * radius and world.point_clearance(points, radius).min() >= radius - 1e-9
