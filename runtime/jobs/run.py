"""One run of a job, as the control loop sees it: its progress, its troubles and its recording."""

from collections.abc import Sequence

from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.patience import Patience
from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.jobs.recordings import Recording
from cohaul.runtime.jobs.work import Work

LONGEST_TROUBLE = 5.0  # s; after a longer one, nobody expects the robots to set off again


class Run:
    def __init__(
        self, work: Work, robots: Sequence[str], recording: Recording, patience: float, now: float
    ) -> None:
        self._robots = robots  # the names of the whole fleet
        self.work = work
        self.recording = recording
        self.in_company = False  # another job has run beside it
        self.waiting = ""
        self._patience = Patience(patience)
        self._untroubled_at = self._watched_at = now

    def watch(self, moment: Moment, planning: Work | None) -> Outcome | Trouble | None:
        """How the run has ended, or the trouble that has lasted too long."""
        now = moment.now
        work = self.work
        patience = self._patience
        outcome = work.outcome  # read first, so that its last events are recorded
        self._record(moment)
        while work.endings:
            patience.note(work.endings.popleft())
        own = [execution for execution in moment.running if execution.activity in work.activities]
        patience.watch(moment.seen.robots, [robot for each in own for robot in each.crew.tolist()])
        if planning is None and not any(execution.is_under_way(now) for execution in own):
            patience.wait(now - self._watched_at)
        self._watched_at = now

        crew = work.share.crew
        trouble = next((each for each in moment.troubles if each.robot is None or each.robot in crew), None)
        if trouble is None and not moment.seen.available[crew].any():  # its planner is no longer asked
            trouble = Trouble(f"{self._robots[crew[0]]} is lost", "lost-robot", crew[0])
        if trouble is None:
            self._untroubled_at = now
        hazard = next((each.blockage.hazard.name for each in own if each.blockage is not None), None)
        self.waiting = (
            (trouble and trouble.reason)
            or (hazard and f"{hazard} is in the way")
            or ("planning" if planning is work else work.waiting)
        )
        if trouble is not None and now - self._untroubled_at > LONGEST_TROUBLE:
            return trouble
        return outcome or patience.exhausted_by_setbacks() or self._out_of_patience()

    def _out_of_patience(self) -> Outcome | None:
        patience = self._patience
        setback = self._patience.last_setback
        if not patience.is_over:
            return None
        if self.waiting:
            return Outcome(False, patience.giving_up(self.waiting), "blocked")
        if setback is not None:
            return Outcome(False, patience.giving_up(setback.reason), setback.cause)
        reason = patience.giving_up("the planner has nothing for the robots to do")
        return Outcome(False, reason, "no-progress")

    def _record(self, moment: Moment) -> None:
        self.recording.sample(moment)
        for event in moment.events:
            self.recording.event(moment.now, event)
        while self.work.events:
            self.recording.event(moment.now, self.work.events.popleft())
