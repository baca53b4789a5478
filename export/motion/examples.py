"""From demonstrations to what the network learns: control points of splines that all last equally long."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.mmd.spline import POINTS, REST, tracks
from cohaul.runtime.scene import Scene

# How spare time is shared out: a wait, four stretches of the trip, a wait.
_SHARES = (0.9, 0.35, 0.35, 0.35, 0.35, 0.9)
_STIFFNESS = 0.02  # keeps a fit from ringing at corners
_GRAZE = 0.8  # of the radius; guidance mends an example that keeps this much room
_MOST_STOPS = 24
_PAUSE_POINTS = 5
_STOP_EXAMPLES = 4000
_STILL = 0.02  # the most that a pause spreads, on a map from -1 to 1
_AWAY = 0.15  # the least that it lies from either end
_LEAST_CLEAR = 0.25  # of the examples


@dataclass(frozen=True, eq=False)
class Demonstration:
    times: Floats  # (T,), from 0 and never falling
    points: Floats  # (T, 2)

    @property
    def seconds(self) -> float:
        return float(self.times[-1])


def make_examples(
    trips: list[Demonstration], scene: Scene, seconds: float, count: int, rng: np.random.Generator
) -> Floats:
    """Up to `count` rows of a start, the control points and a goal; those that hit an obstacle are left out.

    Each is a trip slowed down at random to last `seconds`, with waits before and after. That variety in
    timing is what lets robots give way to each other without leaving the pattern.
    """
    size = POINTS + 2 * REST
    basis = tracks(np.eye(size)[..., None].repeat(2, axis=2))[..., 0].T
    clock = np.linspace(0, seconds, len(basis))
    paths = np.stack([_slowed(trips[index % len(trips)], clock, rng) for index in range(count)])

    bends = _STIFFNESS**0.5 * np.diff(np.eye(size), 2, axis=0)
    system = np.concatenate([basis, bends])
    control = np.zeros((count, size, 2))
    control[:, :REST], control[:, -REST:] = paths[:, :1], paths[:, -1:]
    wanted = np.pad(paths, ((0, 0), (0, len(bends)), (0, 0))) - system @ control
    control[:, REST:-REST] = np.linalg.pinv(system[:, REST:-REST]) @ wanted

    reach = 2 * scene.robots.radius  # only obstacles count: the boundary may be a tile's open edge
    x0, y0, x1, y1 = scene.bounds
    unbounded = Scene((x0 - reach, y0 - reach, x1 + reach, y1 + reach), scene.robots, scene.obstacles)
    room = unbounded.world().point_clearance(tracks(control).reshape(-1, 2), reach).reshape(count, -1)
    clear = room.min(axis=1) >= _GRAZE * scene.robots.radius
    if clear.mean() < _LEAST_CLEAR:
        raise InputError(
            f"{1 - clear.mean():.0%} of the trajectories hit an obstacle or leave the map once smoothed; "
            "check that they belong to this map, and split long, winding ones"
        )
    examples: Floats = control[clear, REST - 1 : 1 - REST]
    return examples


def find_stops(examples: Floats) -> list[list[float]]:
    """Where the examples stand still away from both of their ends; nowhere unless most of them do."""
    examples = examples[:_STOP_EXAMPLES]
    windows = np.lib.stride_tricks.sliding_window_view(examples, _PAUSE_POINTS, axis=1)
    places = windows.mean(axis=3)
    from_ends = np.linalg.norm(places[:, :, None] - examples[:, None, [0, -1]], axis=3).min(axis=2)
    spread = np.where(from_ends > _AWAY, np.ptp(windows, axis=3).max(axis=2), np.inf)
    pauses = places[np.arange(len(places)), spread.argmin(axis=1)][spread.min(axis=1) < _STILL]
    if len(pauses) <= len(places) / 2:
        return []
    stops: list[list[float]] = kmeans(pauses, min(_MOST_STOPS, len(pauses)), seed=0)[0].round(3).tolist()
    return stops


def _slowed(trip: Demonstration, clock: Floats, rng: np.random.Generator) -> Floats:
    own = np.linspace(0, trip.seconds, len(_SHARES) - 1)
    own = np.concatenate([[0.0], own, [trip.seconds]])
    delays = np.concatenate([[0.0], rng.dirichlet(_SHARES).cumsum()]) * (clock[-1] - trip.seconds)
    moments = np.interp(clock, own + delays, own)
    path = np.stack([np.interp(moments, trip.times, axis) for axis in trip.points.T], axis=1)
    path[0], path[-1] = trip.points[0], trip.points[-1]
    return path
