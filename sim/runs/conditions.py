"""The conditions of a simulated run: its plant, motors, tracker, faults and moving obstacles."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.scene.carried import carried_object

MotorKind = Literal["ideal", "feetech", "odrive"]
MOTOR_KINDS: tuple[MotorKind, ...] = get_args(MotorKind)
PlantKind = Literal["ideal", "lab"]
PLANT_KINDS: tuple[PlantKind, ...] = get_args(PlantKind)
# Faults of the tracker or the wiring. The simulator never ends a run for one; the robots must detect it.
DEFECTS = (
    "freeze-pose",
    "turn-marker",
    "swap-markers",
    "mirror-frame",
    "millimetres",
    "reverse-motor",
    "reverse-motors",
    "outlier",
    "flip-heading",
    "slow-tracker",
    "sleep-tracker",
)
FAULT_KINDS = (
    "kill-coordinator",
    "estop",
    "lose-pose",
    "drop-link",
    "kill-bridge",
    "teleop",
    "shove",
    "lose-robot",
    "spin",
    "slide",
    "hold",
    "second-coordinator",
    *DEFECTS,
)
_OBJECT_FAULTS = ("shove", "spin", "slide")
# These take no duration, and the task is expected to go on after them.
_ONE_OFF_FAULTS = ("shove", "spin", "lose-robot", "second-coordinator", "outlier", "flip-heading")

POSE_NOISE = (0.003, 0.01)  # m, rad
POSE_DELAY = 0.04  # s
MESSAGE_LOSS = 0.05  # the share of messages that are lost


def motor_kind(name: str) -> MotorKind:
    for kind in MOTOR_KINDS:
        if kind == name:
            return kind
    raise InputError(f"--motors: no {name!r}; choose from {', '.join(MOTOR_KINDS)}")


def plant_kind(name: str) -> PlantKind:
    for kind in PLANT_KINDS:
        if kind == name:
            return kind
    raise InputError(f"--plant: no {name!r}; choose from {', '.join(PLANT_KINDS)}")


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float  # s, in the trace's time
    duration: float = math.inf  # s

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise InputError(f"--fault: no kind {self.kind!r}; choose from {', '.join(FAULT_KINDS)}")
        if not (0 <= self.start < math.inf and self.duration > 0):
            raise InputError(f"--fault {self.kind}: needs a time of 0 or more, and a duration above 0")
        if self.kind in _ONE_OFF_FAULTS and self.duration != math.inf:
            raise InputError(f"--fault {self.kind}: takes no duration")
        if self.kind in ("slide", "sleep-tracker") and self.duration == math.inf:
            raise InputError(f"--fault {self.kind}: needs a duration, as in {self.kind}@1+3")

    @staticmethod
    def parse(text: str) -> "Fault":
        """Read KIND@T or KIND@T+DURATION."""
        number = r"(\d+\.?\d*|\.\d+)"
        match = re.fullmatch(rf"([^@]+)@{number}(?:\+{number})?", text.strip())
        if match is None:
            raise InputError(f"--fault: expected KIND@T or KIND@T+DURATION, such as estop@3+1, not {text!r}")
        return Fault(match[1], float(match[2]), float(match[3] or math.inf))

    @property
    def ends_the_run(self) -> bool:
        return self.duration == math.inf and self.kind not in (*_ONE_OFF_FAULTS, *DEFECTS)


@dataclass(frozen=True)
class ObstacleChange:
    """At `time`, an obstacle appears, or vanishes. It may be one of the scene's, or a new one."""

    time: float
    obstacle: Obstacle
    standing: bool = True


@dataclass(frozen=True)
class MovingObstacle:
    """A cart or a person that the tracker reports. It has no body, but driving into it fails the run."""

    shape: Shape
    waypoints: tuple[tuple[float, float, float], ...]  # time, x, y; it comes at the first and stays
    jitter: float = 0.0  # m; the standard deviation of its reported place

    def __post_init__(self) -> None:
        if not _is_outline(self.shape):
            raise InputError(
                f"shape: expected a Shape of some size, such as Shape.circle(0.2), not {self.shape}"
            )
        if not _are_waypoints(self.waypoints):
            raise InputError("waypoints: expected one or more of (time, x, y), in order of time")
        if not 0 <= self.jitter < math.inf:
            raise InputError(f"jitter: expected 0 m or more, not {self.jitter}")

    def at(self, time: float) -> Obstacle | None:
        times, xs, ys = zip(*self.waypoints, strict=True)
        if time < times[0]:
            return None
        x = float(np.interp(time, times, xs))
        y = float(np.interp(time, times, ys))
        return Obstacle(self.shape, (x, y, 0.0))


def _is_outline(shape: object) -> bool:
    return isinstance(shape, Shape) and all(0 < length < math.inf for length in shape.size)


def _are_waypoints(waypoints: Sequence[Sequence[float]]) -> bool:
    try:
        times, xs, ys = np.array(waypoints, float).T
        return bool(np.isfinite([times, xs, ys]).all() and (np.diff(times) >= 0).all())
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class Person:
    """Walks from each of the `places` to the next, round and round, from `start` seconds on."""

    places: tuple[tuple[float, float], ...]
    speed: float = 1.0  # m/s
    radius: float = 0.2  # m
    start: float = 0.0  # s
    jitter: float = 0.0  # m; the standard deviation of their reported place

    def __post_init__(self) -> None:
        if len(self.places) < 2 or not (self.speed > 0 and self.radius > 0):
            raise InputError("a person needs two places or more, and a speed and a radius above 0")


@dataclass(frozen=True)
class Conditions:
    noise: bool = False  # noisy, late poses and lost messages
    faults: tuple[Fault, ...] = ()
    obstacle_changes: tuple[ObstacleChange, ...] = ()
    motors: MotorKind = "ideal"
    realtime: bool = False  # separate processes on the wall clock
    view: bool = False
    record: str | Path | None = None  # an MCAP file
    moving_obstacles: tuple[MovingObstacle | Person, ...] = ()
    plant: PlantKind = "ideal"
    tracker: str = "ideal"  # or "camera": poses come from rendered pixels

    def __post_init__(self) -> None:
        motor_kind(self.motors)
        plant_kind(self.plant)
        if self.tracker not in ("ideal", "camera"):
            raise InputError(f"--tracker: no {self.tracker!r}; choose from ideal, camera")
        if self.tracker == "camera" and self.view:
            raise InputError("--tracker camera cannot share OpenGL with --view; use --html")

    def check_fit(self, scene: Scene) -> None:
        for kind in _OBJECT_FAULTS:
            if self.has(kind) and not scene.objects:
                raise InputError(f"--fault {kind}: the scene has no object")
        if self.has("swap-markers") and len(scene.robots.starts) < 2:
            raise InputError("--fault swap-markers: needs two robots")
        if self.has("slide") and carried_object(scene) is not None:
            raise InputError("--fault slide: is for an object that is pushed, not one that is carried")

    def has(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self.faults)


def message_loss(conditions: Conditions) -> float:
    return MESSAGE_LOSS if conditions.noise else 0.0
