"""Whether a scene's plans suit a fleet's robots."""

import numpy as np

from cohaul.firmware_bridge.fleet import Fleet
from cohaul.runtime.coordinator.grippers import check_arms
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.carried import carried_object


def check_fit(fleet: Fleet, scene: Scene) -> None:
    """Raise InputError unless plans for `scene` suit the fleet's robots."""
    team = scene.robots
    if len(fleet.robots) != len(team.starts):
        raise InputError(f"robots: the fleet file has {len(fleet.robots)}, but the scene {len(team.starts)}")
    for robot in fleet.robots:
        if robot.radius > team.radius:
            raise InputError(
                f"radius: {robot.name} has {robot.radius}, but the scene plans for {team.radius}"
            )
    if (np.subtract(scene.bounds, fleet.bounds) * (-1, -1, 1, 1)).max() > 1e-6:
        raise InputError(f"bounds: the scene's {list(scene.bounds)} exceed the fleet's {list(fleet.bounds)}")
    if carried_object(scene) is not None:
        check_arms(fleet)
