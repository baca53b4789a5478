"""The single-robot planner: guided denoising of a batch of trajectories, through one tile or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.planners.mmd.pattern import Pattern
from cohaul.runtime.planners.mmd.spline import POINTS, REST, SPANS, tracks
from cohaul.runtime.planners.mmd.tiling import Tiling
from cohaul.runtime.planners.router import RouteRequest

BATCH = 24
LEVELS = np.geomspace(4.0, 0.03, 12)  # of noise, on a map from -1 to 1
_REUSED_LEVELS = 6  # the last ones, through which an earlier batch goes again
_GUIDED_BELOW = 1.2  # above this level a guess is too blurred to judge
_STEPS = 3  # of guidance at each level
_LAST_STEPS = 30  # and at the last
_CALM = 0.6  # of the demonstrations' most abrupt moves; one such move would slow the whole team's clock
_PADDING = 0.3  # radii that guidance asks for beyond what is needed, since its constraints are soft


class Sphere(NamedTuple):
    """A place that a robot's centre keeps out of, from one sample of its track to another."""

    x: float
    y: float
    radius: float
    first: int
    last: int


@dataclass(frozen=True)
class Itinerary:
    tiles: list[int]
    delay: float = 0.0  # s


@dataclass(frozen=True, eq=False)
class Batch:
    control: Floats  # (B, M, 2)
    tracks: Floats  # (B, T, 2)
    clear: Flags  # (B,): of the obstacles, in continuous time
    strain: Floats  # (B,): how far guidance had to pull from the model's own last answer, in robot radii


def _free_points(itinerary: Itinerary, span_seconds: float) -> slice:
    """A robot's own control points are each tile's, with one at the gate between two tiles."""
    first = REST + round(itinerary.delay / span_seconds)
    return slice(first, first + len(itinerary.tiles) * (POINTS + 1) - 1)


class Sampler:
    """Every robot's spline has the same number of control points, so all tracks share one clock."""

    def __init__(
        self,
        request: RouteRequest,
        tiling: Tiling,
        patterns: Sequence[Pattern],
        itineraries: Sequence[Itinerary],
        rng: np.random.Generator,
    ) -> None:
        self._request = request
        self._tiling = tiling
        self._patterns = patterns
        self._rng = rng
        self._tiles = [itinerary.tiles for itinerary in itineraries]
        span_seconds = max(pattern.settings.seconds for pattern in patterns) / SPANS
        self._free = [_free_points(itinerary, span_seconds) for itinerary in itineraries]
        self._length = max(free.stop for free in self._free) + REST
        self.seconds = (self._length - 3) * span_seconds
        self.samples = tracks(np.zeros((1, self._length, 2))).shape[1]

    def sample(
        self, robot: int, spheres: Sequence[Sphere], others: Floats, weight: float, reused: Floats | None
    ) -> Batch:
        """Keep out of `spheres` and, as firmly as `weight`, off the `others`' tracks.

        `reused` are an earlier batch's control points, which get a little noise in place of a fresh start.
        At each level: x <- guide(denoise(x + level * noise)).
        """
        free = self._free[robot]
        costs = self._costs(robot, spheres, others, weight)
        control = self._blank(robot) if reused is None else reused.copy()
        for level in LEVELS if reused is None else LEVELS[-_REUSED_LEVELS:]:
            self._denoise(robot, control, level)
            guess = control
            if level < _GUIDED_BELOW:
                steps = _LAST_STEPS if level == LEVELS[-1] else _STEPS
                control = _native.guided(self._request.world, costs, guess, free.start, free.stop, steps)
        strain = np.linalg.norm(control - guess, axis=2)[:, free].mean(axis=1) / self._request.radius
        paths = tracks(control)
        return Batch(control, paths, self._clear(paths), strain)

    def _blank(self, robot: int) -> Floats:
        """Starts, goals and a random gate for each change of tile, with each leg's points halfway."""
        free = self._free[robot]
        tiles = self._tiles[robot]
        control = np.empty((BATCH, self._length, 2))
        control[:, : free.start] = self._request.starts[robot]
        control[:, free.stop :] = self._request.goals[robot]
        legs = self._legs(robot)
        for leg, border in zip(legs, pairwise(tiles), strict=False):
            control[:, leg.stop] = self._rng.choice(self._tiling.gates[border], BATCH)
        for leg in legs:
            control[:, leg] = control[:, [leg.start - 1, leg.stop]].mean(axis=1, keepdims=True)
        return control

    def _legs(self, robot: int) -> list[slice]:
        free = self._free[robot]
        return [slice(first, first + POINTS) for first in range(free.start, free.stop, POINTS + 1)]

    def _denoise(self, robot: int, control: Floats, level: float) -> None:
        """Replace each leg by its model's guess from a noisy copy.

        The noise is all new at each level: carrying some over keeps more blends of two ways alive.
        """
        for tile, leg in zip(self._tiles[robot], self._legs(robot), strict=True):
            frame = self._tiling.frames[tile]
            noisy = frame.inward(control[:, leg]) + self._rng.normal(0, level, (BATCH, POINTS, 2))
            ends = frame.inward(control[:, [leg.start - 1, leg.stop]])
            control[:, leg] = frame.outward(self._patterns[tile].denoise(noisy, ends, level))

    def _costs(
        self, robot: int, spheres: Sequence[Sphere], others: Floats, weight: float
    ) -> _native.GuidanceCosts:
        radius = self._request.radius
        scale = self._tiling.frames[0].half.max()
        spare = self._request.margin + _PADDING * radius
        settings = [self._patterns[tile].settings for tile in self._tiles[robot]]
        return _native.GuidanceCosts(
            room=radius + spare,
            spacing=2 * radius + spare,
            stride=_CALM * scale * max(each.stride for each in settings),
            bend=_CALM * scale * max(each.bend for each in settings),
            spheres=np.array(spheres, float).reshape(-1, len(Sphere._fields)),
            others=others,
            others_weight=weight,
        )

    def _clear(self, paths: Floats) -> Flags:
        """The margin is waived beside a start or goal that has less itself."""
        world = self._request.world
        radius = self._request.radius
        wanted = radius + self._request.margin
        before, after = paths[:, :-1].reshape(-1, 2), paths[:, 1:].reshape(-1, 2)
        needed = np.full(len(before), wanted)
        ends = paths[0, [0, -1]]
        for end, room in zip(ends, world.point_clearance(ends, wanted), strict=True):
            if room < wanted:
                needed[np.linalg.norm(before - end, axis=1) < 2 * radius] = max(radius, (room + radius) / 2)
        enough = world.segment_clearance(before, after, wanted) >= needed - 1e-9
        clear: Flags = enough.reshape(len(paths), -1).all(axis=1)
        return clear
