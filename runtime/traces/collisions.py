"""Where discs that go straight between samples first touch something. Ways are (T, N, 2)."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats

ROUNDING = 1e-6  # m of overlap that arithmetic may leave in a plan
TOUCH = 5e-4  # m; simulated bodies this close count as touching
_PAIRWISE_UP_TO = 16  # robots; larger teams are checked natively


def first_touch(world: _native.World, ways: Floats, needed: Floats | float) -> tuple[int, int] | None:
    """The first (step, robot) in which a centre has less clearance than it needs."""
    starts = ways[:-1].reshape(-1, 2)
    ends = ways[1:].reshape(-1, 2)
    room = world.segment_clearance(starts, ends, max(float(np.max(needed)), 0.0) + TOUCH)
    hits = np.argwhere(room.reshape(len(ways) - 1, -1) < needed)
    return (int(hits[0, 0]), int(hits[0, 1])) if len(hits) else None


def first_meeting(robots: Floats, spacing: float) -> tuple[int, int, int] | None:
    """The first (step, robot, robot) in which two centres come closer than `spacing`."""
    if robots.shape[1] <= _PAIRWISE_UP_TO:
        first, second = np.triu_indices(robots.shape[1], 1)
        apart = robots[:, first] - robots[:, second]
        hits = np.argwhere(closest_approach(apart[:-1], np.diff(apart, axis=0)) < spacing)
        if not len(hits):
            return None
        step, pair = hits[0]
        return int(step), int(first[pair]), int(second[pair])
    meeting = _native.first_meeting(robots, spacing)
    return None if meeting is None else (meeting[0], meeting[1], meeting[2])


def closest_approach(before: Floats, change: Floats) -> Floats:
    """The least |before + t change| for t from 0 to 1. Vectors lie along the last axis."""
    moment = -np.sum(before * change, axis=-1) / (np.sum(change * change, axis=-1) + 1e-30)
    lengths: Floats = np.linalg.norm(before + change * moment.clip(0, 1)[..., None], axis=-1)
    return lengths
