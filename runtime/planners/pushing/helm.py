"""Which way the robots of a push face."""

import math
from typing import Protocol

import numpy as np

from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import wrapped

_MOST_LEAN = 0.6  # rad by which feedback may turn a robot off its planned way
_LEAN_MEMORY = 0.25  # robot radii pushed, over which the lean is smoothed
_SLOW_SHARE = 0.3  # of the fastest robot's speed; the way of a slower one is mostly feedback's noise


class Helm(Protocol):
    headings: Floats  # (crew,), unwrapped

    def follow(self, turned: float, planned: Floats, plan: Points, steps: Points, seconds: float) -> None:
        """The formation has `turned` so far. In this tick its robots took `steps`, in place of the `plan`."""


class TurnWithFormation:
    """Holonomic robots turn with a rigid formation, or else the object would roll off them."""

    def __init__(self, headings: Floats) -> None:
        self._first = self.headings = headings

    def follow(self, turned: float, planned: Floats, plan: Points, steps: Points, seconds: float) -> None:
        self.headings = self._first + turned


class FaceTheWay:
    """Differential robots face along their ways: the `planned` headings, plus the lean that feedback adds."""

    def __init__(self, headings: Floats, robot_radius: float, turn_rate: float) -> None:
        self.headings = headings
        self._lean = np.zeros(len(headings))
        self._memory, self._turn_rate = _LEAN_MEMORY * robot_radius, turn_rate

    def follow(self, turned: float, planned: Floats, plan: Points, steps: Points, seconds: float) -> None:
        if stride := float(abs(plan).max()):
            facing = np.exp(1j * planned)
            along = (plan / facing).real
            across = ((steps - plan) / facing).imag
            slope = across * along / np.maximum(along**2, (_SLOW_SHARE * stride) ** 2)
            wanted = np.arctan(slope).clip(-_MOST_LEAN, _MOST_LEAN)
            self._lean += (wanted - self._lean) * -math.expm1(-stride / self._memory)
        most = self._turn_rate * seconds
        self.headings = self.headings + wrapped(planned + self._lean - self.headings).clip(-most, most)
