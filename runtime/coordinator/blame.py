"""Which reported obstacles may be why a task has no plan. They may yet leave, so the team waits for them."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.scene.carried import placed
from cohaul.runtime.task import Observation

_SEARCH_SECONDS = 2.0


def in_the_way(scene: Scene, seen: Observation, own: int) -> list[Obstacle]:
    """Those near the ways that the task would take without them. The first `own` are the scene's."""
    reported = seen.obstacles[own:]
    if not reported:
        return []
    legs = _legs_of_shortest_ways(scene, seen, scene.world(seen.obstacles[:own]))
    largest_reach = max((item.shape.reach for item in scene.objects), default=0.0)
    width = 4 * scene.robots.radius + 2 * largest_reach  # of an object with a robot on either side
    shapes = {item: item.shape.native(item.pose) for item in reported}
    return [item for item, shape in shapes.items() if any(shape.gap(leg) < width for leg in legs)]


def _legs_of_shortest_ways(scene: Scene, seen: Observation, world: _native.World) -> list[_native.Shape]:
    """Empty unless every trip has a way: otherwise the scene itself is to blame."""
    starts, ends = _trips(scene, seen)
    try:
        ways = _native.shortest_ways(world, starts, ends, scene.robots.radius, _SEARCH_SECONDS)
    except PlanningError:
        return []
    if not all(map(len, ways)):
        return []
    ways = [np.vstack([start, way]) for start, way in zip(starts, ways, strict=True)]
    return [_native.Shape(way[at : at + 2], 0.0) for way in ways for at in range(len(way) - 1)]


def _trips(scene: Scene, seen: Observation) -> tuple[Floats, Floats]:
    """Starts and ends: of the robots to their goals, or to each object and with it to its goal."""
    trips = list(zip(seen.robots, scene.robots.goals, strict=False))
    for item, pose in zip(scene.objects, seen.objects, strict=True):
        if item.goal is None:
            continue
        goal = np.array(item.goal if len(item.goal) == 3 else (*item.goal, pose[2]))
        here = placed([item.shape.centroid], pose)[0]
        there = placed([item.shape.centroid], goal)[0]
        nearest = seen.robots[np.linalg.norm(seen.robots - here, axis=1).argmin()]
        trips += [(nearest, here), (here, there)]
    starts, ends = np.array(trips).reshape(-1, 2, 2).swapaxes(0, 1)
    return starts, ends
