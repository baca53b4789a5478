"""The open jobs, and the life of each: queued, running, perhaps held, and over."""

import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from msgspec.structs import replace

from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.jobs.crews import Roster, may_grow
from cohaul.runtime.jobs.dispatcher import Dispatcher
from cohaul.runtime.jobs.order import Order, Site
from cohaul.runtime.jobs.planners import Planners
from cohaul.runtime.jobs.recordings import Recordings
from cohaul.runtime.jobs.run import Run
from cohaul.runtime.jobs.wire import Job, JobError, State
from cohaul.runtime.jobs.work import Work

log = logging.getLogger(__name__)

RECENT = 20  # jobs that are over, and still shown
_CONSIDERED = 32  # of the oldest waiting jobs, any may begin
_SCHEDULE_EVERY = 0.1  # s
_LONGEST_REASON = 500  # characters
_MOST_NAMED = 64  # of a crew, so that a page of jobs fits a frame
_MENDED_BY_ROOM = ("no-path", "no-plan", "unsafe-plan", "stalled", "too-heavy", "no-progress", "goal-missed")


@dataclass(eq=False)
class Entry:
    job: Job
    order: Order
    alone: bool = False  # it has failed with a share of the floor, and gets all of it


class JobBoard:
    """Only the control loop uses it. `on_end` is told of each job that is over."""

    def __init__(
        self,
        site: Site,
        planners: Planners,
        recordings: Recordings,
        patience: float,
        on_end: Callable[[Job], None],
    ) -> None:
        self._site = site
        self._planners = planners
        self._recordings = recordings
        self._patience = patience
        self._on_end = on_end
        self.dispatcher = Dispatcher(planners)
        self.entries: dict[int, Entry] = {}  # oldest first
        self.runs: dict[Entry, Run] = {}
        self.recent: deque[Job] = deque(maxlen=RECENT)
        self._held: tuple[str, str] | None = None  # reason and cause
        self._fault: Trouble | None = None  # that only an operator can clear
        self._scheduled_at = -math.inf
        self._stuck_since: float | None = None  # jobs wait, and none can run

    def add(self, job: Job, order: Order) -> Job:
        entry = self.entries[job.id] = Entry(job, order)
        if self._held is not None:
            self._change(entry, "held", *self._held)
        return entry.job

    def end(self, entry: Entry, state: State, reason: str = "", cause: str | None = None) -> Job:
        self._call_off(entry)
        self._change(entry, state, reason, cause)
        log.info("job %d: %s%s", entry.job.id, state, reason and f": {reason}")
        del self.entries[entry.job.id]
        self._held = self._held if self.entries else None
        self.recent.append(entry.job)
        self._on_end(entry.job)
        return entry.job

    def hold(self, reason: str, cause: str) -> None:
        """Every open job, and any that joins them, until `resume`."""
        if self._held is None and self.entries:
            log.warning("jobs are held until `cohaul job resume`: %s", reason)
            self._held = reason, cause
            for entry in self.entries.values():
                self._call_off(entry)
                self._change(entry, "held", reason, cause)

    def resume(self) -> None:
        if self._held is None:
            return
        if self._fault is not None:
            raise JobError(f"the jobs stay held, since {self._fault.reason}", self._fault.cause)
        log.info("jobs are resumed")
        self._held = self._stuck_since = None
        for entry in self.entries.values():
            self._change(entry, "queued")

    def watch(self, moment: Moment) -> None:
        self._fault = next(filter(_needs_an_operator, moment.troubles), None)
        if self._fault is not None:
            self.hold(self._fault.reason, self._fault.cause)
        for entry in list(self.runs):
            self._watch(entry, moment)

    def schedule(self, moment: Moment, unwritten: str | None) -> None:
        """No job begins while the end of another is `unwritten`, lest a restart do that one again."""
        if self._held is None and moment.now - self._scheduled_at >= _SCHEDULE_EVERY:
            self._scheduled_at = moment.now
            self._schedule(moment, unwritten)
            self._mind_the_wait(moment)

    def close(self) -> None:
        for entry in list(self.runs):
            self._call_off(entry)

    def _watch(self, entry: Entry, moment: Moment) -> None:
        if (run := self.runs.get(entry)) is None:
            return
        run.in_company |= len(self.runs) > 1
        news = run.watch(moment, self.dispatcher.planning)
        if news is None:
            self._change(entry, "running", run.waiting)
        elif isinstance(news, Trouble):
            self.hold(news.reason, news.cause)
        elif news.success:
            self.end(entry, "done")
        elif self._would_gain_from_room(entry, run, news):
            log.info("job %d: tries again, with the floor to itself: %s", entry.job.id, news.reason)
            self._call_off(entry)
            self._change(entry, "queued")
            entry.alone = True
        else:
            self.end(entry, "failed", news.reason, news.cause)

    def _would_gain_from_room(self, entry: Entry, run: Run, outcome: Outcome) -> bool:
        more_robots = may_grow(entry.order) and len(run.work.share.crew) < len(self._site.robots)
        return not entry.alone and outcome.cause in _MENDED_BY_ROOM and (more_robots or run.in_company)

    def _schedule(self, moment: Moment, unwritten: str | None) -> None:
        roster = Roster(self._site, moment)
        everyone = range(len(self._site.robots))
        for entry, run in self.runs.items():
            share = run.work.share
            roster.assign(entry.job.id, everyone if entry.alone else share.crew, share.objects)
        waiting = (entry for entry in self.entries.values() if entry not in self.runs)
        for entry in islice(waiting, _CONSIDERED):
            crew = roster.crew_for(entry.job.id, entry.order, entry.alone)
            if not moment.ready:
                crew = moment.troubles[0].reason if moment.troubles else "the robots are not at rest"
            if isinstance(crew := unwritten or crew, str):
                self._change(entry, "queued", crew)
            else:
                self._begin(entry, crew, moment)

    def _mind_the_wait(self, moment: Moment) -> None:
        """Robots that come back after an hour must not set off on a job that all have forgotten."""
        if self.runs or not self.entries:
            self._stuck_since = None
        elif self._stuck_since is None:
            self._stuck_since = moment.now
        elif moment.now - self._stuck_since > self._patience:
            reason = next(iter(self.entries.values())).job.reason
            cause = moment.troubles[0].cause if moment.troubles else "no-progress"
            self.hold(f"nothing could begin for {self._patience:g} s: {reason}", cause)

    def _begin(self, entry: Entry, crew: list[int], moment: Moment) -> None:
        work = Work(self._site, self._planners, entry.order, crew)
        recording = self._recordings.begin(entry.job.id, self._site.with_goals(entry.order), moment)
        self.runs[entry] = Run(work, self._site.robots, recording, self._patience, moment.now)
        self.dispatcher.works += (work,)
        entry.job = replace(entry.job, crew=tuple(self._site.robots[robot] for robot in crew[:_MOST_NAMED]))
        self._change(entry, "running")
        log.info("job %d: running: %s", entry.job.id, entry.job.summary)

    def _call_off(self, entry: Entry) -> None:
        if (run := self.runs.pop(entry, None)) is not None:
            run.work.called_off = True
            self.dispatcher.works = tuple(each.work for each in self.runs.values())
            self._recordings.end(run.recording)

    def _change(self, entry: Entry, state: State, reason: str = "", cause: str | None = None) -> None:
        entry.job = replace(entry.job, state=state, reason=reason[:_LONGEST_REASON], cause=cause)


def _needs_an_operator(trouble: Trouble) -> bool:
    return trouble.lasting or trouble.cause == "emergency-stop"
