"""Multi-robot Multi-model planning Diffusion (Shaoul et al., ICLR 2025): routes along learned patterns."""

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError, NoPathError
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.differential import LEEWAY
from cohaul.runtime.planners.mmd.floor import TiledFloor, choose_floor
from cohaul.runtime.planners.mmd.pattern import Frame, Pattern
from cohaul.runtime.planners.mmd.sampler import Itinerary, Sampler
from cohaul.runtime.planners.mmd.search import STRATEGIES, Search
from cohaul.runtime.planners.mmd.spline import SPARE_TIME, rounded, timed
from cohaul.runtime.planners.mmd.tiling import Tiling
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.runtime.traces.collisions import first_meeting, first_touch

__all__ = ["MmdRouter", "TiledFloor"]

_GATE_RADII = 1.6  # of room, where a robot changes tile
_CRAWLING = 1.3  # times the duration of the model's own trajectories


class MmdRouter:
    """Routes the robots of one scene, each to its own goal. Use it from one thread at a time."""

    def __init__(self, scene: Scene, options: Options, floor: TiledFloor | None = None) -> None:
        """`options` give the strategy, the back end and, unless there is a `floor`, the patterns."""
        name = options.planner or "mmd-xecbs"
        if name not in STRATEGIES:
            raise InputError(f"--planner: no MMD strategy {name!r}; choose from {', '.join(STRATEGIES)}")
        self._strategy = STRATEGIES[name]
        self._scene = scene
        self._floor = floor or choose_floor(scene, options.policy)
        names = [model for row in self._floor.tiles for model in row]
        loaded = {model: Pattern.load(model, options.backend) for model in dict.fromkeys(names)}
        self._patterns = [loaded[model] for model in names]

    def route(self, request: RouteRequest) -> Plan:
        _refuse_overlaps(request)
        tiles = self._floor.tiles
        room = _GATE_RADII * request.radius
        tiling = Tiling(Frame.of(self._scene.bounds), len(tiles), len(tiles[0]), request.world, room)
        itineraries = [
            Itinerary(self._tiles(tiling, start, goal), order * self._floor.stagger)
            for order, (start, goal) in enumerate(zip(request.starts, request.goals, strict=True))
        ]
        rng = np.random.default_rng(request.seed % 2**64)
        sampler = Sampler(request, tiling, self._patterns, itineraries, rng)
        team = Search(request, self._strategy, sampler, rng).run()
        # The spare time was there for giving way. A stagger is in the user's own seconds.
        return _paced(team, sampler.seconds, request, 1.0 if self._floor.stagger else SPARE_TIME)

    def _tiles(self, tiling: Tiling, start: Floats, goal: Floats) -> list[int]:
        """A robot is known by its goal. One that is part of the way along its skeleton goes on."""
        team = self._scene.robots
        here = tiling.tile_at(start)
        last = tiling.tile_at(goal)
        for home, target, skeleton in zip(team.starts, team.goals, self._floor.skeletons, strict=False):
            if np.array_equal(target, goal):
                whole = tiling.through([tiling.tile_at(np.array(home)), *skeleton, last])
                if here in whole:
                    return whole[whole.index(here) :]
                return tiling.through([here, *skeleton, last])
        return tiling.through([here, last])


def _paced(team: Floats, seconds: float, request: RouteRequest, haste: float) -> Plan:
    """On a large floor the samples lie far apart, and gentle robots would crawl round the corner at each."""
    plan = timed(team, seconds, request.limits, haste)
    if plan.duration <= _CRAWLING * seconds:
        return plan
    samples = team.shape[1]
    finer = timed(rounded(team), seconds * samples / (samples - 1), request.limits, haste)
    room = next((room for room in (request.margin, request.margin / 2) if _keeps(room, plan, request)), 0.0)
    is_clear = _keeps(room - min(LEEWAY, room / 2), finer, request)
    return finer if is_clear and finer.duration < plan.duration else plan


def _keeps(room: float, plan: Plan, request: RouteRequest) -> bool:
    reach = request.radius + room
    return not (
        first_meeting(plan.robots, request.radius + reach) or first_touch(request.world, plan.robots, reach)
    )


def _refuse_overlaps(request: RouteRequest) -> None:
    """No amount of sampling mends these."""
    radius = request.radius - 1e-9
    for what, places in (("start", request.starts), ("goal", request.goals)):
        if (cramped := request.world.point_clearance(places, request.radius) < radius).any():
            raise NoPathError(f"robot {cramped.argmax()} touches an obstacle at its {what}")
        for robot, place in enumerate(places):
            if (near := np.linalg.norm(places[:robot] - place, axis=1) < 2 * radius).any():
                raise NoPathError(f"robots {near.argmax()} and {robot} touch at their {what}s")
