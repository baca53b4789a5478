"""Try teams of grasps in their ranked order, and say why if none works."""

from collections.abc import Iterable
from functools import cache
from time import perf_counter

import numpy as np
from scipy.optimize import linear_sum_assignment

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.geometry.se2 import place, to_pairs
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.carrying.haul import Haul, Team
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.task import Observation

_APPROACH_MARGIN = 0.015  # m
_TRUSTED = 5  # attempts; after these, the object and each grasp are first tried alone


class GraspSearch:
    """One search for grasps. The deadline is a time of `perf_counter`."""

    def __init__(self, haul: Haul, seen: Observation, seed: int, deadline: float) -> None:
        self.attempts = 0
        self._cut_off = 0  # teams that would work, if the robots could get to their bases
        self._haul = haul
        self._seen = seen
        self._seed = seed
        self._deadline = deadline
        self._bases = to_pairs(place(np.array(haul.item.pose), haul.candidates.bases))
        # A scene may start a robot beneath the object, and then that is no obstacle.
        outline = haul.item.shape.native(haul.item.pose)
        beneath = outline.distance(seen.robots).min() < haul.scene.robots.radius
        self._floor = haul.floor if beneath else haul.floor.with_shapes([outline])
        self._gets_through = cache(lambda *team: haul.gets_through(team, deadline))
        self._gets_to = cache(lambda robot, base: self._route(seen.robots[[robot]], [base]) is not None)

    def first_that_works(self, teams: Iterable[Team]) -> tuple[Plan, CarryPlan]:
        """The robots' way to their grasps, and the carry."""
        for team in teams:
            doubting = self.attempts >= _TRUSTED
            if doubting and not self._gets_through():
                break
            worth_trying = not doubting or all(map(self._gets_through, team))
            if worth_trying and (plans := self._attempt(self._nearest_first(team))):
                return plans
            if perf_counter() >= self._deadline:
                break
        cause = self._cause()
        if perf_counter() >= self._deadline:
            tried = f"{self.attempts} sets of grasps"
            raise OutOfTimeError(f"the time limit passed after {tried}{narrowest(self._haul)}")
        raise NoPathError(f"no grasps work: {cause}")

    def _attempt(self, team: Team) -> tuple[Plan, CarryPlan] | None:
        self.attempts += 1
        if self._cut_off and not all(map(self._gets_to, range(len(team)), team)):
            return None
        if (plan := self._haul.check(team, self._seen.limits, self._deadline)) is None:
            return None
        if (approach := self._route(self._seen.robots, team)) is None:
            self._cut_off += 1
            return None
        return approach, plan

    def _cause(self) -> str:
        if not self.attempts:
            return f"the grasp points leave no room for {len(self._seen.robots)} robots side by side"
        if self._cut_off:
            return "some would, but the robots cannot get to the bases from where they stand"
        if not self._gets_through():
            cause = "even without the robots, the object has no way to its goal with 3 cm to spare"
        elif not any(map(self._gets_through, range(len(self._bases)))):
            cause = "the object alone gets through, but no robot can stay with it"
        else:
            tried = f"{self.attempts} sets of grasps"
            cause = f"one robot can stay with the object, but none of {tried} gets through"
        return cause + narrowest(self._haul)

    def _nearest_first(self, team: Team) -> Team:
        """The team in the order of the robots that are nearest to its bases."""
        offsets = self._seen.robots[:, None] - self._bases[list(team)]
        _, order = linear_sum_assignment(np.square(offsets).sum(axis=2))
        return [team[index] for index in order]

    def _route(self, starts: Floats, team: Team) -> Plan | None:
        request = RouteRequest(
            self._floor,
            starts,
            self._bases[list(team)],
            self._haul.scene.robots.radius,
            self._seen.limits,
            interchangeable=False,
            margin=_APPROACH_MARGIN,
            seed=self._seed,
            time_limit=self._deadline - perf_counter(),
        )
        try:
            return GspiRouter().route(request)
        except PlanningError:
            return None


def narrowest(haul: Haul) -> str:
    """The end of a refusal."""
    if (passage := haul.passage) is None:
        return "; walls close every way"
    x, y = (round(value, 2) + 0.0 for value in (passage.centre.real, passage.centre.imag))  # no -0
    robot = 2 * haul.scene.robots.radius
    return f"; the way narrows to {passage.width:.2f} m at ({x:g}, {y:g}), and a robot is {robot:g} m wide"
