"""The four maps of the MMD paper, and a demonstrator for each (its appendix A.7)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from cohaul.export.motion.examples import Demonstration
from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team

SECONDS = 16.0  # that a trajectory lasts
CHUTES = np.array(list(product((-0.4, 0.4), repeat=2)))
SIDES = np.array([(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)])
_RADIUS = 0.05
_SPEED = 0.4
_ROOM = 0.1  # m between a way and the obstacles
_SCATTER = 0.045  # m by which a waypoint strays from its way; less than _ROOM - _RADIUS


@dataclass(frozen=True)
class PatternMap:
    boxes: tuple[tuple[float, float, float, float], ...]  # x, y, length, width
    skill: Callable[[Floats, Floats, np.random.Generator], Floats]  # the waypoints between a start and a goal
    pause: float = 0.0  # s spent at the first of them

    @property
    def scene(self) -> Scene:
        obstacles = tuple(Obstacle(Shape.box(*size), (x, y, 0.0)) for x, y, *size in self.boxes)
        return Scene((-1.0, -1.0, 1.0, 1.0), Team(_RADIUS, ()), obstacles)


def _straight(start: Floats, goal: Floats, rng: np.random.Generator) -> Floats:
    return np.zeros((0, 2))


def _counter_clockwise(start: Floats, goal: Floats, rng: np.random.Generator) -> Floats:
    first, last = math.atan2(start[1], start[0]), math.atan2(goal[1], goal[0])
    # A goal barely ahead takes a lap, so that a network which blurs the divide errs on the lawful side.
    sweep = (last - first - 0.08) % math.tau + 0.08
    angles = np.linspace(first, first + sweep, math.ceil(sweep / 0.7) + 1)[1:-1]
    lane: Floats = rng.uniform(0.46, 0.64) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return lane


def _through_a_corridor(start: Floats, goal: Floats, rng: np.random.Generator) -> Floats:
    top = np.array([(0.62, 0.175), (-0.62, 0.175)])
    return _short_detour(start, np.stack([top, -top]), goal, rng)


def _to_a_chute(start: Floats, goal: Floats, rng: np.random.Generator) -> Floats:
    return _short_detour(start, (CHUTES[:, None] + 0.32 * SIDES).reshape(-1, 1, 2), goal, rng)


def _short_detour(start: Floats, choices: Floats, goal: Floats, rng: np.random.Generator) -> Floats:
    """Not always the shortest, since a team needs alternatives."""
    lengths = np.linalg.norm(choices[:, 0] - start, axis=1) + np.linalg.norm(choices[:, -1] - goal, axis=1)
    chosen: Floats = choices[np.argmin(lengths - rng.gumbel(0, 0.3, len(choices)))]
    return chosen


_RIM = tuple(
    (0.875 * x, 0.875 * y, 0.25 if x else 0.5, 0.25 if y else 0.5)
    for x, y in product((-1, 0, 1), repeat=2)
    if x or y
)
MAPS = {
    "empty": PatternMap((), _straight),
    "highways": PatternMap(((0, 0, 0.5, 0.5), *_RIM), _counter_clockwise),
    "conveyor": PatternMap(((0, 0, 0.8, 0.1), (0, 0.35, 1, 0.1), (0, -0.35, 1, 0.1)), _through_a_corridor),
    "drop-region": PatternMap(tuple((x, y, 0.4, 0.4) for x, y in CHUTES), _to_a_chute, SECONDS / 3),
}


def demonstrate(name: str, count: int, rng: np.random.Generator) -> list[Demonstration]:
    """Trips between random places. They reach the map's edge, where one tile hands over to the next."""
    chart = MAPS[name]
    edge = 1.01 + _ROOM
    world = _native.World((-edge, -edge, edge, edge), [o.shape.native(o.pose) for o in chart.scene.obstacles])
    places = rng.uniform(-1.04, 1.04, (8 * count + 100, 2)).clip(-1, 1)
    anchors = places[world.point_clearance(places, 1.0) > _ROOM][: 2 * count].reshape(count, 2, 2)
    ends = _scattered(anchors, rng).clip(-1, 1)
    stops = [
        np.concatenate([anchor[:1], chart.skill(start, goal, rng), anchor[1:]])
        for anchor, (start, goal) in zip(anchors, ends, strict=True)
    ]
    sources = np.concatenate([s[:-1] for s in stops])
    targets = np.concatenate([s[1:] for s in stops])
    rooms = world.segment_clearance(sources, targets, 1.0)
    ways = (
        _native.shortest_ways(world, source[None], target[None], _ROOM, math.inf)[0][:-1]
        if room < _ROOM
        else np.zeros((0, 2))
        for source, target, room in zip(sources, targets, rooms, strict=True)
    )
    trips = []
    for (start, goal), waypoints in zip(ends, stops, strict=True):
        parts = [start[None]]
        for waypoint in _scattered(waypoints[1:-1], rng):
            parts += [next(ways), np.stack([waypoint, waypoint])]
        points = np.concatenate([*parts, next(ways), goal[None]])
        seconds = np.linalg.norm(np.diff(points, axis=0), axis=1) / _SPEED
        seconds[np.argmin(seconds)] += chart.pause
        trips.append(Demonstration(np.concatenate([[0.0], seconds.cumsum()]), points))
    return [trip for trip in trips if trip.seconds <= SECONDS]


def _scattered(points: Floats, rng: np.random.Generator) -> Floats:
    offsets: Floats = rng.uniform(-1, 1, points.shape) * _SCATTER / math.sqrt(2)
    return points + offsets
