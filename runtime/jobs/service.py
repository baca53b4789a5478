"""The task of a coordinator that stays up: it answers clients, keeps the ledger, and runs the board."""

import logging
import math
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from cohaul.runtime.activity import Activity
from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.jobs import wire
from cohaul.runtime.jobs.board import RECENT, JobBoard
from cohaul.runtime.jobs.disk import DiskThread
from cohaul.runtime.jobs.ledger import Ledger
from cohaul.runtime.jobs.order import Order, Site
from cohaul.runtime.jobs.overview import overview
from cohaul.runtime.jobs.planners import Planners
from cohaul.runtime.jobs.recordings import Recordings
from cohaul.runtime.jobs.sockets import JobPort
from cohaul.runtime.jobs.wire import Job, JobError
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, Motion, Observation, Options, Task, as_one_motion

log = logging.getLogger(__name__)

_MOST_CHORES = 64  # waiting for the disk; further requests go unanswered, and clients repeat them
_WRITE_AGAIN = 1.0  # s
_OVERVIEW_LIFE = 0.1  # s


@dataclass(frozen=True)
class Settings:
    state: Path
    patience: float = 600.0
    queue_limit: int = 1000
    recording_budget: float = 1e9  # bytes
    lockstep: bool = False
    planner: Callable[[Scene, Options], Task] | None = None  # in place of the one that the options name


class JobService:
    """Give it to a coordinator as its task, with no time limit: each job has its own."""

    def __init__(
        self, open_port: Callable[[], JobPort], site: Site, options: Options, settings: Settings
    ) -> None:
        self._site = site
        self._settings = settings
        self._overview: tuple[float, wire.Overview] | None = None
        self._writing = 0  # ends on their way to the disk
        self._disk_error: str | None = None
        self._written_at = -math.inf
        with ExitStack() as stack:
            self._ledger = Ledger(settings.state)
            stack.callback(self._ledger.close)
            self._disk = DiskThread("ledger", settings.lockstep)
            stack.callback(self._disk.close)
            folder = settings.state / "recordings"
            self._recordings = Recordings(folder, site.robots, settings.recording_budget, settings.lockstep)
            stack.callback(self._recordings.close)
            planners = Planners(site.scene, options, settings.planner)
            self._board = JobBoard(site, planners, self._recordings, settings.patience, self._write_ends)
            stack.callback(self._board.close)
            self._restore()
            self._port = open_port()  # last, or a request could lie in it while a model takes minutes to load
            self.close = stack.pop_all().close

    def attend(self, moment: Moment) -> Collection[Activity]:
        self._disk.collect()
        self._recordings.tend(moment.now)
        if self._disk_error is not None and moment.now - self._written_at > _WRITE_AGAIN:
            self._written_at = moment.now
            self._write_ends()
        self._board.watch(moment)
        if not self._writing:
            self._board.schedule(moment, self._disk_error)
        for peer, request in self._port.receive():
            self._take(peer, request, moment)
        works = self._board.dispatcher.works
        activities = (execution.activity for execution in moment.running)
        return [each for each in activities if not any(each in work.activities for work in works)]

    def overhear(self, sender: str, frame: bytes) -> None:
        for run in self._board.runs.values():
            run.recording.overhear(sender, frame)

    def next_activities(self, seen: Observation) -> list[Activity]:
        return self._board.dispatcher.next_activities(seen)

    def next_motion(self, seen: Observation) -> Motion | None:
        return as_one_motion(self.next_activities(seen))

    def take_events(self) -> list[Event]:
        """Each job's go to its own recording."""
        return []

    def report(self) -> dict[str, Any]:
        return {"planner": "jobs"}

    def _restore(self) -> None:
        self._board.recent.extend(self._ledger.last_over(RECENT))
        for job, goals in self._ledger.open_jobs():
            try:
                self._board.add(job, self._site.order(goals))
            except JobError as error:
                reason = f"it does not fit the service's present scene: {error}"
                log.warning("job %d: failed: %s", job.id, reason)
                self._board.recent.append(replace(job, state="failed", reason=reason, cause=error.cause))
                self._write_ends(self._board.recent[-1])
        self._board.hold("the service has restarted", "restarted")

    def _take(self, peer: bytes, request: wire.Request, moment: Moment) -> None:
        reply = partial(self._reply, peer, request)
        if isinstance(request, wire.Look):
            self._port.reply(peer, wire.Answer(overview=self._look(moment), request=request.request))
        elif isinstance(request, wire.Resume):
            reply(self._resume)
        elif isinstance(request, wire.Cancel) and request.id in self._board.entries:
            job = self._board.end(self._board.entries[request.id], "cancelled")
            self._disk.do(lambda: [job], lambda written: reply(written.result))
        elif self._disk.backlog >= _MOST_CHORES:
            return
        elif isinstance(request, wire.Submit):
            self._disk.do(partial(self._store, request), lambda stored: reply(partial(self._queue, stored)))
        else:
            # As they are now: one that ends meanwhile must not be shown as over before that is written.
            live = {number: entry.job for number, entry in self._board.entries.items()}
            self._disk.do(partial(self._read, request, live), lambda read: reply(read.result))

    def _reply(self, peer: bytes, request: wire.Request, jobs: Callable[[], list[Job]]) -> None:
        try:
            self._port.reply(peer, wire.Answer(jobs(), request=request.request))
        except JobError as error:
            self._port.reply(peer, wire.Refusal(str(error), error.cause, request=request.request))
        except Exception as error:  # no request may end the service
            log.exception("a request could not be handled")
            reason = f"the service could not handle it: {error!r:.200}"
            self._port.reply(peer, wire.Refusal(reason, "malformed", request=request.request))

    def _resume(self) -> list[Job]:
        self._board.resume()
        return []

    def _look(self, moment: Moment) -> wire.Overview:
        if self._overview is None or moment.now - self._overview[0] > _OVERVIEW_LIFE:
            self._overview = moment.now, overview(self._board, moment)
        return self._overview[1]

    def _store(self, request: wire.Submit) -> tuple[Job, Order | None]:
        """On the disk's thread. There is no order if the request has been here before."""
        if (job := self._ledger.of_request(request.request, request.goals)) is not None:
            return job, None
        order = self._site.order(request.goals)
        job = self._ledger.add(request.request, request.goals, order.summary, self._settings.queue_limit)
        return job, order

    def _queue(self, stored: Future[tuple[Job, Order | None]]) -> list[Job]:
        job, order = stored.result()
        if order is not None:
            return [self._board.add(job, order)]
        return [self._board.entries[job.id].job if job.id in self._board.entries else job]

    def _read(self, request: wire.List | wire.Cancel, live: dict[int, Job]) -> list[Job]:
        """On the disk's thread."""
        if isinstance(request, wire.List):
            return [live.get(job.id, job) for job in self._ledger.page(request.first, request.most)]
        if found := [job for job in self._ledger.page(request.id, 1) if job.id == request.id and job.is_over]:
            return found
        raise JobError(f"there is no job {request.id}", "no-such-job")

    def _write_ends(self, *jobs: Job) -> None:
        self._writing += 1
        self._disk.do(partial(self._ledger.finish, *jobs), self._note_written)

    def _note_written(self, written: Future[None]) -> None:
        self._writing -= 1
        try:
            written.result()
            self._disk_error = None
        except JobError as error:
            if self._disk_error is None:
                log.error("%s; no job begins until the end of the last one is written", error)
            self._disk_error = f"the end of an earlier job cannot be written: {error}"
