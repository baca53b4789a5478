"""Which waiting jobs may begin, and with whom. No job takes what an older one has or waits for."""

from collections.abc import Sequence

import numpy as np

from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.jobs.order import Order, Site
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS


class Roster:
    """First `assign` to the jobs that run; then ask `crew_for` the others, oldest first."""

    def __init__(self, site: Site, moment: Moment) -> None:
        self._site = site
        self._seen = moment.seen
        self._troubles = {trouble.robot: trouble.reason for trouble in reversed(moment.troubles)}
        self._team = np.flatnonzero(moment.seen.available).tolist()
        self._robots: dict[int, int] = {}  # the job that has each, or waits for it
        self._objects: dict[int, int] = {}

    def assign(self, job: int, robots: Sequence[int], objects: Sequence[int]) -> None:
        self._robots = dict.fromkeys(robots, job) | self._robots
        self._objects = dict.fromkeys(objects, job) | self._objects

    def crew_for(self, job: int, order: Order, alone: bool) -> list[int] | str:
        """The job's crew, or why it waits. A job that runs `alone` keeps every robot to itself."""
        crew = self._candidates(order, alone)
        wanted = range(len(self._site.robots)) if alone else crew
        reason = self._object_taken(order)
        if reason is not None and not order.crew and not alone:
            wanted = []  # any robots will do, once the object is free
        reason = reason or self._robot_taken(wanted) or self._unfit(crew)
        self.assign(job, wanted, list(order.objects))
        return reason or sorted(crew)

    def _candidates(self, order: Order, alone: bool) -> list[int]:
        if alone and may_grow(order):
            return sorted({*self._team, *order.crew})
        if order.crew:
            return list(order.crew)
        if self._site.carries:
            return list(range(len(self._site.robots)))
        places = self._seen.objects[[k for k, goal in order.objects.items() if goal is not None], :2]
        distances = np.linalg.norm(self._seen.robots[:, None] - places, axis=2).min(axis=1)
        ranked = sorted(self._team, key=lambda k: (k in self._troubles, k in self._robots, distances[k]))
        return ranked[: MOST_ROBOTS * len(places)]

    def _object_taken(self, order: Order) -> str | None:
        taken = next((index for index in order.objects if index in self._objects), None)
        if taken is None:
            return None
        return f"job {self._objects[taken]} needs {self._site.objects[taken]} first"

    def _robot_taken(self, robots: Sequence[int]) -> str | None:
        taken = next((robot for robot in robots if robot in self._robots), None)
        return None if taken is None else f"job {self._robots[taken]} needs {self._site.robots[taken]} first"

    def _unfit(self, crew: Sequence[int]) -> str | None:
        if trouble := next(filter(None, map(self._troubles.get, (None, *crew))), None):
            return trouble
        lost = [robot for robot in crew if robot not in self._team]
        return f"{self._site.robots[lost[0]]} is lost" if lost else None


def may_grow(order: Order) -> bool:
    """Whether other robots may join: to help push, or to step aside without taking anyone's goal."""
    return not order.interchangeable if order.robots else not order.crew
