"""How a planner asks for ways to push. Pass your own `PushPolicy` to replace the learned one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints, Points
from cohaul.runtime.planners.pushing.body import Body

MOST_ROBOTS = 3  # on one object
WAYPOINTS = 4  # after the contact
SHARES = np.linspace(0, 1, WAYPOINTS + 1)


@dataclass(frozen=True, eq=False)
class PushQuery:
    body: Body
    twist: Floats  # (3,): forward, left and turn of the centroid, along an arc
    budgets: Ints  # (K,): one candidate is wanted for each, with at most that many robots
    free_sites: Flags  # (64,): where a robot has room; a hint


@dataclass(frozen=True, eq=False)
class Candidates:
    """Robot centres as complex numbers, in metres, in the frame that the centroid has before the push."""

    paths: Points  # (K, 3, WAYPOINTS + 1), evenly spaced in time; each begins touching the object
    used: Flags  # (K, 3)
    misses: Floats  # (K,): expected error of the push in metres; zeros if the policy cannot tell
    efforts: Floats | None = None  # (K,): the largest force of a robot, over that which slides the object


class PushPolicy(Protocol):
    def propose(self, queries: Sequence[PushQuery], rng: np.random.Generator) -> list[Candidates]:
        """Candidates for each query. `rng` is the only source of chance."""
