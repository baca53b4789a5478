"""What stands in an object's way, in a form that tells what has changed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from cohaul.runtime import _native
from cohaul.runtime.scene import Obstacle


@dataclass(frozen=True, eq=False)
class Floor:
    fixed_world: _native.World  # holds `fixed`
    fixed: tuple[Obstacle, ...]
    loose: tuple[Obstacle, ...] = ()  # other objects and lost robots

    @cached_property
    def world(self) -> _native.World:
        return self.fixed_world.with_shapes(shapes_of(self.loose))

    def has_opened_since(self, earlier: "Floor") -> bool:
        """Whether an obstacle has gone, which may give a better way."""
        return len(self.fixed) < len(earlier.fixed)

    def changes_since(self, earlier: "Floor") -> list[_native.Shape]:
        """The shapes that have appeared or vanished."""
        changed = differing(self.loose, earlier.loose)
        return shapes_of(
            changed if self.fixed is earlier.fixed else changed + differing(self.fixed, earlier.fixed)
        )


def differing(first: tuple[Obstacle, ...], second: tuple[Obstacle, ...]) -> list[Obstacle]:
    common = set(first) & set(second)
    return [item for item in first + second if item not in common]


def shapes_of(obstacles: Iterable[Obstacle]) -> list[_native.Shape]:
    return [item.shape.native(item.pose) for item in obstacles]
