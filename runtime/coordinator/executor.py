"""The executor: asks the task what the free robots should do, and runs what the gate grants.

Each tick it watches the world, steps every running activity, takes the planning one phase further, and
streams the setpoints.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.messages import Rest
from cohaul.runtime.activity import Activity, Ending
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.coordinator.gate import Gate
from cohaul.runtime.coordinator.journal import Journal
from cohaul.runtime.coordinator.monitor import Busy, Monitor
from cohaul.runtime.coordinator.patience import Patience
from cohaul.runtime.coordinator.planning import Granted, Question, has_crews
from cohaul.runtime.coordinator.playback import AlongPlan, Playback
from cohaul.runtime.coordinator.progress import ProgressLog
from cohaul.runtime.coordinator.staying import Moment, Staying
from cohaul.runtime.coordinator.streaming import stream
from cohaul.runtime.coordinator.world import Trouble, WorldModel
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.task import Event, Observation, Setpoints, Task

_LONGEST_SETTLING = 1.5  # s spent on waiting for objects that keep moving
_STALE_PLAN = 0.02  # m that anything may move while the planner thinks
_QUICK_PLAN = 0.004  # s; many plans take less than a tick, and are worth a short wait
_ASK_AGAIN = 0.25  # s after an answer of nothing, or of no way past an obstacle
_QUIET_WAIT = 3.0  # s of waiting before the log says for what


@dataclass(frozen=True, eq=False)
class Idle:
    """The task has nothing more for the robots that were `free` when it was last asked."""

    since: float
    free: Flags | None = None


@dataclass(frozen=True)
class Blocked:
    """There is no plan, perhaps only while these obstacles stand."""

    since: float
    reason: str
    obstacles: tuple[Obstacle, ...]


@dataclass(frozen=True)
class Settling:
    since: float


@dataclass(frozen=True)
class Planning:
    since: float
    question: Question


Phase = Idle | Blocked | Settling | Planning


@dataclass(frozen=True, eq=False)
class _Tick:
    now: float
    seen: Observation
    troubles: list[Trouble]


class Coordinator:
    """Call `step` every tick until there is an `outcome`, and `listen` whenever a message arrives.

    The team may go `patience` seconds without progress, and the planner may overrun its `time_limit` by as
    much. With `lockstep`, `step` waits for the planner, so that a simulated clock stands still meanwhile.
    """

    # Fixed arms replace these, `_execution` and `_stream`.
    _world_model: type[WorldModel] = WorldModel
    _question: type[Question] = Question

    def __init__(
        self, bus: Bus, scene: Scene, task: Task, patience: float, time_limit: float, lockstep: bool = False
    ) -> None:
        self.world, self._task = self._world_model(bus, scene), task
        self._staying = task if isinstance(task, Staying) else None
        if self._staying is not None:
            bus.tap = self._staying.overhear
        self._gate = Gate(scene, [robot.name for robot in bus.fleet.robots])
        self._journal, self._patience = Journal(scene), Patience(patience)
        self._progress = None if lockstep or self._staying else ProgressLog(scene)
        self._longest_plan, self._lockstep = time_limit + patience, lockstep
        self.outcome: Outcome | None = None
        self.ready = False  # every part has been heard, and all was well
        self.report: dict[str, Any] = task.report()
        self.setpoints: Setpoints | None = None  # a robot without one has its own position
        self.running: list[Execution] = []
        self._phase: Phase = Idle(0.0)
        self._endings: list[Ending] = []  # that the task has yet to be told
        self._unsettled = set(range(len(scene.objects)))  # objects to average anew
        self._stepped_at: float | None = None
        self._has_driven = False  # an activity has run to its end, so the markers are probably the right ones

    def listen(self, now: float) -> None:
        self.world.listen(now)

    def step(self, now: float) -> None:
        self.world.listen(now)
        if self.outcome is not None:
            self.halt()
            return
        tick = self._watch(now)
        self._run(tick, self.running)
        self._plan(tick)
        if self._staying is None:
            self.outcome = self.outcome or self._lost_patience(tick)
        else:
            self._attend(self._staying, tick)
        if not isinstance(self._phase, Planning):
            self._journal.relay(now, self._task.take_events())
            if self.outcome is not None:
                self.report = self._task.report()
        if self.outcome is None:
            waiting = (
                self._why_waiting(tick).reason if tick.troubles or isinstance(self._phase, Blocked) else ""
            )
            self.setpoints = self._stream(now, tick.seen, waiting)
            if self._progress is not None:
                self._progress.tell(now, tick.seen, self.running)
        else:
            self.halt()

    def halt(self) -> None:
        """Withdraw the setpoints now, rather than let them expire."""
        self.setpoints = None
        for link in self.world.links:
            link.command(Rest)
        self.world.lease.release()

    def take_events(self) -> list[Event]:
        return self._journal.take_events()

    def surroundings(self, now: float) -> tuple[Floats, Floats, Ints | None]:
        """What is believed of the robots (N, 3), the objects (M, 3) and, in a carry, the grips (N,)."""
        seen = self.world.observe(now)
        return self.world.robot_poses(now), seen.objects, self.world.grips(seen)

    def _watch(self, now: float) -> _Tick:
        troubles = self.world.troubles(now)
        self.ready = self.ready or (not troubles and bool(self.world.resting().all()))
        self._journal.obstacles(now, self.world.obstacles.everything)
        self._journal.troubles(now, troubles)
        if troubles and self.ready and not self.running and not self._journal.paused:
            self._journal.pause(now, troubles[0].reason, troubles[0].cause, range(len(self.world.links)))
        if any(trouble.cause == "taken-over" for trouble in troubles):
            self._unsettled.update(range(len(self.world.objects)))
        return _Tick(now, self.world.observe(now), troubles)

    def _run(self, tick: _Tick, executions: list[Execution]) -> None:
        busy = self._busy()
        for execution in list(executions):
            if ending := execution.step(tick.now, tick.seen, tick.troubles, busy):
                self.running.remove(execution)
                self._unsettled.update(self._objects_of(execution.activity))
                self._end(tick, ending, execution.crew.tolist())
                for other in self.running if ending.kind == "done" else ():
                    other.accept(execution, tick.seen)

    def _attend(self, task: Staying, tick: _Tick) -> None:
        events = self._journal.take_events()
        self._journal.relay(tick.now, events)
        grips = self.world.grips(tick.seen)
        moment = Moment(tick.now, self.ready, tick.seen, tick.troubles, self.running, events, grips)
        unwanted = task.attend(moment)
        for execution in [each for each in self.running if each.activity in unwanted]:
            self.running.remove(execution)
            self._unsettled.update(self._objects_of(execution.activity))
            self._endings.append(Ending(execution.activity, "interrupted", "called off", "interrupted"))

    def _end(self, tick: _Tick, ending: Ending, crew: list[int]) -> None:
        self._endings.append(ending)
        self._patience.note(ending)
        self._has_driven |= ending.kind == "done"
        if ending.kind != "done":
            self._journal.pause(tick.now, ending.reason, ending.cause, crew)

    def _plan(self, tick: _Tick) -> None:
        """A quick answer is asked for, given and begun within one tick."""
        if isinstance(self._phase, Idle | Blocked) and self._has_news(self._phase, tick):
            for index in self._unsettled - set(self._busy().objects):
                self.world.objects[index].average_from(tick.now)
                self._unsettled.remove(index)
            self._phase = Settling(tick.now)
        if isinstance(self._phase, Settling):
            self._phase = self._settle(self._phase, tick)
        if isinstance(self._phase, Planning):
            self._phase = self._await_answer(self._phase, tick)

    def _has_news(self, phase: Idle | Blocked, tick: _Tick) -> bool:
        waited = tick.now - phase.since > _ASK_AGAIN
        if isinstance(phase, Blocked):
            moved = not set(phase.obstacles) <= {each.obstacle for each in self.world.obstacles.reported}
            return waited and moved and self._free(tick) is not None
        if (free := self._free(tick)) is None:
            return False
        # What has just blocked a crew gets a moment to pass.
        ended = any(ending.kind != "blocked" for ending in self._endings)
        return waited or ended or phase.free is None or bool((free & ~phase.free).any())

    def _free(self, tick: _Tick) -> Flags | None:
        """The robots that the task may use now; None if it is not to be asked."""
        busy = self._busy().robots
        if not self.ready or (len(busy) == len(self.world.links) and len(self.running) == 1):
            return None
        free = self.world.available & self.world.resting()
        free[list(busy)] = False
        for trouble in tick.troubles:
            free[slice(None) if trouble.robot is None else trouble.robot] = False
        if has_crews(self._task):  # crews that share the floor may be able to go further
            enough = free.any() or (len(self.running) > 1 and not tick.troubles)
        else:
            enough = free.any() and (free == self.world.available).all()
        return free if enough else None

    def _settle(self, phase: Settling, tick: _Tick) -> Phase:
        if (free := self._free(tick)) is None:
            return Idle(tick.now)
        lying = set(range(len(self.world.objects))) - set(self._busy().objects)
        if self._unsettled & lying:
            return Idle(tick.now)
        if not self.world.settled(lying) and tick.now - phase.since <= _LONGEST_SETTLING:
            return phase
        seen = replace(
            self.world.observe(tick.now, averaged=True),
            time=tick.now,
            endings=tuple(self._endings),
            claims=tuple(execution.claim(tick.now) for execution in self.running),
            free=free,
        )
        self._endings = []
        return Planning(tick.now, self._question(self._task, self._gate, self.world, seen))

    def _await_answer(self, phase: Planning, tick: _Tick) -> Phase:
        question = phase.question
        question.join(min(self._longest_plan, 1e6) if self._lockstep else _QUICK_PLAN)
        if question.is_alive():
            if self._lockstep or tick.now - phase.since > self._longest_plan:
                reason = f"the planner has not returned after {self._longest_plan:g} s"
                self.outcome = Outcome(False, reason, "out-of-time")
            return phase
        self.report, answer = self._task.report(), question.answer
        self._journal.relay(tick.now, self._task.take_events())
        for ending in answer.refused:
            self._end(tick, ending, [])
        if answer.error is None and not answer.done:
            self._begin(tick, question)
            return Idle(tick.now, question.seen.free)
        return self._conclude(tick, question)

    def _begin(self, tick: _Tick, question: Question) -> None:
        begun = []
        for activity, crew, playback in question.answer.granted:
            if activity.continues is not None:
                self._continue(activity, playback, question)
                continue
            if self._moved(question.seen, tick, crew, self._objects_of(activity)):
                ending = Ending(activity, "interrupted", "something moved during planning", "interrupted")
                self._end(tick, ending, crew.tolist())
                continue
            begun.append(self._execution(Granted(activity, crew, playback), question, tick.now))
            self._journal.resume(tick.now)
            self._journal.begun(tick.now, activity, crew)
        self.running += begun
        self._run(replace(tick, seen=self.world.observe(tick.now)), begun)

    def _execution(self, granted: Granted, question: Question, now: float) -> Execution:
        monitor = Monitor(self.world, granted.activity, question.seen, question.own_obstacles)
        may_part = getattr(granted.activity.motion, "in_turn", False)
        if may_part and not self._has_driven and isinstance(granted.playback, AlongPlan):
            granted.playback.set_out_in_turn()
        return Execution(self.world, *granted, monitor, now)

    def _stream(self, now: float, seen: Observation, waiting: str) -> Setpoints | None:
        return stream(now, self.world, self.running, seen.robots, waiting)

    def _continue(self, activity: Activity, playback: Playback, question: Question) -> None:
        """If what it continues is over already, that one's ending is all that the task needs."""
        for execution in self.running:
            if execution.activity is activity.continues:
                monitor = Monitor(self.world, activity, question.seen, question.own_obstacles)
                execution.go_on_as(activity, playback, monitor)

    def _conclude(self, tick: _Tick, question: Question) -> Phase:
        """The task says that it is done, or that it cannot be. That counts only if it saw what is."""
        answer, everyone = (
            question.answer,
            np.setdiff1d(np.flatnonzero(self.world.available), list(self._busy().robots)),
        )
        if not isinstance(answer.error, PlanningError | None):
            raise answer.error
        lying = set(range(len(self.world.objects))) - set(self._busy().objects)
        if self._free(tick) is None or self._moved(question.seen, tick, everyone, lying):
            return Idle(tick.now)
        if answer.error is None:
            if not self.running:
                self._journal.resume(tick.now)
                self.outcome = Outcome(True, "done")
        elif answer.blamed:
            x, y = np.add(answer.blamed[0].pose[:2], answer.blamed[0].shape.centroid)
            reason = f"an obstacle at ({x:.2f}, {y:.2f}) may be in the way: {answer.error}"
            return Blocked(tick.now, reason, tuple(answer.blamed))
        else:
            self.outcome = Outcome(False, str(answer.error), answer.error.cause)
        return Idle(tick.now, question.seen.free)

    def _moved(self, planned: Observation, tick: _Tick, crew: Ints, objects: set[int]) -> bool:
        if abs(tick.seen.robots - planned.robots)[crew].max() > _STALE_PLAN:
            return True
        bodies = self.world.objects
        return any(bodies[k].distance(bodies[k].average, planned.objects[k]) > _STALE_PLAN for k in objects)

    def _lost_patience(self, tick: _Tick) -> Outcome | None:
        if tick.troubles and tick.troubles[0].lasting:
            return Outcome(False, tick.troubles[0].reason, tick.troubles[0].cause)
        patience, before, self._stepped_at = self._patience, self._stepped_at, tick.now
        patience.watch(tick.seen.robots, list(self._busy().robots))
        if before is not None and not isinstance(self._phase, Planning) and not self._under_way(tick.now):
            patience.wait(tick.now - before)
        if patience.waited > _QUIET_WAIT or patience.is_over:
            why = self._why_waiting(tick)
            self._journal.waiting(why.reason)
            if patience.is_over:
                return Outcome(False, patience.giving_up(why.reason), why.cause)
        return patience.exhausted_by_setbacks()

    def _under_way(self, now: float) -> bool:
        return any(execution.is_under_way(now) for execution in self.running)

    def _why_waiting(self, tick: _Tick) -> Trouble:
        if tick.troubles:
            return tick.troubles[0]
        if isinstance(self._phase, Blocked):
            return Trouble(self._phase.reason, "blocked")
        for execution in self.running:
            if execution.blockage is not None:
                return Trouble(execution.why_blocked(execution.blockage), "blocked")
        if (setback := self._patience.last_setback) is not None:
            return Trouble(setback.reason, setback.cause or "no-progress")
        if not self.world.resting().all():
            return Trouble("the robots do not come to rest", "no-progress")
        return Trouble("the task has nothing for the robots to do", "no-progress")

    def _busy(self) -> Busy:
        robots = {robot for execution in self.running for robot in execution.crew.tolist()}
        return Busy(robots, {index for each in self.running for index in each.activity.objects or ()})

    def _objects_of(self, activity: Activity) -> set[int]:
        return set(range(len(self.world.objects)) if activity.objects is None else activity.objects)
