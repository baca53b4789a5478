"""LAMP-A* (Algorithm 1): A* over the object's and the robots' joint state, verifying every edge it meets."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.push import Sweep
from cohaul.runtime.planners.pushing.verify import Step

_STRIDE, _TURN = 0.8, math.pi / 6  # of the primitives, in units and rad
_GREED = 6.0  # weight of the heuristic; an edge costs the robots' travel, several times the object's
_RE_EXPANSION = 1e4  # added each time that a state goes back on the queue
_LAST_STRIDES = 1.5  # from within so many, one push may go straight to the goal


@dataclass(eq=False)
class Node:
    pose: Floats
    robots: Points
    cost: float
    parent: "Node | None" = None
    children: dict["Node", tuple[Step, float]] = field(default_factory=dict)  # with each edge's cost
    expansions: int = 0


def lower_cost(node: Node, parent: Node, cost: float) -> list[Node]:
    """Give `node` a cheaper way in, if this is one, and pass the gain on. Returns the nodes that gained."""
    order = itertools.count()
    gained, offers = [], [(cost, next(order), node, parent)]
    while offers:
        cost, _, node, parent = heapq.heappop(offers)
        if cost < node.cost:
            node.cost, node.parent = cost, parent
            gained.append(node)
            for child, (_, edge) in node.children.items():
                heapq.heappush(offers, (cost + edge, next(order), child, node))
    return gained


class AStarPlanner(ObjectPlanner):
    def _plan(self, pose: Floats, floor: Floor, robots: Points) -> list[Step]:
        world = floor.world
        order = itertools.count()
        root = Node(pose, robots, 0.0)
        explored, queue = {self._key(pose, robots): root}, [(0.0, next(order), root)]

        def priority(node: Node) -> float:
            return (
                node.cost + _GREED * len(robots) * self._distance(node.pose) + _RE_EXPANSION * node.expansions
            )

        while True:
            self._verifier.planning_time.left()
            queued, _, node = heapq.heappop(queue)
            if node is not root and queued != priority(node):
                continue
            if node is not root and self._distance(node.pose) < 1e-9:
                return _backtrack(node)
            node.expansions += 1
            changed = [node]
            for step in self._successors(node, world):
                end, after = step.push.sweep.end, step.approach.robots_after
                child = explored.setdefault(self._key(end, after), Node(end, after, math.inf))
                edge = step.approach.travel.travel + float(abs(np.diff(step.push.tracks)).sum())
                if edge < node.children.get(child, (step, math.inf))[1]:
                    node.children[child] = step, edge
                    changed += lower_cost(child, node, node.cost + edge)
            for other in changed:
                heapq.heappush(queue, (priority(other), next(order), other))

    def _successors(self, node: Node, world: _native.World) -> list[Step]:
        stride = _STRIDE * self.body.unit
        moves = [(x * stride, y * stride, 0.0) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
        if not self.body.round:
            moves += [(0, 0, _TURN), (0, 0, -_TURN)]
        targets = list(node.pose + np.array(moves))
        if self._distance(node.pose) < _LAST_STRIDES * stride:
            targets.append(self.goal.pose(node.pose[2]))
        steps = (
            self._verifier.verify(Sweep(self.body, node.pose, end), world, node.robots, self.load)
            for end in targets
        )
        return [step for step in steps if step]

    def _distance(self, pose: Floats) -> float:
        return self.body.size_of(twist_between(pose, self.goal.pose(pose[2])))

    def _key(self, pose: Floats, robots: Points) -> tuple[object, ...]:
        """Robots are alike, so their order does not count."""
        places = np.sort_complex(np.round(robots / self.body.unit / 2))
        heading = round(math.remainder(pose[2], math.tau), 4)
        return round(pose[0], 4), round(pose[1], 4), heading, *places.tolist()


class OpenLoopAStarPlanner(AStarPlanner):
    """Plans once; it fails where the other would plan again."""

    def next_step(self, pose: Floats, floor: Floor, robots: Points) -> Step:
        if self._floor is None:
            return super().next_step(pose, floor, robots)
        if self._steps:
            if step := self._renewed(self._steps[0], pose, floor.world, robots):
                return step
            x, y = pose[:2]
            raise PlanningError(f"it has drifted from the open-loop plan near ({x:.2f}, {y:.2f})")
        raise PlanningError("the open-loop plan ended outside the tolerance")


def _backtrack(node: Node) -> list[Step]:
    steps = []
    while node.parent:
        steps.append(node.parent.children[node][0])
        node = node.parent
    return steps[::-1]
