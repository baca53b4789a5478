"""One question to the task, on a thread of its own, with the gate's verdict on the answer."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cohaul.runtime.activity import Activity, Ending
from cohaul.runtime.arrays import Ints
from cohaul.runtime.coordinator.blame import in_the_way
from cohaul.runtime.coordinator.gate import Gate
from cohaul.runtime.coordinator.pacing import Stopping
from cohaul.runtime.coordinator.playback import Playback, playback_for
from cohaul.runtime.coordinator.steering import needs_steering, steered_versions
from cohaul.runtime.coordinator.team_limits import ACCELERATION_SHARE
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.errors import OutOfTimeError, PlanningError
from cohaul.runtime.geometry.claims import claim_of
from cohaul.runtime.scene import Obstacle
from cohaul.runtime.task import Observation, Task, crew_of


class Granted(NamedTuple):
    activity: Activity
    crew: Ints
    playback: Playback


class TaskAnswer(NamedTuple):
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
        self._task = task
        self._gate = gate
        self._scene = world.scene
        self._timeout = world.fleet.timeout
        self.seen = seen
        self.own_obstacles = len(world.obstacles.own)  # so many of `seen.obstacles` are the scene's
        self.answer = TaskAnswer()
        self.start()

    def run(self) -> None:
        try:
            self.answer = self._answer()
        except Exception as error:
            self.answer = TaskAnswer(error=error)

    def _answer(self) -> TaskAnswer:
        try:
            activities = self._proposals()
        except OutOfTimeError:
            raise
        except PlanningError as error:
            return TaskAnswer(error=error, blamed=in_the_way(self._scene, self.seen, self.own_obstacles))
        return TaskAnswer(done=True) if activities is None else self._through_the_gate(activities)

    def _proposals(self) -> Sequence[Activity] | None:
        if has_crews(self._task):
            proposed: Sequence[Activity] | None = self._task.next_activities(self.seen)  # type: ignore[attr-defined]
            return proposed
        motion = self._task.next_motion(self.seen)
        return None if motion is None else [Activity(motion)]

    def _through_the_gate(self, activities: Sequence[Activity]) -> TaskAnswer:
        """Each must fit beside those granted before it."""
        seen = self.seen
        granted = []
        refused = []
        stopping = Stopping(self._timeout, seen.limits.acceleration / ACCELERATION_SHARE)
        for activity in activities:
            drivable, reason = self._drivable(activity, seen)
            if reason:
                reason = f"the planned {activity.name} is refused: {reason}"
                refused.append(Ending(activity, "faulted", reason, "unsafe-plan"))
                continue
            crew = crew_of(activity, seen)
            playback = playback_for(
                drivable, crew, self._gate.world(seen), self._scene.robots.radius, stopping
            )
            granted.append(Granted(activity, crew, playback))
            if activity is not activities[-1]:
                seen = self._with_claim_of(granted[-1], seen)
        return TaskAnswer(granted, refused)

    def _drivable(self, activity: Activity, seen: Observation) -> tuple[Activity, str | None]:
        """The activity as its crew would drive it, and why the gate refuses that, if it does."""
        reason = self._gate.refusal(activity, seen)
        if reason is None and needs_steering(activity, seen):
            for version in steered_versions(activity, seen, self._scene.robots.radius):
                if (reason := self._gate.refusal(version, seen)) is None:
                    return version, None
        return activity, reason

    def _with_claim_of(self, granted: Granted, seen: Observation) -> Observation:
        """What the gate must see once `granted` runs."""
        claim = claim_of(granted.activity, granted.playback.rest(), self._scene)
        free = np.array(seen.available if seen.free is None else seen.free)
        free[granted.crew] = False
        others = (each for each in seen.claims if each.activity is not granted.activity.continues)
        return replace(seen, claims=(*others, claim), free=free)
