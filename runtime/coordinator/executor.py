"""The coordinator's cycle: settle, plan, move, and again. Any trouble pauses the whole team."""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.messages import Rest, Setpoint
from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.grippers import in_own_frame
from cohaul.runtime.coordinator.pacing import Stopping, paced
from cohaul.runtime.coordinator.view import ACCELERATION_SHARE, TeamView, Trouble
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.scene import Obstacle, Scene, obstacle_to_dict
from cohaul.runtime.task import Event, FollowPlan, Motion, Observation, Setpoints, Task

log = logging.getLogger(__name__)

_LAG = 0.4  # robot radii from its setpoint at which a robot is out of step
_ARRIVED = 0.001  # m
_LONGEST_ARRIVAL = 0.25  # s spent on closing in on a motion's last setpoints
_LONGEST_SETTLING = 1.5  # s spent on waiting for objects that keep moving
_STALE_PLAN = 0.02  # m that anything may move while the planner thinks
_QUIET_WAIT = 3.0  # s of waiting before the log says for what
_MOST_SETBACKS = 20  # pauses in a row, with no progress between them
_PROGRESS = 1.0  # s of motion
_RESTLESS = Trouble("the robots do not come to rest")


class Outcome(NamedTuple):
    success: bool
    reason: str


class _Planning(threading.Thread):
    """One call of the planner. A daemon, so that Ctrl-C need not wait for it."""

    def __init__(self, plan: Callable[[Observation], Motion | None], seen: Observation) -> None:
        super().__init__(name="planner", daemon=True)
        self._plan, self.seen = plan, seen
        self.motion: Motion | None = None
        self.error: Exception | None = None
        self.start()

    def run(self) -> None:
        try:
            self.motion = self._plan(self.seen)
        except Exception as error:
            self.error = error


