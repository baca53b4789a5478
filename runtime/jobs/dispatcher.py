"""Shares the executor's questions among the running jobs."""

import threading
import time

from cohaul.runtime.activity import Activity
from cohaul.runtime.causes import Outcome
from cohaul.runtime.jobs.planners import Planners
from cohaul.runtime.jobs.work import Work
from cohaul.runtime.task import Observation

_GLANCE = 0.05  # s between looks at whether a job that is being planned is still wanted
_OVERRUN = 30.0  # s beyond its time limit, after which a planner counts as hung


class Dispatcher:
    def __init__(self, planners: Planners) -> None:
        self._planners = planners
        self.works: tuple[Work, ...] = ()  # the control loop replaces it
        self.planning: Work | None = None
        self._asked_at: dict[Work, int] = {}
        self._questions = 0

    def next_activities(self, seen: Observation) -> list[Activity]:
        """Those of one job, so that the next sees their claims. The jobs take turns."""
        works = self.works
        self._asked_at = {work: self._asked_at.get(work, 0) for work in works}
        for work in works:
            work.hear(seen)
        for work in sorted(works, key=self._asked_at.__getitem__):
            if work.is_due(seen):
                self._asked_at[work] = self._questions = self._questions + 1
                if activities := self._ask(work, seen):
                    return activities
        return []

    def _ask(self, work: Work, seen: Observation) -> list[Activity]:
        """On a thread of its own, which is left behind if the job is called off or its planner hangs."""
        activities: list[Activity] = []
        thread = threading.Thread(None, lambda: activities.extend(work.plan(seen)), "planner", daemon=True)
        longest = self._planners.options.time_limit + _OVERRUN
        deadline = time.monotonic() + longest
        self.planning = work
        thread.start()
        while thread.is_alive() and not work.called_off and time.monotonic() < deadline:
            thread.join(_GLANCE)
        self.planning = None
        if not thread.is_alive():
            return activities
        self._planners.forget()
        work.outcome = Outcome(False, f"the planner has not returned after {longest:g} s", "out-of-time")
        return []
