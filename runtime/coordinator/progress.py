"""A line in the log every few seconds, so that a long job can be followed, and a failed one retraced."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Observation

log = logging.getLogger(__name__)

_EVERY = 5.0  # s


class ProgressLog:
    """Silent while nothing runs: the journal says once why the team waits."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._began = math.inf
        self._told_at = -math.inf

    def tell(self, now: float, seen: Observation, running: Sequence[Execution]) -> None:
        if not running or now - self._told_at < _EVERY:
            return
        self._began = min(self._began, now)
        self._told_at = now
        doing = ", ".join(sorted({each.activity.name for each in running}))
        busy = f"{sum(len(each.crew) for each in running)} of {len(seen.robots)} robots at work ({doing})"
        log.info("progress: %.0f s, %s%s", now - self._began, busy, self._goals(seen))

    def _goals(self, seen: Observation) -> str:
        scene = self._scene
        wanted = [index for index, item in enumerate(scene.objects) if item.goal is not None]
        goals = [item.goal[:2] for item in scene.objects if item.goal is not None] or list(scene.robots.goals)
        if not goals:
            return ""
        what = "objects" if wanted else "robots"
        starts = to_points(seen.objects[wanted] if wanted else seen.robots)
        ends = to_points(np.array(goals))
        left = abs(starts[:, None] - ends).min(axis=0) if scene.interchangeable else abs(starts - ends)
        there = int((left <= scene.tolerance.position).sum())
        return f"; {there} of {len(left)} {what} at their goals, the furthest {left.max():.2f} m away"
