"""What happened in a run, or what a plan would do, and the result that carries it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.causes import Cause
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event


@dataclass(frozen=True, eq=False)
class Trace:
    kind: Literal["run", "plan"]
    times: Floats  # (T,)
    robots: Floats  # (T, N, 2)
    objects: Floats  # (T, M, 3)
    scene: Scene | None = None
    setpoints: Floats | None = None  # (T, N, 2); the robot's own position while it has none
    events: tuple[Event, ...] = ()
    grasps: tuple[int, ...] = ()  # of a carry: each robot's index into the object's `grasp_points`
    grips: Ints | None = None  # (T, N): the point that each robot holds, or -1; None: `grasps` throughout
    headings: Floats | None = None  # (T, N), of the robots

    def held_points(self) -> Ints:
        """(T, N): the grasp point that each robot holds at each sample, or -1."""
        if self.grips is not None:
            return self.grips
        return np.broadcast_to(np.array(self.grasps or -1), self.robots.shape[:2])

    def held_part(self) -> "Trace | None":
        """The last stretch in which the whole team holds the object, in the form of a carry plan."""
        whole = (self.held_points() >= 0).all(axis=1)
        edges = np.flatnonzero(np.diff(whole, prepend=False, append=False))
        if not len(edges) or edges[-1] - edges[-2] < 2:
            return None
        part = self.part(edges[-2], edges[-1])
        return replace(part, grasps=tuple(part.held_points()[0].tolist()), grips=None)

    def part(self, first: int, end: int) -> "Trace":
        """The samples from `first` up to `end`, and the events of their time."""
        times = self.times[first:end]
        return replace(
            self,
            times=times,
            robots=self.robots[first:end],
            objects=self.objects[first:end],
            setpoints=None if self.setpoints is None else self.setpoints[first:end],
            events=tuple(event for event in self.events if times[0] <= event.time <= times[-1]),
            grips=None if self.grips is None else self.grips[first:end],
            headings=None if self.headings is None else self.headings[first:end],
        )


if TYPE_CHECKING:
    from typing_extensions import TypeVar

    _Trace = TypeVar("_Trace", default=Trace, covariant=True)
else:
    from typing import TypeVar

    _Trace = TypeVar("_Trace", covariant=True)


@dataclass(frozen=True)
class Result(Generic[_Trace]):
    """The outcome of any planner's task. The trace of arms is an ArmTrace."""

    success: bool
    reason: str
    figures: dict[str, Any]  # `planner`, `planning_seconds`, and more by planner
    trace: _Trace | None  # None if nothing ran
    cause: Cause | None = None  # None on success

    @property
    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        cause = {} if self.cause is None else {"cause": self.cause}
        return {"success": self.success, "reason": self.reason, **cause, **self.figures}
