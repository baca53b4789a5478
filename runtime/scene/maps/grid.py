"""A grid of blocked cells, and the boxes that cover exactly those cells."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cohaul.runtime.arrays import Flags, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene.limits import MOST_OBSTACLES, SHORTEST
from cohaul.runtime.scene.maps.extent import Bounds, is_worth_cropping
from cohaul.runtime.scene.model import Obstacle
from cohaul.runtime.scene.shape import Pose, Shape

__all__ = ["Bounds", "Grid", "cover"]

_RIM = 4  # blocked cells kept around the open ones, so that a picture shows the walls
_ROUNDING = 1e-6  # cells
_DECIMALS = 9  # drops the noise of arithmetic from printed scenes


@dataclass(frozen=True, eq=False)
class Grid:
    source: Path
    blocked: Flags  # (rows, columns); row 0 is the bottom
    cell_size: float
    origin: Pose = (0.0, 0.0, 0.0)  # of the outer corner of cell (0, 0)

    @property
    def bounds(self) -> Bounds:
        """The least upright box around the grid."""
        rows, columns = self.blocked.shape
        return self._around(0, 0, columns, rows)

    def obstacles(self, bounds: Bounds) -> tuple[Obstacle, ...]:
        """Boxes over all within `bounds` that is blocked or off the grid.

        Around a small open part they form an upright frame, which `open_part` recognises.
        """
        rows = np.flatnonzero(~self.blocked.all(axis=1))  # that have an open cell
        columns = np.flatnonzero(~self.blocked.all(axis=0))
        if not len(rows):
            return self._boxes(bounds)
        known = self._around(columns[0] - _RIM, rows[0] - _RIM, columns[-1] + 1 + _RIM, rows[-1] + 1 + _RIM)
        x0, y0, x1, y1 = bounds
        part = max(x0, known[0]), max(y0, known[1]), min(x1, known[2]), min(y1, known[3])
        if not is_worth_cropping(bounds, part):
            return self._boxes(bounds)
        sides = (x0, y0, part[0], y1), (part[2], y0, x1, y1), (x0, y0, x1, part[1]), (x0, part[3], x1, y1)
        return self._boxes(part) + tuple(
            _upright_box(*side) for side in sides if min(side[2] - side[0], side[3] - side[1]) >= SHORTEST
        )

    def _around(self, left: int, bottom: int, right: int, top: int) -> Bounds:
        cells = np.array([left, right, left, right]) + 1j * np.array([bottom, bottom, top, top])
        corners = self._corner + self._step * cells
        x, y = corners.real.round(_DECIMALS), corners.imag.round(_DECIMALS)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def _boxes(self, bounds: Bounds) -> tuple[Obstacle, ...]:
        # The cells that the bounds cover, on the grid or off it.
        x0, y0, x1, y1 = bounds
        seen = (np.array([x0, x1, x0, x1]) + 1j * np.array([y0, y0, y1, y1]) - self._corner) / self._step
        left, bottom = (math.floor(axis.min() + _ROUNDING) for axis in (seen.real, seen.imag))
        right, top = (math.ceil(axis.max() - _ROUNDING) for axis in (seen.real, seen.imag))

        # Boxes in cells: over what is blocked, and over the margins around the grid.
        rows, columns = self.blocked.shape
        column0, row0 = max(left, 0), max(bottom, 0)
        inside = cover(self.blocked[row0 : max(top, 0), column0 : max(right, 0)], self.source)
        margins = [(left, bottom, 0, top), (columns, bottom, right, top)]
        margins += [(0, bottom, columns, 0), (0, rows, columns, top)]
        boxes = np.vstack([inside + np.tile([column0, row0], 2), margins])
        boxes = boxes[(boxes[:, :2] < boxes[:, 2:]).all(axis=1)]

        # The same in metres.
        centres = self._corner + self._step * ((boxes[:, :2] + boxes[:, 2:]) @ [0.5, 0.5j])
        positions = np.column_stack([centres.real, centres.imag]).round(_DECIMALS)
        sizes = ((boxes[:, 2:] - boxes[:, :2]) * self.cell_size).round(_DECIMALS)
        box = cache(Shape.box)
        return tuple(
            Obstacle(box(*size), (x, y, self.origin[2]))
            for size, (x, y) in zip(sizes.tolist(), positions.tolist(), strict=True)
        )

    @property
    def _corner(self) -> complex:
        return complex(*self.origin[:2])

    @property
    def _step(self) -> complex:
        """One cell along the grid's own x, as x + iy."""
        return self.cell_size * complex(math.cos(self.origin[2]), math.sin(self.origin[2]))


def _upright_box(x0: float, y0: float, x1: float, y1: float) -> Obstacle:
    shape = Shape.box(round(x1 - x0, _DECIMALS), round(y1 - y0, _DECIMALS))
    x = round((x0 + x1) / 2, _DECIMALS)
    y = round((y0 + y1) / 2, _DECIMALS)
    return Obstacle(shape, (x, y, 0.0))


def cover(cells: Flags, source: Path) -> Ints:
    """Boxes (column0, row0, column1, row1), ends excluded, that tile exactly the true cells."""
    covers = []
    if (by_rows := _stacked_runs(cells)) is not None:
        covers.append(by_rows)
    if (by_columns := _stacked_runs(np.ascontiguousarray(cells.T))) is not None:
        covers.append(by_columns[:, [1, 0, 3, 2]])
    if not covers:
        raise InputError(
            f"{source}: the image needs more than the limit of {MOST_OBSTACLES:,} boxes; "
            "remove its speckle, or crop it"
        )
    return min(covers, key=len)


def _stacked_runs(cells: Flags) -> Ints | None:
    """Each row's runs of true cells, merged with equal runs in the rows that follow. None if too many."""
    boxes: list[tuple[int, int, int, int]] = []
    began: dict[tuple[int, int], int] = {}  # the first row of each box that is still growing
    padded = np.pad(cells, 1)
    for row in np.flatnonzero((padded[1:] != padded[:-1]).any(axis=1)).tolist():
        line = padded[row + 1]
        edges = np.flatnonzero(line[1:] != line[:-1])
        if len(boxes) + len(edges) // 2 > MOST_OBSTACLES:
            return None
        runs = zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
        growing = {run: began.pop(run, row) for run in runs}
        boxes += [(first, row0, last, row) for (first, last), row0 in began.items()]
        began = growing
    return np.array(boxes, np.int64).reshape(-1, 4) if len(boxes) <= MOST_OBSTACLES else None
