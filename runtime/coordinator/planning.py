"""One question to the task, on a thread of its own, with the gate's verdict on the answer."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Claim, Ending
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.gate import Gate
from cohaul.runtime.coordinator.pacing import Stopping
from cohaul.runtime.coordinator.playback import Playback, playback_for
from cohaul.runtime.coordinator.steering import needs_steering, steered_versions
from cohaul.runtime.coordinator.world import ACCELERATION_SHARE, WorldModel
from cohaul.runtime.errors import OutOfTimeError, PlanningError
from cohaul.runtime.geometry.claims import claimed
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.scene.carried import placed
from cohaul.runtime.task import Observation, Task, crew_of

_SEARCH_SECONDS = 2.0  # for the ways by which an obstacle is blamed


class Granted(NamedTuple):
    activity: Activity
    crew: Ints
    playback: Playback


class Answer(NamedTuple):
    granted: Sequence[Granted] = ()
    refused: Sequence[Ending] = ()
    done: bool = False
    error: Exception | None = None
    blamed: Sequence[Obstacle] = ()  # reported obstacles that may be why there is no plan


def has_crews(task: Task) -> bool:
    """Asked of its class: a wrapper that passes attributes on must keep its own `next_motion`."""
    return hasattr(type(task), "next_activities")


class Question(threading.Thread):
    """A daemon, so that Ctrl-C need not wait for the planner."""

    def __init__(self, task: Task, gate: Gate, world: WorldModel, seen: Observation) -> None:
        super().__init__(name="planner", daemon=True)
        self._task, self._gate, self._scene, self._timeout = task, gate, world.scene, world.fleet.timeout
        self.seen, self.own_obstacles = seen, len(world.obstacles.own)
        self.answer = Answer()
        self.start()

    def run(self) -> None:
        try:
            self.answer = self._answer()
        except Exception as error:
            self.answer = Answer(error=error)

    def _answer(self) -> Answer:
        try:
            activities = self._proposals()
        except OutOfTimeError:
            raise
        except PlanningError as error:
            return Answer(error=error, blamed=in_the_way(self._scene, self.seen, self.own_obstacles))
        return Answer(done=True) if activities is None else self._through_the_gate(activities)

    def _proposals(self) -> Sequence[Activity] | None:
        if has_crews(self._task):
            proposed: Sequence[Activity] | None = self._task.next_activities(self.seen)  # type: ignore[attr-defined]
            return proposed
        motion = self._task.next_motion(self.seen)
        return None if motion is None else [Activity(motion)]

    def _through_the_gate(self, activities: Sequence[Activity]) -> Answer:
        """Each must fit beside those granted before it."""
        seen, granted, refused = self.seen, [], []
        stopping = Stopping(self._timeout, seen.limits.acceleration / ACCELERATION_SHARE)
        for activity in activities:
            drivable, reason = self._drivable(activity, seen)
            if reason:
                reason = f"the planned {activity.name} is refused: {reason}"
                refused.append(Ending(activity, "faulted", reason, "unsafe-plan"))
                continue
            crew, radius = crew_of(activity, seen), self._scene.robots.radius
            granted.append(
                Granted(
                    activity, crew, playback_for(drivable, crew, self._gate.world(seen), radius, stopping)
                )
            )
            if activity is not activities[-1]:
                seen = self._beside(granted[-1], seen)
        return Answer(granted, refused)

    def _drivable(self, activity: Activity, seen: Observation) -> tuple[Activity, str | None]:
        """The activity as its crew would drive it, and why the gate refuses that, if it does."""
        reason = self._gate.refusal(activity, seen)
        if reason is None and needs_steering(activity, seen):
            for version in steered_versions(activity, seen, self._scene.robots.radius):
                if (reason := self._gate.refusal(version, seen)) is None:
                    return version, None
        return activity, reason

    def _beside(self, granted: Granted, seen: Observation) -> Observation:
        rest = granted.playback.rest()
        claim = Claim(granted.activity, None if rest is None else claimed(rest, self._scene))
        free = np.array(seen.available if seen.free is None else seen.free)
        free[granted.crew] = False
        others = (each for each in seen.claims if each.activity is not granted.activity.continues)
        return replace(seen, claims=(*others, claim), free=free)


def in_the_way(scene: Scene, seen: Observation, own: int) -> list[Obstacle]:
    """The reported obstacles near the ways that the task would take without them. They may yet leave."""
    reported, radius = seen.obstacles[own:], scene.robots.radius
    if not reported:
        return []
    world, (starts, ends) = scene.world(seen.obstacles[:own]), _trips(scene, seen)
    try:
        ways = _native.shortest_ways(world, starts, ends, radius, _SEARCH_SECONDS)
    except PlanningError:
        return []
    if not all(map(len, ways)):
        return []
    ways = [np.vstack(parts) for parts in zip(starts, ways, strict=True)]
    lanes = [_native.Shape(way[at : at + 2], 0.0) for way in ways for at in range(len(way) - 1)]
    width = 4 * radius + 2 * max((item.shape.reach for item in scene.objects), default=0.0)
    shapes = {item: item.shape.native(item.pose) for item in reported}
    return [item for item, shape in shapes.items() if any(shape.gap(lane) < width for lane in lanes)]


def _trips(scene: Scene, seen: Observation) -> tuple[Floats, Floats]:
    """Starts and ends: of the robots to their goals, or to each object and with it to its goal."""
    trips = list(zip(seen.robots, scene.robots.goals, strict=False))
    for item, pose in zip(scene.objects, seen.objects, strict=True):
        if item.goal is not None:
            here, there = (
                placed([item.shape.centroid], np.array([*at, pose[2]][:3]))[0] for at in (pose, item.goal)
            )
            nearest = seen.robots[np.linalg.norm(seen.robots - here, axis=1).argmin()]
            trips += [(nearest, here), (here, there)]
    starts, ends = np.array(trips).reshape(-1, 2, 2).swapaxes(0, 1)
    return starts, ends
