"""What happened in a run, or what a plan would do, and the result that carries it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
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

    def held_points(self) -> Ints:
        """(T, N): the grasp point that each robot holds at each sample, or -1."""
        if self.grips is not None:
            return self.grips
        return np.broadcast_to(np.array(self.grasps or -1), self.robots.shape[:2])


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

    @property
    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"success": self.success, "reason": self.reason, **self.figures}
