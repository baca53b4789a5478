"""The activities that are under way, and what those that are over leave for the next plan."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from cohaul.runtime.activity import Activity, Ending
from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.coordinator.journal import Journal
from cohaul.runtime.coordinator.monitor import Busy, Monitor
from cohaul.runtime.coordinator.patience import Patience
from cohaul.runtime.coordinator.planning import Granted, Question
from cohaul.runtime.coordinator.playback import AlongPlan
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.task import Observation


@dataclass(frozen=True, eq=False)
class Tick:
    """What every stage of one control cycle works from."""

    now: float
    ready: bool
    seen: Observation
    troubles: list[Trouble]


class RunningActivities:
    def __init__(self, world: WorldModel, journal: Journal, patience: Patience) -> None:
        self._world = world
        self._journal = journal
        self._patience = patience
        self.executions: list[Execution] = []
        self.endings: list[Ending] = []  # that the task has yet to be told
        self.disturbed = set(range(len(world.objects)))  # objects whose poses must be averaged anew
        self._any_done = False

    def busy(self) -> Busy:
        robots = {robot for execution in self.executions for robot in execution.crew.tolist()}
        objects = {index for execution in self.executions for index in execution.activity.objects or ()}
        return Busy(robots, objects)

    def idle_objects(self) -> set[int]:
        return set(range(len(self._world.objects))) - set(self.busy().objects)

    def objects_of(self, activity: Activity) -> set[int]:
        """Those that it may touch."""
        return set(range(len(self._world.objects)) if activity.objects is None else activity.objects)

    def step(self, tick: Tick) -> None:
        self._step(tick, list(self.executions))

    def prepare(self, now: float, granted: Granted, question: Question) -> Execution:
        execution = self._execution(granted, question, now)
        self._journal.resume(now)
        self._journal.begun(now, granted.activity, granted.crew)
        return execution

    def begin(self, tick: Tick, prepared: Sequence[Execution]) -> None:
        """They give their first setpoints within this tick."""
        self.executions += prepared
        self._step(replace(tick, seen=self._world.observe(tick.now)), prepared)

    def hand_over(self, successor: Granted, question: Question) -> None:
        """If what it continues is over already, that one's ending is all that the task needs."""
        activity = successor.activity
        for execution in self.executions:
            if execution.activity is activity.continues:
                monitor = Monitor(self._world, activity, question.seen, question.own_obstacles)
                execution.go_on_as(activity, successor.playback, monitor)

    def cancel(self, unwanted: Collection[Activity]) -> None:
        for execution in [each for each in self.executions if each.activity in unwanted]:
            self._remove(execution)
            self.endings.append(Ending(execution.activity, "interrupted", "called off", "interrupted"))

    def note_ending(self, now: float, ending: Ending, crew: list[int]) -> None:
        self.endings.append(ending)
        self._patience.note(ending)
        if ending.kind == "done":
            self._any_done = True
        else:
            self._journal.pause(now, ending.reason, ending.cause, crew)

    def take_endings(self) -> tuple[Ending, ...]:
        endings = tuple(self.endings)
        self.endings.clear()
        return endings

    def _execution(self, granted: Granted, question: Question, now: float) -> Execution:
        activity, crew, playback = granted
        monitor = Monitor(self._world, activity, question.seen, question.own_obstacles)
        # Until one activity has run to its end, two robots may be wearing each other's markers.
        if (
            not self._any_done
            and getattr(activity.motion, "in_turn", False)
            and isinstance(playback, AlongPlan)
        ):
            playback.set_out_in_turn()
        return Execution(self._world, activity, crew, playback, monitor, now)

    def _step(self, tick: Tick, executions: Sequence[Execution]) -> None:
        busy = self.busy()
        for execution in executions:
            ending = execution.step(tick.now, tick.seen, tick.troubles, busy)
            if ending is None:
                continue
            self._remove(execution)
            self.note_ending(tick.now, ending, execution.crew.tolist())
            if ending.kind == "done":
                for other in self.executions:
                    other.accept(execution, tick.seen)

    def _remove(self, execution: Execution) -> None:
        self.executions.remove(execution)
        self.disturbed.update(self.objects_of(execution.activity))
