"""When to give up: after too long without progress, or too many motions that end in the same way."""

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
        if self._places is None or not crews:
            self._places = robots if self._places is None else self._places
        elif abs(robots - self._places)[crews].max() > _PROGRESS:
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
        if ending is not None and self._relapses >= _MOST_RELAPSES:
            return Outcome(False, f"stopped {self._relapses} times on one way: {ending.reason}", ending.cause)
        if ending is None or self._in_a_row[ending.kind] < _MOST_IN_A_ROW.get(ending.kind, float("inf")):
            return None
        count = f"stalled {self._in_a_row[ending.kind]} times in a row: " * (ending.kind == "stalled")
        return Outcome(False, count + ending.reason, ending.cause)

    @property
    def is_over(self) -> bool:
        return self.waited > self._seconds

    def giving_up(self, reason: str) -> str:
        return f"gave up after {self._seconds:g} s: {reason}"

    def _progress(self, keep: str = "") -> None:
        self.waited, self.last_setback = 0.0, None
        self._in_a_row = Counter({keep: self._in_a_row[keep]})
