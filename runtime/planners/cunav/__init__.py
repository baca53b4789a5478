"""C-UNAV, a baseline of the GCo paper: goal swapping (Dergachev and Yakovlev) over ORCA."""

import math
from typing import Any

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import NoPathError, PlanningError
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options

__all__ = ["CUnavRouter", "router_for"]

# Lengths are in robot radii and times in steps, so one tuning serves every robot size.
_STRIDE = 0.25
_PADDING = 1.1  # ORCA lets crowded robots overlap a little
_SIGHT = 6.0
_NEIGHBOURS = 12
_HORIZON = 6.0
_OBSTACLE_HORIZON = 3.0
_SWAP_PERIOD = 4
_PATIENCE = 200
_CIRCLE_SIDES = 12
_ARRIVED = 0.01
_LEAST_SWAP_GAIN = 0.01
_JITTER = 0.02  # of the preferred speed; it breaks symmetry


class CUnavRouter:
    """Needs the `bench` extra."""

    def __init__(self) -> None:
        import pyrvo
        import scipy.optimize
        import scipy.spatial

        self._simulator = pyrvo.RVOSimulator
        self._assign = scipy.optimize.linear_sum_assignment
        self._tree = scipy.spatial.cKDTree

    def route(self, request: RouteRequest) -> Plan:
        with PlanningTime(request.time_limit) as planning_time:
            return self._route(request, planning_time)

    def _route(self, request: RouteRequest, planning_time: PlanningTime) -> Plan:
        at, goals = np.array(request.starts, float), np.array(request.goals, float)
        if request.interchangeable:
            goals = goals[self._assign(np.square(at[:, None] - goals).sum(axis=2))[1]]
        orca = self._orca(request)
        rng = np.random.default_rng(request.seed)
        frames = [at]
        least = math.inf
        idle = 0
        while np.abs(at - goals).max() > _ARRIVED * request.radius:
            if (len(frames) - 1) % _SWAP_PERIOD == 0:
                aims, lengths = self._swap_goals(request, at, goals, planning_time)
                idle += _SWAP_PERIOD
                if lengths.sum() < least - _STRIDE * request.radius:
                    least = lengths.sum()
                    idle = 0
                if idle > _PATIENCE:
                    late = np.count_nonzero(lengths > _ARRIVED * request.radius)
                    raise PlanningError(f"the robots stalled with {late} of {len(at)} short of their goals")
            at = _step(orca, (aims - at) / request.radius, rng) * request.radius
            self._refuse_collision(request, frames[-1], at)
            frames.append(at)
        self._refuse_collision(request, at, goals)
        points = np.concatenate([*frames, goals])
        times, robots = _native.polish(
            request.world,
            points,
            len(at),
            request.radius,
            request.margin,
            request.limits.speed,
            request.limits.acceleration,
            planning_time.left(),
        )
        return Plan(times, robots)

    def _orca(self, request: RouteRequest) -> Any:
        orca = self._simulator()
        scale = 1 / request.radius
        orca.set_time_step(1.0)
        size = _PADDING + request.margin * scale
        orca.set_agent_defaults(_SIGHT, _NEIGHBOURS, _HORIZON, _OBSTACLE_HORIZON, size, _STRIDE)
        for x, y in np.asarray(request.starts) * scale:
            orca.add_agent((x, y))
        for outline in _polygons(request.world):
            orca.add_obstacle([(x, y) for x, y in outline * scale])
        orca.process_obstacles()
        return orca

    def _swap_goals(
        self, request: RouteRequest, at: Floats, goals: Floats, planning_time: PlanningTime
    ) -> tuple[Floats, Floats]:
        """Swap neighbours' goals in place where that shortens their ways; return aims and way lengths."""
        count = len(at)
        pairs = self._pairs(at, _SIGHT * request.radius if request.interchangeable else 0.0)
        movers = np.concatenate([np.arange(count), pairs.ravel()])
        wanted = np.concatenate([np.arange(count), pairs[:, ::-1].ravel()])
        reach = request.radius + request.margin
        ways = _native.shortest_ways(request.world, at[movers], goals[wanted], reach, planning_time.left())
        lengths = np.array([_length(start, way) for start, way in zip(at[movers], ways, strict=True)])
        chosen = np.arange(count)
        for index, (first, second) in enumerate(pairs):
            crossed = [count + 2 * index, count + 2 * index + 1]
            gain = lengths[first] + lengths[second] - lengths[crossed].sum()
            if gain > _LEAST_SWAP_GAIN * request.radius and max(chosen[first], chosen[second]) < count:
                chosen[[first, second]] = crossed
        goals[:] = goals[wanted[chosen]]
        if np.isinf(lengths[chosen]).any():
            robot = int(lengths[chosen].argmax())
            raise NoPathError(
                f"the goal at {goals[robot].round(2).tolist()} is unreachable for robot {robot}"
            )
        return np.array([ways[index][0] for index in chosen]), lengths[chosen]

    def _pairs(self, points: Floats, distance: float) -> Ints:
        pairs: Ints = self._tree(points).query_pairs(distance, output_type="ndarray")
        return pairs

    def _refuse_collision(self, request: RouteRequest, before: Floats, after: Floats) -> None:
        radius = request.radius
        first, second = self._pairs(before, (2 + 2 * _STRIDE) * radius).T
        apart = np.stack([before[first] - before[second], after[first] - after[second]], axis=1)
        closest = _native.closest_approaches(apart, np.zeros((1, 2, 2)))[0].min(initial=math.inf)
        if closest < 2 * radius or request.world.segment_clearance(before, after, radius).min() < radius:
            raise PlanningError("ORCA let a robot collide")


def router_for(scene: Scene, options: Options) -> CUnavRouter:
    return CUnavRouter()


def _step(orca: Any, offsets: Floats, rng: np.random.Generator) -> Floats:
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    preferred = offsets * _STRIDE / np.maximum(distances, _STRIDE)
    preferred += rng.normal(0, _JITTER, preferred.shape) * np.minimum(distances, _STRIDE)
    for agent, (x, y) in enumerate(preferred.tolist()):
        orca.set_agent_pref_velocity(agent, (x, y))
    orca.do_step()
    return np.array([(at.x, at.y) for at in map(orca.get_agent_position, range(len(offsets)))])


def _length(start: Floats, way: Floats) -> float:
    points = [start.tolist(), *way.tolist()]
    return sum(map(math.dist, points, points[1:])) if len(way) else math.inf


def _polygons(world: _native.World) -> list[Floats]:
    """Obstacles wound counter-clockwise, and the boundary clockwise, as ORCA wants them."""
    ((x0, y0), (x1, y1)), shapes = _native.outlines(world)
    angles = np.arange(_CIRCLE_SIDES) * math.tau / _CIRCLE_SIDES
    around = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / _CIRCLE_SIDES)
    polygons = [corners + radius * around if len(corners) == 1 else corners for corners, radius in shapes]
    return [*polygons, np.array([(x0, y0), (x0, y1), (x1, y1), (x1, y0)])]
