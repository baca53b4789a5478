"""LAMP-Lazy for one object: find a path, verify it, penalise what fails, and reuse the rest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import InputError, NoPathError, PlanningError
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.holds import EASY_EFFORT, has_thrust
from cohaul.runtime.planners.pushing.lamp.finishing import finishing_step
from cohaul.runtime.planners.pushing.lamp.held_search import ANY_CONTACTS, HeldPath, HeldSearch
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice, Path
from cohaul.runtime.planners.pushing.lamp.planner import ObjectPlanner
from cohaul.runtime.planners.pushing.mechanics import FRICTION
from cohaul.runtime.planners.pushing.push import LONGEST_PUSH, WIDEST_TURN, Push, Sweep, room_at
from cohaul.runtime.planners.pushing.verify import Step

_LONGEST_LONE_PUSH = 1.0  # units
_QUICK_TRIES = 4  # searches for a way with few changes of contacts
_SHORTEST_QUICK_PATH = 4  # states
_SLOW_PUSHES = 3  # of a plan with new contacts for each push, after which a quick one is sought again
_EFFORT_ALLOWANCE = 1.15  # smoothing may ask this much more of a hold than the lattice did
_MOST_REJECTIONS = 120  # in one plan
_MOST_HEAVY_REJECTIONS = 8  # the lattice knows nothing of thrust, so more would seldom help
_FINE = 1.67  # the lattice for a second try at a tight scene
_KEPT_ROOM = 0.8  # of the path's clearance, which a shortcut must keep
_HOPEFUL_FRICTION = FRICTION + 0.1


@dataclass(frozen=True, eq=False)
class _Branch:
    """An entry of the evaluation tree: the verified push out of a lattice state."""

    target: int
    step: Step


class LazyPlanner(ObjectPlanner):
    _lattice: Lattice | None = None
    _held: HeldSearch | None = None
    _alone = _refined = False

    def _plan(self, pose: Floats, floor: Floor, robots: Points) -> list[Step]:
        rejected: list[Floats] = []
        try:
            steps = self._quick_plan(pose, floor, robots, rejected) if len(robots) > 1 else None
            return steps or self._slow_plan(pose, floor, robots, rejected)
        finally:
            self._note_rejections(rejected)

    def _quick_plan(
        self, pose: Floats, floor: Floor, robots: Points, rejected: list[Floats]
    ) -> list[Step] | None:
        """Few long pushes, each of which keeps its contacts round the bends."""
        bans: list[tuple[int, complex]] = []
        for _ in range(_QUICK_TRIES):
            lattice, guide = self._search(pose, floor, len(robots))
            if len(guide.states) < _SHORTEST_QUICK_PATH or not (
                search := self._held_search(lattice, len(robots))
            ):
                return None
            if (path := search.path(guide, pose, robots, bans)) is None:
                return None
            self._aim(path, floor.world)
            steps, failed = self._verify_strokes(search, path, pose, floor.world, robots)
            if failed is None:
                return steps
            taken_up = failed == 0 or path.holds[failed] != path.holds[failed - 1]
            if path.holds[failed] == ANY_CONTACTS or not taken_up:
                self._penalise(lattice, path, failed, rejected)
            else:
                bans.append((path.holds[failed], complex(*path.poses[failed, :2])))
        return None

    def _slow_plan(self, pose: Floats, floor: Floor, robots: Points, rejected: list[Floats]) -> list[Step]:
        """As in the paper: new contacts for each push."""
        for _ in range(_MOST_HEAVY_REJECTIONS if self.load.is_heavy else _MOST_REJECTIONS):
            lattice, path = self._search(pose, floor, len(robots))
            steps, failed = self._verify_path(path, pose, floor.world, robots)
            if failed is None:
                may_be_quick_later = len(robots) > 1 and not self.load.is_heavy
                return steps[:_SLOW_PUSHES] if may_be_quick_later else steps
            if len(path.states) == 1:
                reason = "no push that the robots can reach brings it nearer to its goal"
                raise self._verifier.refused(PlanningError(reason))
            self._penalise(lattice, path, failed, rejected)
        x, y = rejected[-1][0, :2]
        reason = f"the robots cannot push it along any path tried; the last failed at ({x:.2f}, {y:.2f})"
        raise self._verifier.refused(PlanningError(reason))

    def _penalise(self, lattice: Lattice, path: Path, failed: int, rejected: list[Floats]) -> None:
        """Sampling is random, so the edge only grows dearer; and so do its twins, more with each failure."""
        edge = path.poses[failed : failed + 2]
        repeats = sum(self.body.size_of(edge[0] - other[0]) < 3 * lattice.cell for other in rejected)
        spread, cells = min(1 + repeats // 2, 4), 4 * 2 ** min(repeats, 9)
        lattice.search.penalize(path.states[failed], path.states[failed + 1], spread, cells)
        rejected.append(edge)

    def _held_search(self, lattice: Lattice, robots: int) -> HeldSearch | None:
        most_effort = min(EASY_EFFORT, self.load.most_effort)
        if not has_thrust(robots, most_effort):
            raise PlanningError("no contacts give more thrust")
        holds = self._verifier.holds(self.body, robots, most_effort)
        if not len(holds):
            return None
        if self._held is None or self._held.lattice is not lattice or self._held.holds is not holds:
            self._held = HeldSearch(lattice, self.body, holds, most_effort, self._verifier.limits)
        return self._held

    def _verify_strokes(
        self, search: HeldSearch, path: HeldPath, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[list[Step], int | None]:
        """The pushes along a path, or the index of the edge that stops them."""
        steps: list[Step] = []
        first = 0
        for hold, edges in itertools.groupby(path.holds):
            end = first + len(list(edges)) + 1
            part = Path(path.states[first:end], path.poses[first:end])
            if hold == ANY_CONTACTS:
                found, failed = self._verify_stretch(part, pose, world, robots)
            else:
                found, failed = self._verify_stroke(search, hold, part, pose, world, robots)
            if failed is not None:
                return steps, first + failed
            steps += found
            first, pose, robots = end - 1, steps[-1].push.sweep.end, steps[-1].approach.robots_after
        return steps, None if self._crew_can_leave(steps[-1]) else first - 1

    def _verify_stroke(
        self, search: HeldSearch, hold: int, part: Path, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[list[Step], int | None]:
        stroke, edges = search.stroke(hold, pose, part.poses, world), len(part.states) - 1
        if (flaw := self._flaw(stroke, search.most_effort, world)) is None:
            step = self._verifier.reach(stroke, world, robots)
            return ([step], None) if step else ([], 0)
        if edges < _SHORTEST_QUICK_PATH:  # too short to take out the offset of its start
            return self._verify_stretch(part, pose, world, robots)
        return [], int(flaw * edges)

    def _flaw(self, stroke: Push, most_effort: float, world: _native.World) -> float | None:
        """How far along a stroke it fails, as a share; None if it is sound."""
        if stroke.usual_effort > _EFFORT_ALLOWANCE * most_effort:
            return float(stroke.efforts.argmax() / len(stroke.efforts))
        if not (stroke.robots_keep_apart and self.load.admits(stroke)):
            return 0.0
        if stroke.fits(world):
            return None
        robots = (
            room_at(world, stroke.tracks[:, 1:-1], self.body.robot_room).min(axis=0) - self.body.robot_radius
        )
        return float(np.minimum(robots, stroke.sweep.clearances(world)).argmin() / len(robots))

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

    def _aim(self, path: Path, world: _native.World) -> None:
        """With a free heading, the goal's centroid lies off the lattice."""
        if self.goal.heading_is_free:
            path.poses[-1] = self.goal.aim(self.goal.pose(path.poses[-1, 2]), world)

    def _verify_path(
        self, path: Path, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[list[Step], int | None]:
        """The pushes along a path, or the index of the edge that stops them."""
        self._aim(path, world)
        steps, failed = self._verify_stretch(path, pose, world, robots)
        if steps and failed is None and not self._crew_can_leave(steps[-1]):
            return steps, len(path.states) - 2
        if steps:
            return steps, failed
        # The object stands off the lattice, and so near its goal that the lattice cannot help.
        near = len(path.states) <= 2
        finish = finishing_step(self._verifier, self.goal, pose, world, robots, self.load) if near else None
        return ([finish], None) if finish else ([], 0)

    def _verify_stretch(
        self, path: Path, pose: Floats, world: _native.World, robots: Points
    ) -> tuple[list[Step], int | None]:
        steps: list[Step] = []
        room = world.shape_clearance(self.body.outline, path.poses, self.body.comfort)
        start = previous_start = 0
        while start < len(path.states) - 1:
            found = self._reuse(path, start, pose, world, robots) or self._extend(
                path, start, pose, room, world, robots
            )
            if found is None:
                # The push before may have left the robots on the wrong side.
                self._tree.pop(path.states[previous_start], None)
                return steps, start
            end, step = found
            self._tree[path.states[start]] = _Branch(path.states[end], step)
            steps.append(step)
            pose, robots = step.push.sweep.end, step.approach.robots_after
            previous_start, start = start, end
        return steps, None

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
            if step := self._verifier.verify(sweep, world, robots, self.load):
                return end, step
            farthest = (at + end + 1) // 2
        return None

    def _shortcuts(self, path: Path, at: int, pose: Floats, robots: int) -> Iterator[tuple[int, Sweep]]:
        """Arcs to later poses of the path, longest first, but those that rejoin the tree before all."""
        longest = (LONGEST_PUSH if robots > 1 else _LONGEST_LONE_PUSH) * self.body.unit
        sweeps: list[tuple[int, Sweep]] = []
        for end in range(at + 1, len(path.states)):
            sweep = Sweep(self.body, pose, path.poses[end])
            if sweeps and (sweep.size > longest or abs(sweep.twist[2]) > WIDEST_TURN):
                break
            sweeps.append((end, sweep))
        rejoining = [item for item in sweeps[2:] if path.states[item[0]] in self._tree][-1:]
        yield from rejoining
        yield from (item for item in reversed(sweeps) if item not in rejoining)

    def _is_promising(self, sweep: Sweep, path_room: float, world: _native.World, robots: int) -> bool:
        """A cheap look at geometry and mechanics, which spares the policy most hopeless requests."""
        clearances = sweep.clearances(world)
        if clearances.min() < _KEPT_ROOM * min(path_room, clearances[0]):
            return False
        sites = sweep.open_sites(world)
        grips = self.body.ring.grips(sweep.twist, _HOPEFUL_FRICTION)
        return bool((grips[sites][:, sites] if robots > 1 else np.diagonal(grips)[sites]).any())
