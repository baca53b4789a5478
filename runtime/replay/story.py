"""What a trace's events mean for a viewer: which overlay shows when, and what the timeline says."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

import msgspec
import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.replay.colours import COLOURS, TEAM
from cohaul.runtime.scene import Obstacle, Scene, obstacle_from_dict
from cohaul.runtime.scene.shape import Point
from cohaul.runtime.task import Event
from cohaul.runtime.traces.trace import Trace

_Number = Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)]
_NOSE = 0.75  # robot radii from the centre
_LONGEST_TEXT = 200
_BULKY = ("poses", "contacts", "edges", "target", "added", "removed", "replan")


class Overlay(msgspec.Struct):
    """The drawable details of a `path`, `push`, `rejected` or `placed` event."""

    object: Annotated[int, msgspec.Meta(ge=0)]
    poses: list[tuple[_Number, _Number, _Number]] = []
    contacts: list[tuple[_Number, _Number]] = []
    target: tuple[_Number, _Number, _Number] | None = None
    edges: list[tuple[_Number, _Number, _Number, _Number]] = []
    kind: str = ""
    start: float = 0.0
    end: float = math.inf


@dataclass
class Visit:
    """The span for which an obstacle stands, if not for the whole trace."""

    obstacle: Obstacle
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class Hold:
    """The span for which a robot holds the first object at `point` of that object's frame."""

    robot: int
    point: Point
    start: float
    end: float


@dataclass(frozen=True)
class Mark:
    time: float
    kind: str
    text: str


@dataclass
class Story:
    trace: Trace
    scene: Scene
    fixed: list[Obstacle]
    holds: list[Hold]
    visits: list[Visit] = field(default_factory=list)
    overlays: list[Overlay] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)

    @cached_property
    def noses(self) -> Floats | None:
        """(T, N, 2): a point near the front of each robot. None where headings do not matter."""
        team = self.scene.robots
        headings = self.trace.headings
        if headings is None or not (team.differential.any() or team.goal_headings):
            return None
        ahead = np.stack([np.cos(headings), np.sin(headings)], axis=-1)
        return np.asarray(self.trace.robots + _NOSE * team.radius * ahead)

    @property
    def team_colours(self) -> tuple[str, ...]:
        """Robot i takes colour i, cyclically."""
        return TEAM if self.scene.robots.goals and not self.scene.interchangeable else (COLOURS["robot"],)


def tell(trace: Trace) -> Story:
    scene = trace.scene
    if scene is None:
        raise InputError("the trace holds no scene to draw; name one with --scene")
    for what, traced, given in (
        ("robots", trace.robots.shape[1], len(scene.robots.starts)),
        ("objects", trace.objects.shape[1], len(scene.objects)),
    ):
        if traced != given:
            raise InputError(f"{what}: the trace has {traced}, but its scene has {given}")
    story = Story(trace, scene, list(scene.obstacles), _holds(trace, scene))
    showing: list[Overlay] = []
    for event in sorted(trace.events, key=lambda event: event.time):
        details = msgspec.to_builtins(event.details, enc_hook=lambda value: value.tolist())
        kind = "replan" if event.kind == "path" and details.get("replan") else event.kind
        story.marks.append(Mark(event.time, kind[:_LONGEST_TEXT], _summary(details)))
        if event.kind == "obstacles":
            _change_obstacles(story, details, event.time)
        elif overlay := _overlay(event, details, len(scene.objects)):
            for older in showing:
                if _ends(older, overlay):
                    older.end = event.time
            showing = [older for older in showing if older.end == math.inf] + [overlay]
            story.overlays.append(overlay)
    return story


def _holds(trace: Trace, scene: Scene) -> list[Hold]:
    if trace.grips is None and not trace.grasps:
        return []
    grips = trace.held_points()
    points = scene.objects[0].grasp_points if scene.objects else ()
    if grips.max() >= len(points):
        raise InputError(f"grasps: the scene's object has no grasp point {grips.max()}")
    times = [*trace.times.tolist(), math.inf]
    holds = []
    for robot, held in enumerate(grips.T):
        changes = (np.flatnonzero(np.diff(held)) + 1).tolist()
        for first, end in pairwise([0, *changes, len(held)]):
            if held[first] >= 0:
                holds.append(Hold(robot, points[held[first]], times[first], times[end]))
    return holds


def _overlay(event: Event, details: dict[str, Any], objects: int) -> Overlay | None:
    """None for an event that cannot be drawn; it still has its mark on the timeline."""
    if event.kind not in ("path", "push", "rejected", "placed"):
        return None
    try:
        overlay = msgspec.convert(
            details | {"kind": event.kind, "start": event.time, "end": math.inf}, Overlay
        )
    except msgspec.ValidationError:
        return None
    return overlay if overlay.object < objects else None


def _ends(older: Overlay, newer: Overlay) -> bool:
    same_object = older.object == newer.object
    if older.kind == "push":
        later_push = newer.kind == "push" and newer.start > older.start
        return later_push or (same_object and newer.kind != "rejected")
    return same_object and newer.kind == ("path" if older.kind == "path" else "placed")


def _change_obstacles(story: Story, details: dict[str, Any], time: float) -> None:
    try:
        removed = [obstacle_from_dict(item) for item in details.get("removed", [])]
        added = [obstacle_from_dict(item) for item in details.get("added", [])]
    except (InputError, TypeError):
        return
    for obstacle in removed:
        if obstacle in story.fixed:
            story.fixed.remove(obstacle)
            story.visits.append(Visit(obstacle, float(story.trace.times[0])))
        for visit in story.visits:
            if visit.obstacle == obstacle:
                visit.end = min(visit.end, time)
    story.visits += [Visit(obstacle, time) for obstacle in added]


def _summary(details: dict[str, Any]) -> str:
    parts = []
    for key, value in details.items():
        if key in ("reason", "fault"):
            parts.append(str(value))
        elif key == "robots" and isinstance(value, list | tuple):
            parts.append("robots " + " ".join(map(str, value)))
        elif key not in _BULKY and value is not None:
            parts.append(f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}")
        elif key in ("edges", "added", "removed") and isinstance(value, list | tuple) and value:
            parts.append(f"{key} {len(value)}")
    return ", ".join(parts)[:_LONGEST_TEXT]
