"""Which teams of grasps to try first: by the conditional embedding model (III-C, III-D) or by a baseline."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from cohaul.runtime.arrays import Floats, Floats32, Ints
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.planners.carrying.features import describe
from cohaul.runtime.planners.carrying.haul import Haul

FAMILY = "grasp"
MOST_AT_ONCE = 512  # candidates in a call of the model
_BEAM = 4000  # teams that are kept while each is given one more robot
_SPREAD_PICKS = 20  # the first picks, no two of which are alike
_ALIKE = 0.25  # m; teams are alike unless some base differs by more
_LANE_DIRECTIONS = 60

Affinity = Callable[[Haul], Floats]  # (m, m) and symmetric; a higher pair is more likely to get through
Embedder = Callable[[Mapping[str, Floats32]], Mapping[str, Floats32]]


def embedding_affinity(embed: Embedder, haul: Haul) -> Floats:
    """Either robot of a pair may be the centre, so this is the mean of the paper's A and its transpose."""
    inputs = describe(haul)
    batches = np.split(inputs["grasps"], range(MOST_AT_ONCE, len(haul.candidates), MOST_AT_ONCE))
    answers = [embed(inputs | {"grasps": batch}) for batch in batches]
    centre, context = (np.concatenate([answer[name] for answer in answers]) for name in ("centre", "context"))
    affinity = (centre @ context.T).astype(float)
    if not np.isfinite(affinity).all():
        raise PlanningError("the grasp model's answer is not finite")
    return np.asarray((affinity + affinity.T) / 2)


def geometric_affinity(haul: Haul) -> Floats:
    """The passage's width less that of the narrowest straight lane that holds the object and both robots."""
    shape = haul.item.shape
    radius = haul.scene.robots.radius
    least = np.full((len(haul.candidates),) * 2, np.inf)
    for turn in np.exp(1j * np.linspace(0, np.pi, _LANE_DIRECTIONS, endpoint=False)):
        corners = (to_points(np.array(shape.vertices)) * turn).real
        bases = (haul.candidates.bases * turn).real
        high = np.maximum(bases + radius, corners.max() + shape.radius)
        low = np.minimum(bases - radius, corners.min() - shape.radius)
        np.minimum(least, np.maximum.outer(high, high) - np.minimum.outer(low, low), out=least)
    return np.asarray((haul.passage.width if haul.passage else 0.0) - least)


def random_affinity(seed: int, haul: Haul) -> Floats:
    draws = np.triu(np.random.default_rng(seed).random((len(haul.candidates),) * 2))
    return np.asarray(draws + draws.T)


def ranked_teams(haul: Haul, affinity: Floats) -> Iterator[list[int]]:
    """Best first. Near twins fail together, so at the head of the list they make way for different teams."""
    teams = _by_affinity(haul, affinity)
    bases = haul.candidates.bases[teams]
    waiting = np.ones(len(teams), bool)
    fresh = waiting.copy()
    for _ in range(_SPREAD_PICKS):
        if not fresh.any():
            break
        pick = fresh.argmax()
        yield teams[pick].tolist()
        waiting[pick] = False
        fresh &= abs(bases[:, :, None] - bases[pick]).min(axis=2).max(axis=1) > _ALIKE
    for team in teams[waiting]:
        yield team.tolist()


def _by_affinity(haul: Haul, affinity: Floats) -> Ints:
    """The paper's affinity tensor, averaged over who is the centre, is a team's mean over its pairs."""
    pairs = np.where(haul.candidates.compatible(haul.scene.robots.radius), affinity, -np.inf)
    teams = np.argwhere(np.triu(np.isfinite(pairs)))
    scores = pairs[teams[:, 0], teams[:, 1]]
    for size in range(3, len(haul.scene.robots.starts) + 1):
        best = np.argsort(-scores, kind="stable")[:_BEAM]
        teams = teams[best]
        joined = scores[best, None] + pairs[teams].sum(axis=1)
        best = np.argsort(-joined, axis=None)[: 4 * size * _BEAM]
        row, added = np.unravel_index(best[np.isfinite(joined.flat[best])], joined.shape)
        teams, first = np.unique(np.sort(np.column_stack([teams[row], added])), axis=0, return_index=True)
        scores = joined[row, added][first]
    return teams[np.argsort(-scores, kind="stable")]
