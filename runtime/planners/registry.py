"""Planners by name. A new one is a folder and a line here."""

import re
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.router import Router
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options, Task

MMD_PLANNERS = ("mmd-pp", "mmd-cbs", "mmd-ecbs", "mmd-xcbs", "mmd-xecbs")
PUSH_PLANNERS = ("lamp-lazy", "joint", "gco", "lamp-astar", "lamp-astar-open")
CARRY_PLANNERS = ("embedding", "geometric", "random")

# Each is called with (scene, options), and imported only when chosen.
_ROUTERS = {
    **dict.fromkeys(("gspi", "gspi-paper", "pibt", "tswap"), "cohaul.runtime.planners.gspi:router_for"),
    "c-unav": "cohaul.runtime.planners.cunav:router_for",
    **dict.fromkeys(MMD_PLANNERS, "cohaul.runtime.planners.mmd:MmdRouter"),
}
_FOR_ROBOTS = dict.fromkeys(_ROUTERS, "cohaul.runtime.planners.routing:RouteTask")
_FOR_OBJECTS = dict.fromkeys(PUSH_PLANNERS, "cohaul.runtime.planners.pushing.task:PushingTask")
_FOR_CARRYING = dict.fromkeys(CARRY_PLANNERS, "cohaul.runtime.planners.carrying.task:CarryTask")


def default_planner(scene: Scene) -> str:
    if _is_carried(scene):
        return CARRY_PLANNERS[0]
    return ("mmd-xecbs" if scene.pattern else "gspi", "lamp-lazy", "joint")[min(len(scene.objects), 2)]


def make_task(scene: Scene, options: Options, **parts: Any) -> Task:
    """The task of a scene, with its models loaded and warmed up. `parts` go to the planner: see its class."""
    if options.planner and ":" in options.planner:
        return _users_own(options.planner)(scene, replace(options, planner=None), **parts)
    choices = _FOR_CARRYING if _is_carried(scene) else _FOR_OBJECTS if scene.objects else _FOR_ROBOTS
    task: Task = _make(choices, scene, options, **parts)
    return task


def make_router(scene: Scene, options: Options) -> Router:
    """The router of a scene without objects."""
    if options.policy is not None and (options.planner or default_planner(scene)) not in MMD_PLANNERS:
        raise InputError("--policy: only MMD routes by a model; add --planner mmd-xecbs")
    router: Router = _make(_ROUTERS, scene, options)
    return router


def _users_own(name: str) -> Callable[..., Task]:
    if not re.fullmatch(r"\w[\w.]*:\w+", name):
        raise InputError(f"--planner: expected package.module:name, not {name!r}")
    module, _, member = name.partition(":")
    try:
        factory: Callable[..., Task] = getattr(import_module(module), member)
    except (ImportError, AttributeError) as error:
        raise InputError(f"--planner {name}: {error}; is its module installed, or on PYTHONPATH?") from error
    if not callable(factory):
        raise InputError(f"--planner {name}: expected a class or function of a scene and options")
    return factory


def _make(choices: dict[str, str], scene: Scene, options: Options, **parts: Any) -> Any:
    name = options.planner or default_planner(scene)
    if name not in choices:
        kind = (
            "with grasp points"
            if _is_carried(scene)
            else "with objects"
            if scene.objects
            else "without objects"
        )
        raise InputError(f"--planner: no {name!r} for a scene {kind}; choose from {', '.join(choices)}")
    module, _, factory = choices[name].partition(":")
    return getattr(import_module(module), factory)(scene, replace(options, planner=name), **parts)


def _is_carried(scene: Scene) -> bool:
    return any(item.grasp_points for item in scene.objects)
