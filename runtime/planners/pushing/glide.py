"""The short moves between standing back and touching, as lists of stops."""

import math
from typing import NamedTuple

import numpy as np

from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.plan import Limits

_ACCELERATION_SHARE, _SPEED_SHARE = 1.5, 0.98  # of the limits; the peak of a cosine is brief
_TURN_RAMP = 0.25  # s in which a robot reaches its top turn rate
_STEERED_OUT = 0.15  # rad; the follower mends a smaller error of heading on the way
_NOT_WORTH_A_TURN = 0.4  # share of the standoff


class Stop(NamedTuple):
    """Where a move ends."""

    places: Points
    headings: Floats

    def seconds_from(self, start: "Stop", limits: Limits) -> float:
        """Along half a cosine, for the robot with most to do."""
        distance = float(abs(self.places - start.places).max())
        turn = float(abs(self.headings - start.headings).max())
        return 1e-3 + max(
            _cosine_time(distance, _SPEED_SHARE * limits.speed, _ACCELERATION_SHARE * limits.acceleration),
            _cosine_time(turn, limits.turn_rate, limits.turn_rate / _TURN_RAMP),
        )

    def between(self, start: "Stop", share_of_time: float) -> "Stop":
        share = (1 - math.cos(math.pi * share_of_time)) / 2
        return Stop(
            start.places + share * (self.places - start.places),
            start.headings + share * (self.headings - start.headings),
        )


def closing_in(start: Stop, contacts: Points, headings: Floats, standoff: float) -> list[Stop]:
    """For differential robots: face the contact, drive up to it, and turn to the push's first heading."""
    ways = contacts - start.places
    is_near = abs(ways) < _NOT_WORTH_A_TURN * standoff
    is_in_line = abs(wrapped(np.angle(ways) - headings)) < _STEERED_OUT
    aimed = start.headings + wrapped(
        np.where(is_near | is_in_line, headings, np.angle(ways)) - start.headings
    )
    facing = np.exp(1j * aimed)
    arrived = Stop(start.places + facing * (ways / facing).real, aimed)
    stops = [Stop(start.places, aimed), arrived]
    turns = wrapped(headings - aimed)
    return [*stops, Stop(arrived.places, aimed + turns)] if abs(turns).max() > _STEERED_OUT else stops


def standing_back(start: Stop, places: Points) -> list[Stop]:
    """For differential robots: reverse to about these places, after a turn if they lie to one side."""
    ways = start.places - places
    turns = wrapped(2 * (np.angle(ways) - start.headings)) / 2 * (ways != 0)
    aimed = start.headings + turns - turns.clip(-_STEERED_OUT, _STEERED_OUT)
    if abs(turns).max() < 2 * _STEERED_OUT:
        aimed = start.headings
    facing = np.exp(1j * aimed)
    return [Stop(start.places, aimed), Stop(start.places - facing * (ways / facing).real, aimed)]


def _cosine_time(distance: float, speed: float, acceleration: float) -> float:
    return max(math.pi * math.sqrt(distance / (2 * acceleration)), math.pi * distance / (2 * speed))
