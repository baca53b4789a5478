"""The part of a scene's bounds that is not solid, so that a map's empty canvas costs nothing."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cohaul.runtime.scene.model import Obstacle

Bounds = tuple[float, float, float, float]
_WORTH_CROPPING = 0.5  # share of the area that is left
_ROUNDING = 1e-6  # m


def is_worth_cropping(bounds: Bounds, part: Bounds) -> bool:
    width, height = part[2] - part[0], part[3] - part[1]
    whole = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
    return min(width, height) > _ROUNDING and width * height < _WORTH_CROPPING * whole


def open_part(bounds: Bounds, obstacles: Iterable["Obstacle"]) -> Bounds:
    """The bounds, less the upright boxes that fill a whole side of them, if those are most of the area."""
    low, high = list(bounds[:2]), list(bounds[2:])
    for item in obstacles:
        if item.pose[2] != 0 or item.shape.kind != "box":
            continue
        size = item.shape.size
        for across, along in ((0, 1), (1, 0)):
            if size[along] < bounds[along + 2] - bounds[along] - _ROUNDING:
                continue
            first = [item.pose[axis] - size[axis] / 2 for axis in (0, 1)]
            last = [item.pose[axis] + size[axis] / 2 for axis in (0, 1)]
            if first[along] > bounds[along] + _ROUNDING or last[along] < bounds[along + 2] - _ROUNDING:
                continue
            if first[across] <= bounds[across] + _ROUNDING:
                low[across] = max(low[across], last[across])
            if last[across] >= bounds[across + 2] - _ROUNDING:
                high[across] = min(high[across], first[across])
    part = low[0], low[1], high[0], high[1]
    return part if is_worth_cropping(bounds, part) else bounds
