"""The executor: asks the task what the free robots should do, and runs what the gate grants."""

from typing import Any

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.messages import Rest
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.diagnostics import Diagnostics
from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.coordinator.journal import Journal
from cohaul.runtime.coordinator.patience import Patience
from cohaul.runtime.coordinator.planning import Question
from cohaul.runtime.coordinator.planning_cycle import Blocked, Planning, PlanningCycle
from cohaul.runtime.coordinator.progress import ProgressLog
from cohaul.runtime.coordinator.running import RunningActivities, Tick
from cohaul.runtime.coordinator.standing_task import Moment, StandingTask
from cohaul.runtime.coordinator.streaming import stream
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, Observation, Setpoints, Task

_QUIET_WAIT = 3.0  # s of waiting before the log says for what


class Coordinator:
    """Call `step` every tick until there is an `outcome`, and `listen` whenever a message arrives.

    The team may go `patience` seconds without progress, and the planner may overrun its `time_limit` by as
    much. With `lockstep`, `step` waits for the planner, so that a simulated clock stands still meanwhile.
    """

    # Fixed arms replace these, and `_stream`.
    _world_type: type[WorldModel] = WorldModel
    _diagnostics_type: type[Diagnostics] = Diagnostics
    _activities_type: type[RunningActivities] = RunningActivities
    _question_type: type[Question] = Question

    def __init__(
        self, bus: Bus, scene: Scene, task: Task, patience: float, time_limit: float, lockstep: bool = False
    ) -> None:
        self.world = self._world_type(bus, scene)
        self.outcome: Outcome | None = None
        self.ready = False  # every part has been heard, and all was well
        self.setpoints: Setpoints | None = None  # a robot without one has its own position

        self._task = task
        self._standing_task = task if isinstance(task, StandingTask) else None
        if self._standing_task is not None:
            bus.tap = self._standing_task.overhear

        self._diagnostics = self._diagnostics_type(self.world)
        self._journal = Journal(scene)
        self._progress = None if lockstep or self._standing_task else ProgressLog(scene)
        self._patience = Patience(patience)
        self._stepped_at: float | None = None
        self._activities = self._activities_type(self.world, self._journal, self._patience)
        self._planning = PlanningCycle(
            task,
            self.world,
            self._activities,
            self._journal,
            self._question_type,
            longest_plan=time_limit + patience,
            lockstep=lockstep,
        )

    @property
    def running(self) -> list[Execution]:
        return self._activities.executions

    @property
    def report(self) -> dict[str, Any]:
        """The task's figures, as of its last answer."""
        return self._planning.report

    def listen(self, now: float) -> None:
        self.world.listen(now)

    def step(self, now: float) -> None:
        self.world.listen(now)
        if self.outcome is not None:
            self.halt()
            return
        tick = self._observe(now)
        self._activities.step(tick)
        self._planning.step(tick)
        self._supervise(tick)
        self._hear_task(now)
        self._command(tick)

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

    def _observe(self, now: float) -> Tick:
        troubles = self._diagnostics.troubles(now)
        self.ready = self.ready or (not troubles and bool(self.world.resting().all()))
        self._journal.obstacles(now, self.world.obstacles.everything)
        self._journal.troubles(now, troubles)
        if troubles and self.ready and not self.running and not self._journal.paused:
            self._journal.pause(now, troubles[0].reason, troubles[0].cause, range(len(self.world.links)))
        if any(trouble.cause == "taken-over" for trouble in troubles):  # an operator may push anything
            self._activities.disturbed.update(range(len(self.world.objects)))
        return Tick(now, self.ready, self.world.observe(now), troubles)

    def _supervise(self, tick: Tick) -> None:
        """Decides whether to go on. A standing task decides that for itself, job by job."""
        self.outcome = self._planning.outcome
        if self._standing_task is not None:
            self._attend(self._standing_task, tick)
        elif self.outcome is None:
            self.outcome = self._reason_to_give_up(tick)

    def _hear_task(self, now: float) -> None:
        if isinstance(self._planning.phase, Planning):  # the planner's thread has the task
            return
        self._journal.relay(now, self._task.take_events())
        if self.outcome is not None:
            self._planning.report = self._task.report()

    def _command(self, tick: Tick) -> None:
        if self.outcome is not None:
            self.halt()
            return
        held_up = tick.troubles or isinstance(self._planning.phase, Blocked)
        waiting = self._why_waiting(tick).reason if held_up else ""
        self.setpoints = self._stream(tick.now, tick.seen, waiting)
        if self._progress is not None:
            self._progress.tell(tick.now, tick.seen, self.running)

    def _stream(self, now: float, seen: Observation, waiting: str) -> Setpoints | None:
        return stream(now, self.world, self.running, seen.robots, waiting, self._diagnostics.checking)

    def _attend(self, task: StandingTask, tick: Tick) -> None:
        events = self._journal.take_events()
        self._journal.relay(tick.now, events)  # back again, for `take_events`
        grips = self.world.grips(tick.seen)
        moment = Moment(tick.now, self.ready, tick.seen, tick.troubles, self.running, events, grips)
        self._activities.cancel(task.attend(moment))

    def _reason_to_give_up(self, tick: Tick) -> Outcome | None:
        if tick.troubles and tick.troubles[0].lasting:
            return Outcome(False, tick.troubles[0].reason, tick.troubles[0].cause)
        self._count_waiting(tick)
        patience = self._patience
        if patience.waited > _QUIET_WAIT or patience.is_over:
            why = self._why_waiting(tick)
            self._journal.waiting(why.reason)
            if patience.is_over:
                return Outcome(False, patience.giving_up(why.reason), why.cause)
        return patience.exhausted_by_setbacks()

    def _count_waiting(self, tick: Tick) -> None:
        self._patience.watch(tick.seen.robots, list(self._activities.busy().robots))
        planning = isinstance(self._planning.phase, Planning)
        under_way = any(execution.is_under_way(tick.now) for execution in self.running)
        if self._stepped_at is not None and not planning and not under_way:
            self._patience.wait(tick.now - self._stepped_at)
        self._stepped_at = tick.now

    def _why_waiting(self, tick: Tick) -> Trouble:
        if tick.troubles:
            return tick.troubles[0]
        if isinstance(self._planning.phase, Blocked):
            return Trouble(self._planning.phase.reason, "blocked")
        for execution in self.running:
            if execution.blockage is not None:
                return Trouble(execution.why_blocked(execution.blockage), "blocked")
        if (setback := self._patience.last_setback) is not None:
            return Trouble(setback.reason, setback.cause or "no-progress")
        if not self.world.resting().all():
            return Trouble("the robots do not come to rest", "no-progress")
        return Trouble("the task has nothing for the robots to do", "no-progress")
