"""The narrowest place on the roomiest way to the goal: what the model looks at, and what a refusal names."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import to_pairs

_CELL = 0.1  # m
_MOST_CELLS = 250_000
_HORIZON = 1.5  # m; more clearance than this makes no difference
_NARROWNESS_POWER = 6  # a step costs its length over its clearance to this power
_AS_NARROW = 0.01  # m of clearance above the least, within which the passage goes on
_HEADING_CELLS = 5  # to either side of the middle
_PROBE = 0.01  # m to either side, for the gradient of the clearance
_MOST_SKEW = 0.6  # rad between the way and a wall that counts as the passage's side
_ACROSS = np.linspace(-0.15, 0.15, 61)  # m from the way, where the centre is sought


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
    middle = _middle_of_narrowest(_room(world, way))
    heading = _axis_at(world, way, middle)
    across = way[middle] + 1j * np.exp(1j * heading) * _ACROSS
    rooms = _room(world, across)
    return Passage(complex(across[rooms.argmax()]), heading, 2 * float(rooms.max()))


def _middle_of_narrowest(room: Floats) -> int:
    """An end that merely lies near a wall is no passage, so the climb from each is left out."""
    first = _climb(room)
    last = len(room) - _climb(room[::-1])
    if first >= last:
        first = 0
        last = len(room)
    narrowest = first + int(room[first:last].argmin())
    wider = np.flatnonzero(room > room[narrowest] + _AS_NARROW)
    begin = wider[wider < narrowest].max(initial=-1) + 1
    end = wider[wider > narrowest].min(initial=len(room))
    return int(begin + end) // 2


def _climb(room: Floats) -> int:
    """The steps until the clearance first falls."""
    return int(np.argmax(np.append(np.diff(room) < -1e-9, True)))


def _axis_at(world: World, way: Points, middle: int) -> float:
    """The way follows a grid; the passage's own axis runs along the nearest wall."""
    travel = way[min(middle + _HEADING_CELLS, len(way) - 1)] - way[max(middle - _HEADING_CELLS, 0)]
    heading = float(np.angle(travel))
    east, west, north, south = _room(world, way[middle] + _PROBE * np.array([1, -1, 1j, -1j]))
    away = complex(east - west, north - south)
    skew = np.angle((1j * away / np.exp(1j * heading)) ** 2) / 2  # within a quarter turn to either side
    if abs(away) > _PROBE and abs(skew) < _MOST_SKEW:
        heading += float(skew)
    return heading


def _room(world: World, points: Points) -> Floats:
    return world.point_clearance(to_pairs(points.ravel()), _HORIZON).reshape(points.shape)


def _roomiest_way(
    world: World, bounds: tuple[float, float, float, float], start: complex, goal: complex
) -> Points | None:
    x0, y0, x1, y1 = bounds
    cell = max(_CELL, np.sqrt((x1 - x0) * (y1 - y0) / _MOST_CELLS))
    grid = np.arange(x0, x1 + cell, cell) + 1j * np.arange(y0, y1 + cell, cell)[:, None]
    places = grid.ravel()
    room = _room(world, grid).ravel()
    number = np.arange(grid.size).reshape(grid.shape)
    sides = [
        (number[:, :-1], number[:, 1:]),
        (number[:-1], number[1:]),
        (number[:-1, :-1], number[1:, 1:]),
        (number[:-1, 1:], number[1:, :-1]),
    ]
    tails, heads = (np.concatenate([side[end].ravel() for side in sides]) for end in (0, 1))
    lengths = abs(places[tails] - places[heads])
    least = np.minimum(room[tails], room[heads])
    open_ = least > lengths / 2
    weights = lengths[open_] / least[open_] ** _NARROWNESS_POWER
    costs = coo_matrix((weights, (tails[open_], heads[open_])), (grid.size, grid.size))
    origin, target = (int(np.where(room > cell, abs(places - end), np.inf).argmin()) for end in (goal, start))
    distances, before = dijkstra(costs, directed=False, indices=origin, return_predecessors=True)
    if not np.isfinite(distances[target]):
        return None
    way = [target]
    while way[-1] != origin:
        way.append(before[way[-1]])
    return np.asarray(places[way])
