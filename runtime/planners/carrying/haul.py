"""One object to be carried from where it lies, and the trajectory planner for it (Appendix B)."""

import math
from collections.abc import Sequence
from functools import cached_property
from time import perf_counter

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.carrying.bezier import optimise
from cohaul.runtime.planners.carrying.candidates import Candidates, find_candidates
from cohaul.runtime.planners.carrying.passage import Passage, find_passage
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.scene import Scene
from cohaul.runtime.traces.validation import validate

Team = Sequence[int]  # a candidate for each robot


class Haul:
    """A state is a row: the object's x, y and heading, then each robot's x and y."""

    def __init__(self, scene: Scene, candidates: Candidates | None = None) -> None:
        self.scene = scene
        (self.item,) = scene.objects
        assert self.item.goal is not None
        self.goal = self.item.goal
        radius = scene.robots.radius
        if self.item.shape.kind == "circle":
            self.goal = self.goal[:2]
        self.floor = scene.world()
        self.tall = scene.world(obstacle for obstacle in scene.obstacles if not obstacle.low)
        if candidates is None:
            candidates = find_candidates(self.item, radius, self.floor, self.tall)
        self.candidates = candidates
        try:
            self._search = _native.CarrySearch(
                self.floor,
                self.tall,
                self.item.shape.native(),
                self.item.pose,
                self.goal,
                radius,
                candidates.rows(),
            )
        except ValueError as error:
            raise InputError(f"bounds: {error}") from error

    @cached_property
    def passage(self) -> Passage | None:
        start = complex(*self.item.pose[:2])
        goal = complex(*self.goal[:2])
        return find_passage(self.tall, self.scene.bounds, start, goal)

    def gets_through(self, team: Team, deadline: float = math.inf) -> bool:
        """By the coarse search alone, which takes a lone robot too, or none at all."""
        return len(self._search.seed(team, deadline - perf_counter(), math.inf)) > 0

    def is_feasible(self, team: Team) -> bool:
        """Whether a chain of regions exists, which proves that the programme has a solution."""
        return len(self._regions(team, math.inf)[0]) > 0

    def optimised(self, team: Team, deadline: float = math.inf) -> Floats | None:
        """The states along the best curve through the regions; None if there are none."""
        corners, faces = self._regions(team, deadline)
        if not len(corners):
            return None
        bases = self.candidates.bases[list(team)]
        seconds = max(deadline - perf_counter(), 0)
        return optimise(corners, faces, bases, len(self.goal) == 2, seconds)

    def timed(self, team: Team, states: Floats, limits: Limits) -> CarryPlan | None:
        """The states on a clock, if the validator passes them."""
        # The object's centre and its rim are timed as two more robots.
        reach = self.item.shape.reach
        tracks = np.insert(states, 3, 0.0, axis=1).reshape(len(states), -1, 2)
        tracks[:, 1] *= reach
        times, tracks = _native.timed(tracks, limits.speed, limits.acceleration)
        poses = np.column_stack([tracks[:, 0], tracks[:, 1, 0] / reach])
        plan = CarryPlan(times, tracks[:, 2:], poses, tuple(self.candidates.indices[list(team)].tolist()))
        return plan if validate(self.scene, plan.trace(self.scene)).passed else None

    def check(self, team: Team, limits: Limits, deadline: float = math.inf) -> CarryPlan | None:
        """The paper's feasibility check: search, regions, programme and validation."""
        states = self.optimised(team, deadline)
        return None if states is None else self.timed(team, states, limits)

    def among(self, candidates: Candidates) -> "Haul":
        return Haul(self.scene, candidates)

    def _regions(self, team: Team, deadline: float) -> tuple[Floats, Floats]:
        # A seed that uses all of the robots' slack may break between two poses; one that uses less is tamer.
        for slack in reversed(_native.CarrySearch.SLACKS):
            seed = self._search.seed(team, deadline - perf_counter(), slack)
            corners, faces = self._search.regions(team, seed)
            if len(corners) or not len(seed):
                break
        return corners, faces
