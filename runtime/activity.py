"""What a task proposes to the executor, and what it is told afterwards."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.causes import Cause

if TYPE_CHECKING:
    from cohaul.runtime.task import Motion


@dataclass(frozen=True, eq=False)
class Course:
    """Where a motion with feedback expects to go: T samples, straight between them, without times."""

    robots: Floats  # (T, crew, 2), in the order of the crew
    objects: Mapping[int, Floats] = field(default_factory=dict)  # (T, 3) poses of each object that it moves


@dataclass(frozen=True, eq=False)
class Activity:
    """Some robots, the objects that they may touch, and a motion. Many may run at once."""

    motion: "Motion"  # its setpoints have a row for every robot of the team; only the crew's count
    crew: tuple[int, ...] | None = None  # None: the whole team
    objects: tuple[int, ...] | None = None  # None: any
    course: Course | None = None  # a FollowPlan needs none; any other motion without one claims the floor
    name: str = "motion"
    continues: "Activity | None" = None  # a running one that it replaces without a stop, on the same clock


EndingKind = Literal["done", "interrupted", "blocked", "stalled", "faulted"]


@dataclass(frozen=True, eq=False)
class Ending:
    """Why an activity is over. Only `done` and `stalled` say anything about the motion itself."""

    activity: Activity
    kind: EndingKind
    reason: str = "done"
    cause: Cause | None = None  # None when done
    robots: tuple[int, ...] = ()  # those that stalled, were blocked or were in trouble


@dataclass(frozen=True, eq=False)
class Claim:
    """The floor that a running activity may still cover. No other is granted on it."""

    activity: Activity
    shapes: tuple[_native.Shape, ...] | None  # None: the whole floor
