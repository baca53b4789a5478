"""What every pushing strategy plans with: the objects, the robots and the floor as they were last seen."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Claim, EndingKind
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.pushing.assignment import assign_goals
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, WELL_PLACED, Goal
from cohaul.runtime.planners.pushing.journal import Journal
from cohaul.runtime.planners.pushing.load import Load
from cohaul.runtime.planners.pushing.push import Push, Sweep
from cohaul.runtime.planners.pushing.verify import Approach, Verifier
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.task import Observation, crew_of

_UNMOVED = 0.4  # share of the margin by which noise may shift what stands still


@dataclass(eq=False)
class PushedObject:
    index: int
    body: Body
    pose: Floats  # of its centroid
    standing: Obstacle | None = None  # as others see it; noise leaves it the same
    goal: Goal | None = None  # None: it may end anywhere
    placed: bool = False
    pushes: list[Sweep] = field(default_factory=list)  # those that ran to their end, or stalled
    load: Load = field(default_factory=Load)

    @property
    def centre(self) -> complex:
        return complex(*self.pose[:2])

    @property
    def error(self) -> float:
        """As a share of the tolerance."""
        return 0.0 if self.goal is None else float(self.goal.errors(self.pose))


@dataclass(frozen=True, eq=False)
class Round:
    pushes: dict[int, Push]  # by object
    approach: Approach


class PushEnding(NamedTuple):
    object_index: int
    push: Push
    kind: EndingKind
    sample: int  # the last pose of the sweep that the robots passed
    is_off_course: bool


class Strategy(Protocol):
    """Decides which objects to push next, and how."""

    def plan_round(self) -> Round | None:
        """None when the task is done. Raises PlanningError."""

    def push_after(self, index: int) -> Push | None:
        """The one that is planned to follow this object's present push."""

    def push_ended(self, ending: PushEnding) -> None:
        """Called once the workspace shows where the push has left the object."""

    def progress(self) -> float:
        """0 to 1."""


class Workspace:
    def __init__(
        self,
        scene: Scene,
        verifier: Verifier,
        journal: Journal,
        margin: float,
        body_of: Callable[[Shape], Body],
    ) -> None:
        self.scene, self.verifier, self.journal = scene, verifier, journal
        shapes = dict.fromkeys(item.shape for item in scene.objects)
        bodies = {shape: body_of(shape) for shape in shapes}
        self.objects = [
            PushedObject(k, bodies[item.shape], np.zeros(3)) for k, item in enumerate(scene.objects)
        ]
        self.robots: Points = np.zeros(0, complex)  # those not lost
        self.margin = margin
        self._disc = Shape.circle(scene.robots.radius)
        self._wrecks: dict[int, Obstacle] = {}  # the lost robots
        self._bare: Floor | None = None

    def look(self, seen: Observation) -> None:
        if not seen.available.any():
            raise PlanningError("every robot is lost", cause="lost-robot")
        self.verifier.limits = seen.limits
        if self._bare is None or self._bare.fixed is not seen.obstacles:
            self._bare = Floor(self.scene.world(seen.obstacles), seen.obstacles)
        self.robots = to_points(seen.robots[seen.available])
        for item, pose in zip(self.objects, seen.objects.tolist(), strict=True):
            item.pose = item.body.centred(pose)
            item.standing = self._standing(
                item.standing, item.body.shape, item.body.uncentred(item.pose).tolist()
            )
        self._wrecks = {
            robot: self._standing(self._wrecks.get(robot), self._disc, [*seen.robots[robot], 0.0])
            for robot, is_available in enumerate(seen.available.tolist())
            if not is_available
        }

    @property
    def with_goals(self) -> list[PushedObject]:
        return [item for item in self.objects if item.goal is not None]

    def floor(self, without: Collection[int]) -> Floor:
        """The obstacles, the lost robots, and every object but these."""
        assert self._bare is not None
        others = [item.standing for item in self.objects if item.standing and item.index not in without]
        return Floor(self._bare.fixed_world, self._bare.fixed, (*others, *self._wrecks.values()))

    def bare_floor(self) -> Floor:
        """Without any object."""
        return self.floor(range(len(self.objects)))

    def poses(self) -> Floats:
        return np.array([item.pose for item in self.objects])

    def choose_goals(self) -> None:
        bodies = [item.body for item in self.objects]
        for index, goal in assign_goals(self.scene, bodies, self.poses(), self.bare_floor().world).items():
            self.objects[index].goal = goal

    def check_placed(self, item: PushedObject, polished: bool = False) -> None:
        """An object is placed with tolerance to spare, and is put back once it is nudged out."""
        was_placed = item.placed
        item.placed = item.error <= (STILL_PLACED if polished or was_placed else WELL_PLACED)
        if item.placed and not was_placed:
            self.journal.note("placed", object=item.index)

    def reachable_round(self, pushes: dict[int, Push]) -> Round | None:
        """These pushes with one route to them all; the last ones are dropped until there is one."""
        while pushes:
            world = self.floor(pushes).world
            if approach := self.verifier.approach(list(pushes.values()), world, self.robots):
                return Round(pushes, approach)
            pushes.popitem()
        return None

    def is_in_place(self, travel: Plan, robots: Points) -> bool:
        return bool(abs(to_points(travel.robots[-1]) - robots).max() < self.margin / 2)

    def taken_floor(self, claim: Claim, seen: Observation) -> tuple[_native.Shape, ...]:
        """A claim, and where its crew and objects are now: they may lag, and the gate heeds both."""
        robots = self.discs(to_points(seen.robots[crew_of(claim.activity, seen)]))
        objects = (self.objects[index] for index in claim.activity.objects or ())
        return (*(claim.shapes or ()), *robots, *(item.body.at(item.pose) for item in objects))

    def discs(self, robots: Points) -> list[_native.Shape]:
        return [_native.Shape([point], self.scene.robots.radius) for point in to_pairs(robots)]

    def _standing(self, known: Obstacle | None, shape: Shape, pose: list[float]) -> Obstacle:
        """Noise must not count as a change of the floor, which would undo cached work."""
        if known is not None:
            turn = math.remainder(pose[2] - known.pose[2], math.tau)
            if math.dist(known.pose[:2], pose[:2]) + abs(turn) * shape.reach < _UNMOVED * self.margin:
                return known
        return Obstacle(shape, (pose[0], pose[1], pose[2]))
