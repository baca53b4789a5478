"""A job's goals, checked against the service's scene and put in its terms."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohaul.firmware_bridge.messages import Outline
from cohaul.runtime.jobs.wire import Goals, JobError, ObjectGoal, job_error
from cohaul.runtime.scene import Scene, Shape, Tolerance
from cohaul.runtime.scene.carried import carried_object
from cohaul.runtime.scene.faults import find_faults
from cohaul.runtime.scene.shape import Point, Pose

_SAME_OUTLINE = 1e-3  # m
_WHOLE_TURN = math.tau + 0.01  # rad, and room for rounding
_MOST_NAMED = 3  # in a summary
_MOST_OFFERED = 12  # names in an error
_NUMBERED = re.compile(r"\b(robot|object) (\d+)\b")


@dataclass(frozen=True)
class Order:
    objects: dict[int, Point | Pose | None]
    robots: dict[int, Point]
    headings: dict[int, float]  # of the robots whose goals have one
    crew: tuple[int, ...]  # empty if the service may choose
    interchangeable: bool
    tolerance: Tolerance
    summary: str

    def goal_headings(self, robots: Iterable[int]) -> tuple[float | None, ...]:
        """As a scene's team has them."""
        return tuple(map(self.headings.get, robots)) if self.headings else ()


class Site:
    """The service's scene, and the names of what is in it."""

    def __init__(self, scene: Scene, robots: Sequence[str], left_out: Sequence[str] = ()) -> None:
        self.scene = scene
        self.robots = tuple(robots)
        self._left_out = left_out
        self.objects = tuple(item.name or f"object {index}" for index, item in enumerate(scene.objects))
        self.carries = carried_object(scene) is not None

    def order(self, goals: Goals) -> Order:
        """Raises JobError, with the cause `bad-job`, for what could never be done here."""
        objects = self._object_goals(goals.objects)
        robots = {self._robot(name, "robots"): goal for name, goal in goals.robots.items()}
        for goal in robots.values():
            _check_heading("robots", goal)
        crew = tuple(sorted({self._robot(name, "crew") for name in goals.crew}))
        if robots and (objects or crew):
            raise _bad("robots: a job that sends robots has neither objects nor a crew")
        if not robots and all(goal is None for goal in objects.values()):
            raise _bad("the job has no goal")
        if self.carries and crew and len(crew) < len(self.robots):
            raise _bad("crew: a carry needs every robot")
        named = [(self.robots[index], goal) for index, goal in robots.items()]
        order = Order(
            dict(sorted(objects.items())),
            {index: (goal[0], goal[1]) for index, goal in sorted(robots.items())},
            {index: goal[2] for index, goal in robots.items() if len(goal) == 3},
            crew or tuple(sorted(robots)),
            goals.interchangeable,
            self.scene.tolerance if goals.tolerance is None else Tolerance(*goals.tolerance),
            _summary(named or [(self.objects[index], goal) for index, goal in objects.items() if goal]),
        )
        self._check_room(order)
        return order

    def with_goals(self, order: Order) -> Scene:
        """The whole scene with this order's goals, as far as a scene can hold them."""
        scene = self.scene
        everyone = len(order.robots) == len(self.robots) and not scene.objects
        goals = tuple(order.robots.values()) if everyone else ()
        headings = order.goal_headings(order.robots) if everyone else ()
        return replace(
            scene,
            robots=replace(scene.robots, goals=goals, goal_headings=headings),
            objects=tuple(replace(item, goal=order.objects.get(k)) for k, item in enumerate(scene.objects)),
            interchangeable=order.interchangeable,
            tolerance=order.tolerance,
        )

    def with_names(self, text: str, robots: Sequence[int], objects: Sequence[int]) -> str:
        """Planners count only the `robots` and `objects` that they were given."""
        names = {"robot": [self.robots[k] for k in robots], "object": [self.objects[k] for k in objects]}

        def name(match: re.Match[str]) -> str:
            known = names[match[1]]
            index = int(match[2])
            return known[index] if index < len(known) else match[0]

        return _NUMBERED.sub(name, text)

    def _object_goals(self, asked: Sequence[ObjectGoal]) -> dict[int, Point | Pose | None]:
        goals: dict[int, Point | Pose | None] = {}
        for each in asked:
            index = self._object(each.object)
            if index in goals:
                raise _bad(f"objects: {self.objects[index]} is named twice")
            if each.outline is not None and not _is_outline(each.outline, self.scene.objects[index].shape):
                raise _bad(f"objects: {self.objects[index]} has another shape in the service's scene")
            _check_heading("objects", each.goal or ())
            goals[index] = each.goal  # type: ignore[assignment]
        return goals

    def _object(self, name: int | str) -> int:
        if isinstance(name, int) and name < len(self.objects):
            return name
        if isinstance(name, str) and name in self.objects:
            return self.objects.index(name)
        raise _bad(f"objects: there is no {name!r:.70}; the service's scene has {_offer(self.objects)}")

    def _robot(self, name: str, field: str) -> int:
        if name in self._left_out:
            raise _bad(f"{field}: the service runs with `--without {name}`")
        if name not in self.robots:
            raise _bad(f"{field}: there is no {name!r:.70}; the fleet has {_offer(self.robots)}")
        return self.robots.index(name)

    def _check_room(self, order: Order) -> None:
        """Only against what never moves: whatever else stands on a goal may have left by then."""
        scene = self.with_goals(order)
        scene = replace(scene, robots=replace(scene.robots, goals=tuple(order.robots.values())))
        for fault in find_faults(scene, len(scene.obstacles)):
            if "goal" in fault.field:
                cause = re.sub(r" \(robots\.goals\[\d+\]\)", "", fault.cause)
                raise _bad(self.with_names(cause, list(order.robots), range(len(self.objects))))


def _bad(reason: str) -> JobError:
    return job_error(reason, "bad-job")


def _check_heading(field: str, goal: Sequence[float]) -> None:
    if len(goal) == 3 and abs(goal[2]) > _WHOLE_TURN:
        raise _bad(f"{field}: {goal[2]:g} is more than a turn; headings are in radians")


def _is_outline(outline: Outline, shape: Shape) -> bool:
    if len(outline.vertices) != len(shape.vertices) or abs(outline.radius - shape.radius) > _SAME_OUTLINE:
        return False
    given, own = (np.array(each.vertices) @ (1, 1j) for each in (outline, shape))
    return bool(abs(given[:, None] - own).min(axis=0).max() <= _SAME_OUTLINE)


def _offer(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_OFFERED]) + ", ..." * (len(names) > _MOST_OFFERED) or "none"


def _summary(goals: Sequence[tuple[str, Sequence[float]]]) -> str:
    parts = [
        f"{name} to ({', '.join(f'{round(value, 2) + 0.0:.10g}' for value in goal)})"
        for name, goal in goals[:_MOST_NAMED]
    ]
    return ", ".join(parts) + f" and {len(goals) - _MOST_NAMED} more" * (len(goals) > _MOST_NAMED)
