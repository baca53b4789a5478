"""Which objects the free crews take next, so that the last object is placed soonest.

A rollout (Bertsekas, Tsitsiklis and Wu 1997): each choice is judged by playing the rest out, with every crew
taking the nearest object. Ways are straight lines, and times are in the metres that a robot drives meanwhile.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cohaul.runtime.planners.pushing.workspace import PushedObject

_CHOICES = 6  # of the nearest hauls, which are played out
_HANDLING = 3.0  # units of driving that closing in, turning the object and standing back are worth
_LEAST_GAIN = 0.03  # share of the time; the estimates are too rough to give up a nearer haul for less


class Haul(NamedTuple):
    """One object's way to its goal, as its crew drives it."""

    start: complex
    end: complex
    length: float


class Free(NamedTuple):
    """When and where a crew comes free."""

    time: float
    place: complex

    def after(self, haul: Haul) -> "Free":
        return Free(self.time + abs(haul.start - self.place) + haul.length, haul.end)


def haul_of(item: PushedObject) -> Haul:
    assert item.goal is not None
    way = complex(*item.goal.pose(item.pose[2])[:2]) - item.centre
    behind = item.centre - item.body.unit * way / (abs(way) or 1)
    return Haul(behind, behind + way, abs(way) + _HANDLING * item.body.unit)


def next_hauls(idle: Sequence[complex], busy: Sequence[Free], hauls: Sequence[Haul]) -> list[int]:
    """For each of the `idle` crews, the index of its haul. There must be enough for all."""
    crews = [*(Free(0.0, place) for place in idle), *busy]
    left, chosen = dict(enumerate(hauls)), []
    for crew, place in enumerate(idle):
        best, soonest = 0, math.inf
        for choice in sorted(left, key=lambda index: abs(hauls[index].start - place))[:_CHOICES]:
            others = [*crews[:crew], *crews[crew + 1 :]]
            rest = [haul for index, haul in left.items() if index != choice]
            end = _end_of([crews[crew].after(hauls[choice]), *others], rest)
            if end < (1 - _LEAST_GAIN) * soonest:
                best, soonest = choice, end
        crews[crew] = crews[crew].after(left.pop(best))
        chosen.append(best)
    return chosen


def _end_of(crews: list[Free], hauls: list[Haul]) -> float:
    """When all is done, if each crew takes the nearest haul as it comes free. It uses up both lists."""
    while hauls:
        crew = min(crews, key=lambda free: free.time)
        haul = min(hauls, key=lambda haul: abs(haul.start - crew.place))
        hauls.remove(haul)
        crews[crews.index(crew)] = crew.after(haul)
    return max(free.time for free in crews)
