"""A team's motion in blocks, so that measuring a huge plan never copies it whole."""

from collections.abc import Iterator

import numpy as np

from cohaul.runtime.arrays import Floats

_BLOCK = 100_000  # waypoints


def legs(ways: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
    """Runs of the steps of (T, N, 2) `ways`, with the places before and after each step."""
    ways = np.asarray(ways)
    count = max(_BLOCK // max(ways.shape[1], 1), 1)
    for first in range(0, len(ways) - 1, count):
        steps = slice(first, first + count)
        yield steps, ways[:-1][steps], ways[1:][steps]


def lengths(moves: Floats) -> Floats:
    return np.asarray(np.sqrt(moves[..., 0] ** 2 + moves[..., 1] ** 2))
