"""LAMP-Lazy for one object: find a path, verify it, penalise what fails, and reuse the rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import InputError, NoPathError, PlanningError
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.lamp.finishing import finishing_step
from cohaul.runtime.planners.pushing.lamp.lattice import FRICTION, Lattice, Path
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.push import Sweep
from cohaul.runtime.planners.pushing.verify import Step

_LONGEST_PUSH, _LONGEST_LONE_PUSH, _WIDEST_TURN = 1.6, 1.0, 0.85  # units, units, rad
_MOST_REJECTIONS = 120  # in one plan
_FINE = 1.67  # the lattice for a second try at a tight scene


@dataclass(frozen=True, eq=False)
class _Branch:
    """An entry of the evaluation tree: the verified push out of a lattice state."""

    target: int
    step: Step


class LazyPlanner(ObjectPlanner):
    _lattice: Lattice | None = None
    _alone = _refined = False

    def _plan(self, pose: Floats, floor: Floor, robots: Points) -> list[Step]:
        rejected: list[Floats] = []
        for _ in range(_MOST_REJECTIONS):
            lattice, path = self._search(pose, floor, len(robots))
            steps, failed = self._verify_path(path, pose, floor.world, robots)
            if failed is None:
                self._note_rejections(rejected)
                return steps
            if len(path.states) == 1:
                reason = "no push that the robots can reach brings it nearer to its goal"
                raise self._verifier.refused(PlanningError(reason))
            edge = path.poses[failed : failed + 2]
            # Sampling is random, so the edge only grows dearer; and so do its twins, more with each failure.
            repeats = sum(self.body.size_of(edge[0] - other[0]) < 3 * lattice.cell for other in rejected)
            lattice.search.penalize(
                path.states[failed],
                path.states[failed + 1],
                min(1 + repeats // 2, 4),
                4 * 2 ** min(repeats, 9),
            )
            rejected.append(edge)
        self._note_rejections(rejected)
        x, y = rejected[-1][0, :2]
        reason = f"the robots cannot push it along any path tried; the last failed at ({x:.2f}, {y:.2f})"
        raise self._verifier.refused(PlanningError(reason))

    def _search(self, pose: Floats, floor: Floor, robots: int) -> tuple[Lattice, Path]:
        if self._lattice is None or self._alone != (robots == 1):
            self._use(Lattice(self.goal, floor, robots), robots)
        assert self._lattice is not None
        try:
            return self._lattice, self._lattice.path(pose, floor, self._verifier.planning_time.left())
        except NoPathError as no_path:
            if self._refined:
                raise
            try:
                self._use(Lattice(self.goal, floor, robots, _FINE), robots, refined=True)
            except InputError:  # only the finer lattice is past the limit, so the scene is not at fault
                raise no_path from None
        return self._search(pose, floor, robots)

    def _use(self, lattice: Lattice, robots: int, refined: bool = False) -> None:
        self._lattice, self._alone, self._refined = lattice, robots == 1, refined
        self._tree: dict[int, _Branch] = {}

    def _verify_path(
        self, path: Path, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[list[Step], int | None]:
        """The pushes along a path, or the index of the edge that stops them."""
        last = len(path.states) - 1
        if self.goal.heading_is_free:
            path.poses[last] = self.goal.aim(self.goal.pose(path.poses[last, 2]), world)
        steps: list[Step] = []
        at = before = 0
        room = world.shape_clearance(self.body.outline, path.poses, self.body.comfort)
        while at < last:
            found = self._reuse(path, at, pose, world, robots) or self._extend(
                path, at, pose, room, world, robots
            )
            if found is None:
                # The push before may have left the robots on the wrong side.
                self._tree.pop(path.states[before], None)
                break
            before, (at, step) = at, found
            self._tree[path.states[before]] = _Branch(path.states[at], step)
            steps.append(step)
            pose, robots = step.push.sweep.end, step.approach.robots_after
        if steps:
            if at < last:
                return steps, at
            return steps, None if self._crew_can_leave(steps[-1]) else last - 1
        # The object stands off the lattice, and so near its goal that the lattice cannot help.
        if last <= 1 and (finish := finishing_step(self._verifier, self.goal, pose, world, robots)):
            return [finish], None
        return [], 0

    def _reuse(
        self, path: Path, at: int, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[int, Step] | None:
        branch = self._tree.get(path.states[at])
        if branch is None or branch.target not in path.states[at + 1 :]:
            return None
        step = self._renewed(branch.step, pose, world, robots)
        return (path.states.index(branch.target), step) if step else None

    def _extend(
        self, path: Path, at: int, pose: Floats, room: Floats, world: _native.World, robots: Points
    ) -> tuple[int, Step] | None:
        """One push over as many edges as will do; after a failure, half as many."""
        farthest = len(path.states)
        for end, sweep in self._shortcuts(path, at, pose, len(robots)):
            if end > farthest:
                continue
            if end > at + 1 and not self._is_promising(sweep, room[at : end + 1].min(), world, len(robots)):
                continue
            if step := self._verifier.verify(sweep, world, robots):
                return end, step
            farthest = (at + end + 1) // 2
        return None

    def _shortcuts(self, path: Path, at: int, pose: Floats, robots: int) -> Iterator[tuple[int, Sweep]]:
        """Arcs to later poses of the path, longest first, but those that rejoin the tree before all."""
        longest = (_LONGEST_PUSH if robots > 1 else _LONGEST_LONE_PUSH) * self.body.unit
        sweeps: list[tuple[int, Sweep]] = []
        for end in range(at + 1, len(path.states)):
            sweep = Sweep(self.body, pose, path.poses[end])
            if sweeps and (sweep.size > longest or abs(sweep.twist[2]) > _WIDEST_TURN):
                break
            sweeps.append((end, sweep))
        rejoining = [item for item in sweeps[2:] if path.states[item[0]] in self._tree][-1:]
        yield from rejoining
        yield from (item for item in reversed(sweeps) if item not in rejoining)

    def _is_promising(self, sweep: Sweep, path_room: float, world: _native.World, robots: int) -> bool:
        """A cheap look at geometry and mechanics, which spares the policy most hopeless requests."""
        clearances = sweep.clearances(world)
        if clearances.min() < 0.8 * min(path_room, clearances[0]):
            return False
        sites = sweep.open_sites(world)
        grips = self.body.ring.grips(sweep.twist, FRICTION + 0.1)
        return bool((grips[sites][:, sites] if robots > 1 else np.diagonal(grips)[sites]).any())
