"""When to give up: after too long without progress, or too many motions that end in the same way."""

import math
from collections import Counter

from cohaul.runtime.activity import Ending
from cohaul.runtime.arrays import Floats
from cohaul.runtime.causes import Outcome

_PROGRESS = 0.05  # m that a robot must get from where it was
_MOST_IN_A_ROW = {"stalled": 12, "faulted": 3}  # a noisy pose may spoil one plan, but not three
_MOST_RELAPSES = 25  # with no motion done in between, however far the robots get each time
_RELAPSING = ("stalled", "wrong-direction", "frozen-pose")


class Patience:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.waited = 0.0  # s since the last progress, planning aside
        self.last_setback: Ending | None = None
        self._in_a_row = Counter[str]()
        self._relapses = 0
        self._places: Floats | None = None

    def wait(self, seconds: float) -> None:
        self.waited += seconds

    def watch(self, robots: Floats, crews: list[int]) -> None:
        """Only driving in a crew is progress; an operator's is not."""
        if self._places is None:
            self._places = robots
        elif crews and abs(robots - self._places)[crews].max() > _PROGRESS:
            self._places = robots
            self._progress(keep="faulted")

    def note(self, ending: Ending) -> None:
        if ending.kind == "done":
            self._progress()
            self._relapses = 0
        else:
            self.last_setback = ending
            self._in_a_row[ending.kind] += 1
            self._relapses += ending.cause in _RELAPSING

    def exhausted_by_setbacks(self) -> Outcome | None:
        ending = self.last_setback
        if ending is None:
            return None
        if self._relapses >= _MOST_RELAPSES:
            return Outcome(False, f"stopped {self._relapses} times on one way: {ending.reason}", ending.cause)
        count = self._in_a_row[ending.kind]
        if count < _MOST_IN_A_ROW.get(ending.kind, math.inf):
            return None
        prefix = f"stalled {count} times in a row: " if ending.kind == "stalled" else ""
        return Outcome(False, prefix + ending.reason, ending.cause)

    @property
    def is_over(self) -> bool:
        return self.waited > self._seconds

    def giving_up(self, reason: str) -> str:
        return f"gave up after {self._seconds:g} s: {reason}"

    def _progress(self, keep: str = "") -> None:
        """Forgets the setbacks, but for those of the kind to `keep`."""
        self.waited = 0.0
        self.last_setback = None
        self._in_a_row = Counter({keep: self._in_a_row[keep]})
