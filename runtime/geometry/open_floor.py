"""Distance queries against a few shapes, with no boundary."""

from collections.abc import Iterable

from cohaul.runtime import _native

_FAR = 1e9  # m; beyond any map's coordinates
_EMPTY = _native.World((-_FAR, -_FAR, _FAR, _FAR), [])


def among(shapes: Iterable[_native.Shape]) -> _native.World:
    return _EMPTY.with_shapes(list(shapes))