class Coordinator:
    """Call `step` every tick until there is an `outcome`, and `listen` whenever a message arrives.

    A pause may last `patience` seconds, and the planner may overrun its `time_limit` by as much. With
    `lockstep`, `step` waits for the planner, so that a simulated clock stands still meanwhile.
    """

    def __init__(
        self, bus: Bus, scene: Scene, task: Task, patience: float, time_limit: float, lockstep: bool = False
    ) -> None:
        self._view, self._task = TeamView(bus, scene), task
        self._patience, self._longest_plan, self._lockstep = patience, time_limit + patience, lockstep
        self._timeout, self._lag = bus.fleet.timeout, _LAG * scene.robots.radius
        self.outcome: Outcome | None = None
        self.ready = False  # every part has been heard, and all was well
        self.report: dict[str, Any] = task.report()
        self.setpoints: Setpoints | None = None
        self._events: list[Event] = []
        self._phase: Callable[[float], None] = self._wait
        self._since: float | None = None  # when the phase began
        self._trouble: Trouble | None = None
        self._told: Trouble | None = None
        self._planning: _Planning | None = None
        self._motion: Motion | None = None
        self._revision = self._setbacks = 0
        self._scene, self._obstacles = scene, scene.obstacles
        self._world: tuple[tuple[Obstacle, ...], World] | None = None

    def listen(self, now: float) -> None:
        self._view.listen(now)

    def step(self, now: float) -> None:
        self._view.listen(now)
        if self._since is None:
            self._since = now
        if self.outcome is None:
            try:
                self._watch(now)
                self._phase(now)
            except PlanningError as error:
                self.outcome = Outcome(False, str(error))
            if self._planning is None:
                self._events += (replace(event, time=now) for event in self._task.take_events())
                if self.outcome is not None:
                    self.report = self._task.report()
        if self.outcome is None and self.setpoints is not None:
            self._stream(now, self.setpoints)
        else:
            self.halt()

    def halt(self) -> None:
        """Withdraw the setpoints now, rather than let them expire."""
        self.setpoints = None
        for link in self._view.links:
            link.command(Rest)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def surroundings(self, now: float) -> tuple[Floats, Floats, Ints | None]:
        """What is believed of the robots (N, 2), the objects (M, 3) and, in a carry, the grips (N,)."""
        seen = self._view.observe(now)
        return seen.robots, seen.objects, self._view.grips(seen)

    def _enter(self, phase: Callable[[float], None], now: float) -> None:
        self._phase, self._since = phase, now

    def _spent(self, now: float) -> float:
        return 0.0 if self._since is None else now - self._since

    def _watch(self, now: float) -> None:
        trouble = self._view.trouble(now)
        if self._view.obstacles is not self._obstacles:
            self._events.append(Event("obstacles", _difference(self._obstacles, self._view.obstacles), now))
            self._obstacles = self._view.obstacles
        if trouble is not None and trouble.taken_over is not None and trouble != self._trouble:
            self._events.append(Event("takeover", {"robot": trouble.taken_over}, now))
        if trouble is None and self._phase != self._wait and self._view.revision != self._revision:
            trouble = Trouble("the world has changed")
        self._trouble = trouble
        # While the planner thinks the team rests anyway, and the plan is judged when it arrives.
        if trouble is not None and self._phase not in (self._wait, self._plan):
            self._pause(now, trouble)

    def _pause(self, now: float, trouble: Trouble) -> None:
        log.info("pause: %s", trouble.reason)
        self._events.append(Event("pause", {"reason": trouble.reason}, now))
        progressed = self._motion is not None and self._spent(now) > _PROGRESS
        self._setbacks = 0 if progressed or trouble.taken_over is not None else self._setbacks + 1
        self._motion = self.setpoints = None
        self._told = trouble
        self._enter(self._wait, now)
        if self._setbacks >= _MOST_SETBACKS:
            self.outcome = Outcome(False, f"paused {self._setbacks} times in a row: {trouble.reason}")

    def _wait(self, now: float) -> None:
        if self._trouble is None and self._view.resting():
            if self.ready:
                self._events.append(Event("resume", {}, now))
            self.ready, self._revision = True, self._view.revision
            self._begin_settling(now)
            return
        trouble = self._trouble or _RESTLESS
        if self._spent(now) > self._patience:
            self.outcome = Outcome(False, f"gave up after {self._patience:g} s: {trouble.reason}")
        elif self._spent(now) > _QUIET_WAIT and trouble != self._told:
            self._told = trouble
            log.info("waiting: %s", trouble.reason)

    def _begin_settling(self, now: float) -> None:
        self._view.average_from(now)
        self._enter(self._settle, now)
        self._settle(now)

    def _settle(self, now: float) -> None:
        if self._view.settled() or self._spent(now) > _LONGEST_SETTLING:
            self._planning = _Planning(self._next_motion, self._view.observe(now, at_rest=True))
            self._enter(self._plan, now)
            self._plan(now)

    def _next_motion(self, seen: Observation) -> Motion | None:
        """Runs on the planner's thread."""
        motion = self._task.next_motion(seen)
        if not isinstance(motion, FollowPlan) or motion.plan.travel == 0:
            return motion
        if self._world is None or self._world[0] is not seen.obstacles:
            self._world = seen.obstacles, self._scene.world(seen.obstacles)
        stopping = Stopping(self._timeout, seen.limits.acceleration / ACCELERATION_SHARE)
        return paced(motion, self._world[1], self._scene.robots.radius, stopping)

    def _plan(self, now: float) -> None:
        planning = self._planning
        assert planning is not None
        # Many plans take less than a tick, and are worth a short wait.
        planning.join(min(self._longest_plan, 1e6) if self._lockstep else 0.004)
        if planning.is_alive():
            if self._lockstep or self._spent(now) > self._longest_plan:
                self.outcome = Outcome(False, f"the planner has not returned after {self._longest_plan:g} s")
            return
        self._planning, self.report = None, self._task.report()
        if self._trouble is not None:
            self._pause(now, self._trouble)
        elif _moved(planning.seen, self._view.observe(now, at_rest=True)):
            self._pause(now, Trouble("something moved during planning"))
        elif planning.error is not None:
            raise planning.error
        elif planning.motion is None:
            self.outcome = Outcome(True, "done")
        else:
            self._motion = planning.motion
            self._enter(self._move, now)
            self._move(now)

    def _move(self, now: float) -> None:
        assert self._motion is not None
        seen, elapsed = self._view.observe(now), self._spent(now)
        setpoints = self._motion.step(elapsed, seen)
        if setpoints is None:
            self._motion, self._setbacks = None, 0
            if self.setpoints is not None:
                self.setpoints = self.setpoints._replace(velocities=np.zeros_like(seen.robots))
            self._enter(self._arrive, now)
        elif straggler := self._straggler(setpoints, seen, elapsed):
            self._pause(now, Trouble(straggler))
        else:
            self.setpoints = setpoints

    def _straggler(self, setpoints: Setpoints, seen: Observation, elapsed: float) -> str | None:
        offsets = (setpoints.positions - seen.robots).tolist()
        for link, offset, available in zip(self._view.links, offsets, seen.available.tolist(), strict=True):
            if available and link.status is not None:
                if not math.hypot(*offset) <= self._lag:
                    return f"{link.name} is {math.hypot(*offset) * 1000:.0f} mm from its setpoint"
                if link.status.mode != "autonomy" and elapsed > self._timeout:
                    return f"{link.name} gets no setpoints in time"
        if setpoints.grippers is not None and self._view.arms is not None and seen.arms is not None:
            return self._view.arms.straggler(setpoints.grippers, seen.arms)
        return None

    def _arrive(self, now: float) -> None:
        there = (
            self.setpoints is None or abs(self.setpoints.positions - self._view.robots(now)).max() < _ARRIVED
        )
        if there and self._view.resting():
            self.setpoints = None
            self._begin_settling(now)
        elif self._spent(now) > _LONGEST_ARRIVAL:
            self.setpoints = None
            if self._view.resting():
                self._begin_settling(now)
            elif self._spent(now) > _LONGEST_SETTLING:
                self._pause(now, _RESTLESS)

    def _stream(self, now: float, setpoints: Setpoints) -> None:
        positions, velocities = setpoints.positions.tolist(), setpoints.velocities.tolist()
        grippers = None if setpoints.grippers is None else setpoints.grippers.tolist()
        for index, link in enumerate(self._view.links):
            if self._view.available[index]:
                gripper = None if grippers is None else in_own_frame(link, grippers[index])
                delay = now - link.heard
                link.command(Setpoint, positions[index], velocities[index], delay, gripper, setpoints.grip)
            else:
                link.command(Rest)


def _difference(before: tuple[Obstacle, ...], after: tuple[Obstacle, ...]) -> dict[str, Any]:
    stood, stand = set(before), set(after)
    return {
        "added": [obstacle_to_dict(item) for item in after if item not in stood],
        "removed": [obstacle_to_dict(item) for item in before if item not in stand],
    }


def _moved(before: Observation, after: Observation) -> bool:
    shifts = np.concatenate([after.robots - before.robots, (after.objects - before.objects)[:, :2]])
    return bool(abs(shifts).max() > _STALE_PLAN)
