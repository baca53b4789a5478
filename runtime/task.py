"""The seam between planners and the coordinator.

The executor asks a task what the robots at rest should do, checks the answer, and streams it to the bridges.
A motion may be cut short at any moment. The task is then told why, and plans again from what it sees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from cohaul.firmware_bridge.messages import GripAction, GripState
from cohaul.runtime.activity import Activity, Claim, Course, Ending
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.geometry.timing import between
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.scene import Obstacle


@dataclass(frozen=True)
class Options:
    """The user's choices, under the same names for every planner."""

    planner: str | None = None  # None: the scene decides
    seed: int = 0
    time_limit: float = 60.0  # seconds of planning, over the whole task
    policy: str | None = None  # None: the scene decides
    backend: str = "auto"
    margin: float | None = None  # m kept from what must not be touched; None: as the poses' quality needs

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, Integral) and 0 <= int(self.seed) < 2**63):
            raise InputError(f"seed: expected a whole number from 0 to 2**63 - 1, found {self.seed!r}")
        if not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"time_limit: expected a number of seconds above 0, found {self.time_limit!r}")
        if not (self.margin is None or (isinstance(self.margin, Real) and 0.001 <= self.margin <= 1)):
            raise InputError(f"margin: expected metres from 0.001 to 1, found {self.margin!r}")


@dataclass(frozen=True, eq=False)
class Arms:
    """The arms of a team that carries."""

    grippers: Floats  # (N, 4): x and y from the base's centre along the world's axes, height, heading
    grips: tuple[GripState, ...]
    speed: float  # m/s that a plan may ask of a gripper, relative to its base


@dataclass(frozen=True, eq=False)
class Observation:
    """The world as the bus reports it."""

    robots: Floats  # (N, 2)
    objects: Floats  # (M, 3)
    pose_age: float  # seconds since the object poses were measured
    available: Flags  # (N,); False for a robot given up for lost, which still stands in the way
    obstacles: tuple[Obstacle, ...]  # all that stand now; the same tuple until one appears, moves or vanishes
    limits: Limits
    arms: Arms | None = None  # only in a scene whose object is carried
    headings: Floats | None = None  # (N,)
    pose_noise: tuple[float, float] = (0.0, 0.0)  # m and rad: standard deviations, as stated or measured
    time: float = 0.0  # s on the coordinator's clock
    endings: tuple[Ending, ...] = ()  # of the activities that are over since the task was last asked
    claims: tuple[Claim, ...] = ()  # of those still running
    free: Flags | None = None  # (N,): at rest, in no trouble and in no crew. None: all that are available.
    uncertainty: float = 0.0  # m by which a robot may truly be off its setpoint, beyond the first 3 mm
    differential: Flags | None = None  # (N,): the robots that cannot move sideways. None: there are none.

    @property
    def team_is_free(self) -> bool:
        return self.free is None or bool((self.free == self.available).all())

    def ending_of(self, activity: Activity) -> Ending:
        """How an activity has ended. If `next_motion` wrapped it in another, that one's ending counts."""
        own = [ending for ending in self.endings if ending.activity is activity]
        return (own or self.endings or [Ending(activity, "done")])[-1]


class Setpoints(NamedTuple):
    positions: Floats  # (N, 2)
    velocities: Floats  # (N, 2)
    grippers: Floats | None = None  # (N, 4), as in Arms; None leaves the arms as they are
    grip: GripAction = "keep"
    headings: Floats | None = None  # (N, 2): each robot's heading and its rate of turn; None or NaN holds


@dataclass(frozen=True)
class Event:
    """Something for the recording and the replay. docs/formats.md lists the kinds and their details."""

    kind: str
    details: dict[str, Any] = field(default_factory=dict)  # plain JSON values
    time: float = 0.0  # set by whoever records it


class Motion(Protocol):
    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        """Where the robots should be `elapsed` seconds in; None once it is over. Must not block."""


class Task(Protocol):
    def next_motion(self, seen: Observation) -> Motion | None:
        """Plan from a team at rest; None when the task is done. May block; raises PlanningError."""

    def take_events(self) -> list[Event]:
        """The events since the last call."""

    def report(self) -> dict[str, Any]:
        """`planner`, `planning_seconds` and the planner's own figures so far."""


class CrewTask(Task, Protocol):
    """A task that says who does what. The executor calls `next_activities` in place of `next_motion`."""

    def next_activities(self, seen: Observation) -> Sequence[Activity] | None:
        """What the free robots should begin now, perhaps nothing; None when the task is done."""


@dataclass(frozen=True, eq=False)
class FollowPlan:
    """The motion that follows a plan without feedback of its own."""

    plan: Plan
    grippers: Floats | None = None  # (T, N, 4), as in Arms, at the plan's times; headings unwrapped
    grip: GripAction = "keep"
    load: Floats | None = None  # (T, 3): the poses of the object that is carried; headings unwrapped
    final_headings: Floats | None = None  # (N,), for a plan without headings of its own; NaN: any will do
    either_way: Flags | bool = False  # for all or for each: the reverse of its final heading will do too
    in_turn: bool = False  # its robots need not keep time with each other, so they may set out in turn

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        if elapsed > self.plan.duration:
            return None
        grippers = None if self.grippers is None else between(self.plan.times, self.grippers, elapsed)
        headings = self.plan.sample_headings(np.full(self.plan.robots.shape[1], elapsed))
        positions, velocities = self.plan.sample(elapsed)
        return Setpoints(positions, velocities, grippers, self.grip, headings)


def crew_of(activity: Activity, seen: Observation) -> Ints:
    return np.flatnonzero(seen.available) if activity.crew is None else np.array(activity.crew, int)


def course_of(activity: Activity, crew: Ints) -> Course | None:
    motion = activity.motion
    if not isinstance(motion, FollowPlan):
        return activity.course
    return Course(motion.plan.robots[:, crew], {} if motion.load is None else {0: motion.load})


def as_one_motion(activities: Sequence[Activity] | None) -> Motion | None:
    """Lets a CrewTask answer `next_motion`: the motion is over when its last activity is."""
    if not activities:
        return None
    if len(activities) == 1 and activities[0].crew is None:
        return activities[0].motion
    return _Together(activities)


class _Together:
    def __init__(self, activities: Sequence[Activity]) -> None:
        self._running = list(activities)
        self._positions: Floats | None = None

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        positions = (seen.robots if self._positions is None else self._positions).copy()
        self._positions = positions
        velocities = np.zeros_like(positions)
        headings = np.full_like(positions, np.nan)
        for activity in list(self._running):
            if (setpoints := activity.motion.step(elapsed, seen)) is None:
                self._running.remove(activity)
                continue
            rows = slice(None) if activity.crew is None else list(activity.crew)
            positions[rows] = setpoints.positions[rows]
            velocities[rows] = setpoints.velocities[rows]
            if setpoints.headings is not None:
                headings[rows] = setpoints.headings[rows]
        given = None if np.isnan(headings).all() else headings
        return Setpoints(positions, velocities, headings=given) if self._running else None
