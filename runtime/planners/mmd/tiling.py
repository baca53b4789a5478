"""A floor's tiles, and the ways from one to another."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import NoPathError
from cohaul.runtime.planners.mmd.pattern import Frame

_GATES = 200  # places tried along the border of two tiles


class Tiling:
    """A rectangle cut into equal tiles, numbered in rows from the top left."""

    def __init__(self, whole: Frame, rows: int, columns: int, world: World, room: float) -> None:
        half = whole.half / (columns, rows)
        corner = whole.centre + whole.half * (-1, 1)
        self.frames = [
            Frame(corner + half * (2 * column + 1, -2 * row - 1), half)
            for row in range(rows)
            for column in range(columns)
        ]
        self.gates: dict[tuple[int, int], Floats] = {}  # places with `room` on the border of two tiles
        along = np.linspace(-1, 1, _GATES)
        edge = np.ones(_GATES)
        for tile, frame in enumerate(self.frames):
            borders = [(tile + 1, (edge, along))] if (tile + 1) % columns else []
            borders += [(tile + columns, (along, -edge))] if tile + columns < len(self.frames) else []
            for other, border in borders:
                places = frame.outward(np.stack(border, axis=1))
                if (free := world.point_clearance(places, room) >= room).any():
                    self.gates[tile, other] = self.gates[other, tile] = places[free]

    def tile_at(self, point: Floats) -> int:
        return int(np.argmin([np.abs(frame.inward(point)).max() for frame in self.frames]))

    def through(self, stops: Sequence[int]) -> list[int]:
        """The fewest tiles that lead past all of `stops` in order."""
        way = [stops[0]]
        for source, target in pairwise(stops):
            ways = {source: list[int]()}
            queue = deque([source])
            while queue and target not in ways:
                tile = queue.popleft()
                for here, beyond in self.gates:
                    if here == tile and beyond not in ways:
                        ways[beyond] = [*ways[tile], beyond]
                        queue.append(beyond)
            if target not in ways:
                raise NoPathError(f"obstacles close every border between tile {source} and tile {target}")
            way += ways[target]
        return way
