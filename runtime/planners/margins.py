"""The room that robots keep from what they must not touch. It follows how well their places are known."""

from collections.abc import Iterator
from contextlib import contextmanager

from cohaul.runtime.errors import PlanningError
from cohaul.runtime.task import Observation

_LEAST, _PER_RADIUS = 0.008, 0.08  # m, and share of a robot's radius, with exact poses
_MARKER_OFFSET = 0.12  # robot radii by which a real tracker's markers, and the map, may be off unnoticed
_REFIT = 1.3  # times the margin in use, at which a wider one is worth planning anew
_NARROWINGS = (1.0, 0.5)  # shares of the extra room; the less is taken only where the more leaves no way


def exact_margin(robot_radius: float) -> float:
    return _LEAST + _PER_RADIUS * robot_radius


@contextmanager
def naming_margin(chosen: float | None) -> Iterator[None]:
    """A margin that the user has chosen is never narrowed, so it may be why there is no plan."""
    try:
        yield
    except PlanningError as error:
        if chosen is None:
            raise
        raise error.reworded(f"{error} (with a --margin of {chosen:g} m)") from error


class Margins:
    def __init__(self, robot_radius: float, chosen: float | None) -> None:
        """A margin that the user has `chosen` is never changed."""
        self._radius, self.chosen = robot_radius, chosen
        self._extra, self._narrowed = 0.0, 0

    @property
    def in_use(self) -> float:
        return self.chosen or exact_margin(self._radius) + _NARROWINGS[self._narrowed] * self._extra

    def fit(self, seen: Observation) -> float:
        self._extra = self._wanted_extra(seen)
        return self.in_use

    def have_grown(self, seen: Observation) -> bool:
        base = exact_margin(self._radius)
        return self.chosen is None and base + self._wanted_extra(seen) > _REFIT * (base + self._extra)

    def narrow(self) -> bool:
        """False if it is as narrow as it may be."""
        can = self.chosen is None and self._extra > _LEAST / 4 and self._narrowed + 1 < len(_NARROWINGS)
        self._narrowed += can
        return can

    def _wanted_extra(self, seen: Observation) -> float:
        is_real = seen.pose_noise[0] > 0
        return seen.uncertainty + _MARKER_OFFSET * self._radius * is_real
