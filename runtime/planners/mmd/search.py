"""The constraining strategies of the MMD paper (its Algorithm 1): when and where robots avoid each other."""

import heapq
from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.planners.mmd.sampler import Sampler, Sphere
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.router import RouteRequest

_WEAK, _STRONG = 0.3, 1.0  # weights of the paper's weak and strong constraints
_SPHERE_RADII = 2.4  # a constraint's size, in robot radii
_SPHERE_SAMPLES = 4  # to either side of the conflict
_RESPLIT_PRICE = 0.5  # conflicts added to a node's cost each time that it is split
_STRAIN_PRICE = 4.0  # conflicts that are worth one radius of strain
_TRIES = 20  # batches in search of a robot's first trajectory
_SPLITS_PER_ROBOT = 25


@dataclass(frozen=True)
class Strategy:
    avoidance: float  # the weight of the other robots' whole tracks
    splits: bool = True  # resolve conflicts in a constraint tree
    reuses: bool = False  # replan from the batch before


STRATEGIES = {
    "mmd-pp": Strategy(_STRONG, splits=False),
    "mmd-cbs": Strategy(0.0),
    "mmd-ecbs": Strategy(_WEAK),
    "mmd-xcbs": Strategy(0.0, reuses=True),
    "mmd-xecbs": Strategy(_WEAK, reuses=True),
}


@dataclass(frozen=True, eq=False)
class _Choice:
    """A robot's constraints, its batch, and the trajectory that stands for the batch."""

    spheres: tuple[Sphere, ...]
    batch: Floats
    control: Floats
    track: Floats


@dataclass(frozen=True, eq=False)
class _Node:
    choices: dict[int, _Choice]
    conflicts: frozenset[tuple[int, int]]

    @property
    def cost(self) -> float:
        return len(self.conflicts)


class Search:
    def __init__(
        self, request: RouteRequest, strategy: Strategy, sampler: Sampler, rng: np.random.Generator
    ) -> None:
        self._request = request
        self._strategy = strategy
        self._sampler = sampler
        self._rng = rng
        self._planning_time = PlanningTime(request.time_limit)
        self._robots = len(request.starts)

    def run(self) -> Floats:
        """Tracks (N, T, 2) without a conflict. Raises PlanningError."""
        with self._planning_time:
            node = self._root()
            if self._strategy.splits:
                node = self._resolved(node)
        if node.conflicts:
            first, second = min(node.conflicts)
            raise PlanningError(f"MMD found no trajectories that keep robots {first} and {second} apart")
        return np.stack([node.choices[robot].track for robot in range(self._robots)])

    def _root(self) -> _Node:
        node = _Node({}, frozenset())
        for robot in range(self._robots):
            tries = (self._replanned(node, robot, (), reuse=False) for _ in range(_TRIES))
            if (grown := next(filter(None, tries), None)) is None:
                raise PlanningError(f"no trajectory of the pattern takes robot {robot} past the obstacles")
            node = grown
        return node

    def _resolved(self, root: _Node) -> _Node:
        """Fewest conflicts first. Sampling is random, so a node stays open to be split another way."""
        tree = [(root.cost, 0, root)]
        serial = 0
        for _ in range(round(_SPLITS_PER_ROBOT * self._robots * self._request.effort)):
            cost, age, node = heapq.heappop(tree)
            if not node.conflicts:
                return node
            heapq.heappush(tree, (cost + _RESPLIT_PRICE, age, node))
            pair = sorted(node.conflicts)[self._rng.integers(len(node.conflicts))]
            sphere = self._sphere_between(*(node.choices[robot].track for robot in pair))
            for robot in pair:
                spheres = (*node.choices[robot].spheres, sphere)
                child = self._replanned(node, robot, spheres, self._strategy.reuses)
                if self._strategy.reuses and (child is None or child.cost >= node.cost):
                    child = self._replanned(node, robot, spheres, reuse=False)
                if child is not None:
                    serial -= 1
                    heapq.heappush(tree, (child.cost, serial, child))
        return tree[0][2]

    def _sphere_between(self, first: Floats, second: Floats) -> Sphere:
        when = int(_native.closest_approaches(first[None], second[None])[1][0, 0])
        x, y = (first[when : when + 2] + second[when : when + 2]).sum(axis=0) / 4
        radius = _SPHERE_RADII * self._request.radius
        return Sphere(x, y, radius, when - _SPHERE_SAMPLES + 1, when + _SPHERE_SAMPLES)

    def _replanned(self, node: _Node, robot: int, spheres: tuple[Sphere, ...], reuse: bool) -> _Node | None:
        """The node with a new batch for `robot`, or None if all of the batch hits obstacles."""
        planned, unresolved = len(node.choices), len(node.conflicts)
        self._planning_time.left(
            f"with {planned} of {self._robots} robots planned and {unresolved} conflicts left"
        )
        names = [other for other in node.choices if other != robot]
        tracks = [node.choices[other].track for other in names]
        others = np.array(tracks).reshape(-1, self._sampler.samples, 2)
        reused = None
        if reuse:
            reused = node.choices[robot].batch.copy()
            reused[::2] = node.choices[robot].control
        weight = self._strategy.avoidance
        batch = self._sampler.sample(robot, spheres, others if weight else others[:0], weight, reused)
        if not batch.clear.any():
            return None
        meets = self._meets(batch.tracks, others)
        best = np.where(batch.clear, meets.sum(axis=1) + _STRAIN_PRICE * batch.strain, np.inf).argmin()
        choice = _Choice(spheres, batch.control, batch.control[best], batch.tracks[best])
        conflicts = {pair for pair in node.conflicts if robot not in pair}
        conflicts |= {(min(robot, names[k]), max(robot, names[k])) for k in np.flatnonzero(meets[best])}
        return _Node(node.choices | {robot: choice}, frozenset(conflicts))

    def _meets(self, tracks: Floats, others: Floats) -> Flags:
        """(B, N): who comes too close. Robots whose starts or goals lack the margin need less."""
        touching = 2 * self._request.radius
        at_rest = np.linalg.norm(others[:, [0, -1]] - tracks[0, [0, -1]], axis=2).min(axis=1)
        wanted = touching + self._request.margin
        needed = np.where(at_rest < wanted, np.maximum(touching, (at_rest + touching) / 2), wanted)
        return _native.closest_approaches(tracks, others)[0] < needed - 1e-9
