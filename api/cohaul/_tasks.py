"""The four planning commands as functions.

Bad input, or a missing extra, raises InputError. A valid task that is not achieved is a Result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cohaul.runtime.errors import InputError, naming_extras, naming_scene
from cohaul.runtime.planners.pushing.policy import PushPolicy
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.planners.router import Router
from cohaul.runtime.scene import Scene, load_scene
from cohaul.runtime.task import Options, Task
from cohaul.runtime.traces.trace import Result

if TYPE_CHECKING:
    from cohaul.runtime.planners.arms import ArmScene, ArmTrace


@naming_extras()
def run(
    scene: Scene | str | Path,
    *,
    planner: str | Callable[[Scene, Options], Task] | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    policy: str | Path | PushPolicy | None = None,
    backend: str = "auto",
    router: Router | None = None,
    motors: Literal["ideal", "feetech", "odrive"] = "ideal",
    noise: bool = False,
    faults: Sequence[str] = (),
    plant: Literal["ideal", "lab"] = "ideal",
    tracker: Literal["ideal", "camera"] = "ideal",
    margin: float | None = None,
) -> Result:
    """Do the scene's task in MuJoCo, through the bus and the bridges."""
    from cohaul.sim.runs.simulation import Conditions, Fault, simulate

    world = _loaded(scene)
    faults = [faults] if isinstance(faults, str) else faults
    conditions = Conditions(
        noise=noise, faults=tuple(map(Fault.parse, faults)), motors=motors, plant=plant, tracker=tracker
    )
    parts: dict[str, object] = {} if router is None else {"router": router}
    if not isinstance(policy, str | Path | None):
        if not world.objects:
            raise InputError("policy: the scene has no object to push")
        parts["policy"], policy = policy, None
    if parts and any(item.grasp_points for item in world.objects):
        raise InputError(f"{', '.join(parts)}: carrying takes none of your own")
    options = Options(
        None if callable(planner) else planner, seed, time_limit, _text(policy), backend, margin
    )
    with naming_scene(scene):
        make = planner if callable(planner) else make_task if parts else None
        fresh_task = None if make is None else partial(make, world.without_physics(), options, **parts)
        return simulate(world, options, conditions, fresh_task=fresh_task)


@naming_extras()
def route(
    scene: Scene | str | Path,
    *,
    planner: str | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    policy: str | Path | None = None,
    backend: str = "auto",
    router: Router | None = None,
) -> Result:
    """Plan the robots to their goals; execute nothing."""
    from cohaul.runtime.planners.routing import route_scene

    world = _loaded(scene)
    with naming_scene(scene):
        return route_scene(world, Options(planner, seed, time_limit, _text(policy), backend), router)


@naming_extras()
def carry(
    scene: Scene | str | Path,
    *,
    planner: str | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    policy: str | Path | None = None,
    backend: str = "auto",
) -> Result:
    """Choose grasps and plan a carry; execute nothing."""
    from cohaul.runtime.planners.carrying.planner import carry_scene

    world = _loaded(scene)
    with naming_scene(scene):
        return carry_scene(world, Options(planner, seed, time_limit, _text(policy), backend))


@naming_extras("arms")
def arms(
    scene: "ArmScene | str | Path",
    *,
    planner: str | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    replans: int | None = None,
    reschedules: int | None = None,
    track: bool = False,
    motors: str | None = None,
    faults: Sequence[str] = (),
    noise: bool = False,
    record: str | Path | None = None,
) -> "Result[ArmTrace]":
    """Plan for manipulators. With `track`, also follow the plan with servos in MuJoCo.

    With `motors`, "ideal" or "so101", do the task in MuJoCo instead, through the bus and the bridges.
    """
    from cohaul.runtime.planners.arms import ArmScene, load_arm_scene, plan_arms
    from cohaul.runtime.planners.arms.planning import ArmPlanner

    if motors is not None:
        from cohaul.sim.arms.simulation import simulate_arms
        from cohaul.sim.runs.conditions import Fault

        if track:
            raise InputError("track: it follows a plan; leave out `motors`")
        solver = ArmPlanner(planner, seed, time_limit, replans, reschedules)
        parsed = [Fault.parse(fault) for fault in ([faults] if isinstance(faults, str) else faults)]
        loaded = scene if isinstance(scene, ArmScene) else load_arm_scene(scene, seed)
        return simulate_arms(loaded, solver, motors, parsed, noise, record)
    if faults or noise or record:
        raise InputError("faults, noise and record need `motors`")
    result = plan_arms(
        scene, planner=planner, seed=seed, time_limit=time_limit, replans=replans, reschedules=reschedules
    )
    return tracked(result, view=False) if track else result


def tracked(result: "Result[ArmTrace]", view: bool) -> "Result[ArmTrace]":
    """The result once servos have followed its plan, if it has one."""
    from cohaul.sim.arms import track

    if result.trace is None:
        return result
    followed = track(result.trace, view)
    figures = result.figures | {"joint_error": followed.joint_error, "plane_error": followed.plane_error}
    if followed.fault is None:
        return replace(result, figures=figures)
    reason = f"the servos did not follow the plan: {followed.fault}"
    return replace(result, success=False, reason=reason, figures=figures, cause="invalid-motion")


def _loaded(scene: Scene | str | Path) -> Scene:
    if not isinstance(scene, Scene | str | Path):
        raise InputError("scene: expected a file's name or a Scene; `scene_from_dict` reads plain values")
    return scene if isinstance(scene, Scene) else load_scene(scene)


def _text(policy: str | Path | None) -> str | None:
    """A Path is always a file or folder, even if a shipped model has its name."""
    return str(policy.absolute()) if isinstance(policy, Path) else policy
