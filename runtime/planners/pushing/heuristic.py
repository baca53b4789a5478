"""GCo's hand-written baseline: robots abreast behind the object, each driving straight."""

from collections.abc import Sequence

import numpy as np

from cohaul.runtime.geometry.se2 import arc, place, to_pairs
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES, Candidates, PushQuery

_ABREAST = np.array([[0, 0, 0], [-0.5, 0.5, 0], [-1, 0, 1]])  # in robot spacings, by budget


class HeuristicPolicy:
    def propose(self, queries: Sequence[PushQuery], rng: np.random.Generator) -> list[Candidates]:
        return [_abreast(query) for query in queries]


def _abreast(query: PushQuery) -> Candidates:
    body, end = query.body, arc(np.zeros(3), query.twist, SHARES)[-1]
    ahead = np.exp(1j * np.arctan2(end[1], end[0]))
    seeds = ahead * (-body.robot_radius + 1j * body.spacing * _ABREAST)

    # Each point moves along its ray from the centroid until it just touches.
    rays = (seeds / abs(seeds))[..., None] * np.linspace(1.01 * body.unit, 0, 200)
    gaps = body.outline.distance(to_pairs(rays.ravel())).reshape(rays.shape) - body.robot_radius
    contacts = np.take_along_axis(rays, (gaps <= 0).argmax(axis=-1)[..., None] - 1, axis=-1)
    paths = contacts + (place(end, contacts) - contacts) * SHARES
    used = np.arange(MOST_ROBOTS) < query.budgets[:, None]
    return Candidates(paths[query.budgets - 1], used, np.zeros(len(used)))
