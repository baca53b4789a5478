"""The executor's events and log lines. Each change is told once."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from cohaul.runtime.activity import Activity
from cohaul.runtime.arrays import Ints
from cohaul.runtime.causes import Cause
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.scene import Obstacle, Scene, obstacle_to_dict
from cohaul.runtime.scene.carried import carried_object
from cohaul.runtime.task import Event

log = logging.getLogger(__name__)

_OBSTACLE_PERIOD = 0.1  # s between events, while obstacles only move


class Journal:
    def __init__(self, scene: Scene) -> None:
        self._events: list[Event] = []
        self._obstacles = scene.obstacles  # as last told
        self._obstacles_at = -math.inf
        self._objects = () if carried_object(scene) else tuple(range(len(scene.objects)))  # for pushing
        self._may_touch: dict[int, tuple[int, ...]] = {}  # by robot
        self._taken_over: set[int | None] = set()
        self._told = ""  # why the team waits, as last logged
        self.paused = False

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def relay(self, now: float, events: Iterable[Event]) -> None:
        self._events += (replace(event, time=now) for event in events)

    def pause(self, now: float, reason: str, cause: Cause | None, robots: Sequence[int]) -> None:
        log.info("pause: %s", reason)
        self._note(now, "pause", reason=reason, cause=cause, robots=list(robots))
        self.paused = True
        self._told = reason

    def resume(self, now: float) -> None:
        if self.paused:
            self._note(now, "resume")
        self.paused = False
        self._told = ""

    def waiting(self, reason: str) -> None:
        if reason != self._told:
            log.info("waiting: %s", reason)
        self._told = reason

    def troubles(self, now: float, troubles: Sequence[Trouble]) -> None:
        taken_over = {trouble.robot for trouble in troubles if trouble.cause == "taken-over"}
        for robot in taken_over - self._taken_over:
            self._note(now, "takeover", robot=robot)
        self._taken_over = taken_over

    def obstacles(self, now: float, standing: tuple[Obstacle, ...]) -> None:
        before = self._obstacles
        only_moved = len(standing) == len(before)
        if standing is before or (only_moved and now - self._obstacles_at < _OBSTACLE_PERIOD):
            return
        old = set(before)
        new = set(standing)
        added = [obstacle_to_dict(item) for item in standing if item not in old]
        removed = [obstacle_to_dict(item) for item in before if item not in new]
        self._note(now, "obstacles", added=added, removed=removed)
        self._obstacles = standing
        self._obstacles_at = now

    def begun(self, now: float, activity: Activity, crew: Ints) -> None:
        """Says which objects the crew may touch, so that a validator can tell a push from a collision."""
        if not self._objects or (activity.objects is None and not self._may_touch):
            return
        objects = self._objects if activity.objects is None else tuple(map(int, activity.objects))
        if any(self._may_touch.get(robot) != objects for robot in crew.tolist()):
            self._may_touch |= dict.fromkeys(crew.tolist(), objects)
            self._note(now, "contact", robots=crew.tolist(), objects=list(objects))

    def _note(self, now: float, kind: str, **details: Any) -> None:
        self._events.append(Event(kind, details, now))
