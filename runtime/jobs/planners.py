"""Makes each job's task, from the options that the service was started with."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.registry import PUSH_PLANNERS, default_planner, make_task
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options, Task


class Planners:
    """`--planner` and `--policy` are for objects on a floor that has some, and otherwise for robots."""

    def __init__(self, scene: Scene, options: Options, own: Callable[[Scene, Options], Task] | None) -> None:
        """Makes one task at once, so that bad options are refused and imports are over before robots move."""
        self.options = options
        self._has_objects = bool(scene.objects)
        self._own = own
        self._parts: dict[str, Any] = {}
        at_rest = replace(
            scene,
            robots=replace(scene.robots, goals=() if scene.objects else scene.robots.starts),
            objects=tuple(replace(item, goal=item.pose) for item in scene.objects),
        )
        self.task(at_rest)

    def task(self, scene: Scene) -> Task:
        options = self.options
        if self._has_objects and not scene.objects:
            return make_task(scene, replace(options, planner=None, policy=None))
        if self._own is not None:
            return self._own(scene, options)
        pushes = (options.planner or default_planner(scene)) in PUSH_PLANNERS and bool(scene.objects)
        if pushes and options.policy != "heuristic" and not self._parts:
            model = load_model(options.policy or "dc", options.backend, family="push")
            self._parts = {"policy": LearnedPolicy(model)}
        return make_task(scene, options, **self._parts)

    def forget(self) -> None:
        """A planner that was left running may still use the model, so the next one needs its own."""
        self._parts = {}
