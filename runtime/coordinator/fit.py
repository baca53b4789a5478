"""Whether a scene's plans suit a fleet's robots, and how both do without some of them."""

from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import msgspec
import numpy as np

from cohaul.firmware_bridge.fleet import Fleet, Robot
from cohaul.runtime.coordinator.grippers import check_arms
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.carried import carried_object, check_drives
from cohaul.runtime.traces.collisions import ROUNDING


class _PartOfFleet(Fleet, frozen=True):
    left_out: tuple[Robot, ...] = ()


def without(names: Collection[str], fleet: Fleet, scene: Scene) -> tuple[Fleet, Scene]:
    """Both without these robots, and without their goals. One that the tracker sees counts as an obstacle."""
    if not names:
        return fleet, scene
    check_fit(fleet, scene)
    try:
        absent = tuple(fleet.robot(name) for name in dict.fromkeys(names))
    except InputError as error:
        raise InputError(f"--without: {error}") from error
    kept = [robot not in absent for robot in fleet.robots]
    if not any(kept):
        raise InputError("--without: no robot is left")
    team = scene.robots.only(np.flatnonzero(kept).tolist())
    whole = _PartOfFleet(**msgspec.structs.asdict(fleet))
    part = msgspec.structs.replace(whole, robots=tuple(compress(fleet.robots, kept)), left_out=absent)
    return part, replace(scene, robots=team)


def left_out(fleet: Fleet) -> tuple[Robot, ...]:
    return fleet.left_out if isinstance(fleet, _PartOfFleet) else ()


def check_fit(fleet: Fleet, scene: Scene) -> None:
    """Raise InputError unless plans for `scene` suit the fleet's robots."""
    team = scene.robots
    if len(fleet.robots) != len(team.starts):
        raise InputError(f"robots: the fleet file has {len(fleet.robots)}, but the scene {len(team.starts)}")
    for robot, drive in zip(fleet.robots, team.drives, strict=True):
        if robot.drive == "differential" and drive != "differential":
            raise InputError(
                f"drive: {robot.name} is differential, but the scene plans for a robot that can move "
                "sideways; give the scene's robots `drive: differential`"
            )
        if robot.radius > team.radius:
            raise InputError(
                f"radius: {robot.name} has {robot.radius}, but the scene plans for {team.radius}"
            )
    overhangs = np.subtract(scene.bounds, fleet.bounds) * (-1, -1, 1, 1)  # m, on each side
    if overhangs.max() > ROUNDING:
        raise InputError(f"bounds: the scene's {list(scene.bounds)} exceed the fleet's {list(fleet.bounds)}")
    if carried_object(scene) is not None:
        check_drives(scene)
        check_arms(fleet)
