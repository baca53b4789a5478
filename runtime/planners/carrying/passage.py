"""The narrowest place on the roomiest way to the goal: what the model looks at, and what a refusal names."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import to_pairs

_CELL, _MOST_CELLS = 0.1, 250_000
_HORIZON = 1.5  # m; more clearance than this makes no difference


@dataclass(frozen=True)
class Passage:
    centre: complex
    heading: float  # of travel through it
    width: float


def find_passage(
    world: World, bounds: tuple[float, float, float, float], start: complex, goal: complex
) -> Passage | None:
    """None if walls close every way."""
    way = _roomiest_way(world, bounds, start, goal)
    if way is None:
        return None
    # An end that merely lies near a wall is no passage, so leave out the climb from each.
    room = _room(world, way)
    first = int(np.argmax(np.append(np.diff(room) < -1e-9, True)))
    last = len(way) - int(np.argmax(np.append(np.diff(room[::-1]) < -1e-9, True)))
    if first >= last:
        first, last = 0, len(way)
    narrowest = first + int(room[first:last].argmin())
    wider = np.flatnonzero(room > room[narrowest] + 0.01)
    begin = wider[wider < narrowest].max(initial=-1) + 1
    middle = (begin + wider[wider > narrowest].min(initial=len(way))) // 2
    travel = way[min(middle + 5, len(way) - 1)] - way[max(middle - 5, 0)]
    heading = float(np.angle(travel))

    # The way follows a grid; the passage's own axis is square to the nearest wall.
    around = _room(world, way[middle] + 0.01 * np.array([1, -1, 1j, -1j]))
    away = complex(around[0] - around[1], around[2] - around[3])
    if abs(away) > 0.01 and abs(skew := np.angle((1j * away / np.exp(1j * heading)) ** 2) / 2) < 0.6:
        heading += float(skew)
    across = way[middle] + 1j * np.exp(1j * heading) * np.linspace(-0.15, 0.15, 61)
    rooms = _room(world, across)
    return Passage(complex(across[rooms.argmax()]), heading, 2 * float(rooms.max()))


def _room(world: World, points: Points) -> Floats:
    return world.point_clearance(to_pairs(points.ravel()), _HORIZON).reshape(points.shape)


def _roomiest_way(
    world: World, bounds: tuple[float, float, float, float], start: complex, goal: complex
) -> Points | None:
    x0, y0, x1, y1 = bounds
    cell = max(_CELL, np.sqrt((x1 - x0) * (y1 - y0) / _MOST_CELLS))
    grid = np.arange(x0, x1 + cell, cell) + 1j * np.arange(y0, y1 + cell, cell)[:, None]
    places, room = grid.ravel(), _room(world, grid).ravel()
    number = np.arange(grid.size).reshape(grid.shape)
    sides = [
        (number[:, :-1], number[:, 1:]),
        (number[:-1], number[1:]),
        (number[:-1, :-1], number[1:, 1:]),
        (number[:-1, 1:], number[1:, :-1]),
    ]
    tails, heads = (np.concatenate([side[end].ravel() for side in sides]) for end in (0, 1))
    lengths, least = abs(places[tails] - places[heads]), np.minimum(room[tails], room[heads])
    open_ = least > lengths / 2
    costs = coo_matrix((lengths[open_] / least[open_] ** 6, (tails[open_], heads[open_])), (grid.size,) * 2)
    origin, target = (int(np.where(room > cell, abs(places - end), np.inf).argmin()) for end in (goal, start))
    distances, before = dijkstra(costs, directed=False, indices=origin, return_predecessors=True)
    if not np.isfinite(distances[target]):
        return None
    way = [target]
    while way[-1] != origin:
        way.append(before[way[-1]])
    return np.asarray(places[way])
