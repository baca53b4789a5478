"""The time limit, counted in one way by every planner."""

from time import perf_counter

from cohaul.runtime.errors import OutOfTimeError


class PlanningTime:
    """Seconds of planning. Only the time inside `with planning_time:` counts, so driving costs none."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._earlier = seconds, 0.0
        self._began: float | None = None

    def __enter__(self) -> "PlanningTime":
        self._began = perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self._began, self._earlier = None, self.spent

    @property
    def spent(self) -> float:
        earlier, began = self._earlier, self._began
        return earlier if began is None else earlier + perf_counter() - began

    def left(self, when: str = "while planning") -> float:
        """Above zero, or else it raises OutOfTimeError, whose message ends with `when`."""
        if (left := self._seconds - self.spent) > 0:
            return left
        raise OutOfTimeError(f"the time limit passed {when}")
