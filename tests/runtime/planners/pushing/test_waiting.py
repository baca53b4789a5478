from unittest import mock

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.clearing import are_inside
from cohaul.runtime.planners.pushing.workspace import Workspace
from cohaul.runtime.scene import Shape, scene_from_dict
from cohaul.sim.runs.simulation import simulate


def test_the_planner_does_not_look_at_the_scene_while_a_spare_robot_has_nowhere_to_go():
    box = {"shape": "box", "size": [0.3, 0.3], "pose": [0, 0, 0], "goal": [2, 0, 0]}
    robots = {"radius": 0.05, "starts": [[-1, -0.1], [-1, 0.1], [-1.8, 0.8]]}
    scene = scene_from_dict({"bounds": [-2, -1, 3, 1], "robots": robots, "objects": [box]})
    with mock.patch.object(Workspace, "look", autospec=True, side_effect=Workspace.look) as look:
        assert simulate(scene).success
    assert look.called and not any(call.args[1].claims for call in look.call_args_list)


def test_robots_seem_stuck_only_inside_an_obstacle_or_each_other():
    world = _native.World([-2, -2, 2, 2], [_native.Shape([[1, 0]], 0.2)])
    robots = np.array([0.78, 0, 0.08j, -1, -1.1])
    inside = are_inside(world, robots, Body(Shape.box(0.3, 0.3), 0.05))
    assert inside.tolist() == [True, True, True, False, False]
