"""One recording for each run of a job, in a folder that keeps within a budget."""

import itertools
import logging
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import numpy as np

from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs.disk import DiskThread
from cohaul.runtime.jobs.ledger import is_nearly_full
from cohaul.runtime.recording import Recorder
from cohaul.runtime.scene import Obstacle, Scene, obstacle_to_dict
from cohaul.runtime.task import Event

log = logging.getLogger(__name__)

_PRUNE_EVERY = 5.0  # s
_MOST_EARLY = 500  # entries kept while the disk opens the file


class Recording:
    """Takes samples from its first tick on, though its file opens later."""

    def __init__(self, began: float) -> None:
        self._began = began
        self._time = 0.0
        self._early: deque[Callable[[Recorder], None]] = deque(maxlen=_MOST_EARLY)
        self.recorder: Recorder | None = None  # the disk's thread sets it
        self.path: Path | None = None
        self._tap: Callable[[str, bytes], None] | None = None

    def sample(self, moment: Moment) -> None:
        seen = moment.seen
        time = moment.now - self._began
        self._time = time
        robots = seen.robots if seen.headings is None else np.column_stack([seen.robots, seen.headings])
        targets = seen.robots.copy()
        for execution in moment.running:
            if execution.setpoints is not None:
                targets[execution.crew] = execution.setpoints.positions
        self._write(lambda recorder: recorder.sample(time, robots, seen.objects, targets, moment.grips))

    def event(self, now: float, event: Event) -> None:
        self._write(lambda recorder: recorder.event(replace(event, time=now - self._began)))

    def overhear(self, sender: str, frame: bytes) -> None:
        if (recorder := self.recorder) is not None:
            self._tap = self._tap or recorder.tap(lambda: self._time)
            self._tap(sender, frame)

    def catch_up(self) -> None:
        while self._early and (recorder := self.recorder) is not None:
            self._early.popleft()(recorder)

    def _write(self, entry: Callable[[Recorder], None]) -> None:
        self._early.append(entry)
        self.catch_up()


class Recordings:
    def __init__(self, folder: Path, robots: Sequence[str], budget: float, lockstep: bool) -> None:
        """`budget` is in bytes. With none, nothing is recorded."""
        self._folder = folder
        self._robots = robots
        self._budget = budget
        self._disk = DiskThread("recordings", lockstep)
        self._open: set[Recording] = set()  # only the disk's thread uses it
        self._pruned_at = -np.inf

    def begin(self, job: int, scene: Scene, moment: Moment) -> Recording:
        recording = Recording(moment.now)
        recording.sample(moment)  # the job may be cancelled within this tick
        if changes := _changes(scene.obstacles, moment.seen.obstacles):
            recording.event(moment.now, changes)
        if self._budget > 0:
            self._disk.do(lambda: self._begin(recording, job, scene), _mention_failure)
        return recording

    def end(self, recording: Recording) -> None:
        self._disk.do(lambda: self._end(recording), _mention_failure)

    def tend(self, now: float) -> None:
        self._disk.collect()
        if self._open and now - self._pruned_at > _PRUNE_EVERY and not self._disk.backlog:
            self._pruned_at = now
            self._disk.do(self._prune, _mention_failure)

    def close(self) -> None:
        self._disk.close()

    def _begin(self, recording: Recording, job: int, scene: Scene) -> None:
        if is_nearly_full(self._folder.parent):
            raise InputError(f"the disk is full, so job {job} has none")
        names = (f"{job}.mcap" if run == 1 else f"{job}-{run}.mcap" for run in itertools.count(1))
        recording.path = next(path for name in names if not (path := self._folder / name).exists())
        recording.recorder = Recorder(recording.path, scene, self._robots)
        self._open.add(recording)

    def _end(self, recording: Recording) -> None:
        recording.catch_up()
        self._close(recording)
        self._prune()

    def _close(self, recording: Recording) -> None:
        recorder, recording.recorder = recording.recorder, None
        self._open.discard(recording)
        if recorder is not None:
            recorder.close()

    def _prune(self) -> None:
        """The oldest go first. Those being written are cut short only if that is not enough."""
        if self._budget <= 0:
            return
        files = {path: path.stat() for path in self._folder.glob("[0-9]*.mcap")}
        excess = sum(each.st_size for each in files.values()) - self._budget
        in_use = {recording.path for recording in self._open}
        for path in sorted(files.keys() - in_use, key=lambda path: files[path].st_mtime_ns):
            if excess > 0:
                path.unlink()
                excess -= files[path].st_size
        if excess > 0 or is_nearly_full(self._folder.parent):
            for recording in list(self._open):
                log.warning("%s: there is no more room, so the recording is cut short", recording.path)
                self._close(recording)


def _changes(before: tuple[Obstacle, ...], now: tuple[Obstacle, ...]) -> Event | None:
    if now is before or now == before:
        return None
    added, removed = set(now) - set(before), set(before) - set(now)
    details = {"added": list(map(obstacle_to_dict, added)), "removed": list(map(obstacle_to_dict, removed))}
    return Event("obstacles", details)


def _mention_failure(chore: Future[None]) -> None:
    try:
        chore.result()
    except (OSError, InputError) as error:
        log.warning("recordings: %s", error)
