"""What pushing has shown of how hard an object is to move. Efforts are those of mechanics.py."""

import math
from dataclasses import dataclass, field

import numpy as np

from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.planners.pushing.holds import EASY_EFFORT
from cohaul.runtime.planners.pushing.push import Push

_WANTED_RELIEF, _LEAST_RELIEF = 0.8, 0.96  # shares of an effort that has stalled
_FIRST_CHANCES, _SECOND_CHANCES = 2, 4  # tries after the strongest push has stalled
_AS_BEFORE = 1.2  # times an effort that has stalled or moved it
_SAME_PLACE = 0.1  # units
_SAME_WAY = 0.95  # cosine


@dataclass
class Load:
    least_stall: float = math.inf  # the least effort with which robots have stalled
    stalled_at: float = math.inf  # the same, until a second chance doubts it
    moved_at: float = 0.0  # the greatest with which they have moved it
    relief: float = _WANTED_RELIEF
    second_chances: int = _FIRST_CHANCES  # more once it has moved
    failed: list[Push] = field(default_factory=list)  # those that went nowhere

    @property
    def is_heavy(self) -> bool:
        return self.stalled_at < math.inf

    @property
    def most_effort(self) -> float:
        """What the next push may ask of a robot; unbounded until one has stalled."""
        return self.relief * self.stalled_at

    def admits(self, push: Push) -> bool:
        """Whether a push is within the robots' thrust, and unlike all that have failed."""
        if self.is_heavy and push.usual_effort > self.most_effort:
            return False
        return not any(_are_alike(push, other) for other in self.failed)

    def stalled(self, effort: float) -> None:
        self.stalled_at = min(self.stalled_at, effort, EASY_EFFORT)
        self.least_stall = min(self.least_stall, self.stalled_at)
        self.relief = _WANTED_RELIEF

    def moved(self, effort: float) -> None:
        self.moved_at = max(self.moved_at, min(effort, EASY_EFFORT))
        self.second_chances = _SECOND_CHANCES

    def has_budged(self) -> None:
        self.second_chances = max(self.second_chances, _FIRST_CHANCES)

    def relax(self) -> bool:
        """When no plan is that easy: settle for less relief, or doubt the stall. False if neither is left."""
        if self.is_heavy and self.relief < _LEAST_RELIEF:
            self.relief = _LEAST_RELIEF
        elif self.is_heavy and self.second_chances:
            # It may have been caught on something, or on a rough patch.
            self.stalled_at = max(self.stalled_at, self.moved_at) * _AS_BEFORE
            self.second_chances -= 1
        else:
            return False
        return True


def too_heavy(load: Load, robots: int, error: PlanningError) -> PlanningError:
    thrust = f"it needs more than {1 / load.least_stall:.1f} times one robot's thrust"
    reason = f"it is too heavy, or stuck: {thrust}, and the team of {robots} finds no stronger push"
    return PlanningError(f"{reason} ({error})" if load.moved_at else reason, cause="too-heavy")


def _are_alike(first: Push, second: Push) -> bool:
    body = first.sweep.body
    near = _SAME_PLACE * body.unit
    if (
        len(first.held) != len(second.held)
        or body.size_of(twist_between(first.sweep.start, second.sweep.start)) > near
    ):
        return False
    ways = np.array([first.sweep.twists[0], second.sweep.twists[0]]) * (1, 1, body.gyration)
    if ways[0] @ ways[1] < _SAME_WAY * np.linalg.norm(ways, axis=1).prod():
        return False
    return bool(abs(first.held[:, :1] - second.held[:, 0]).min(axis=1).max() < near / 2)
