import math
from dataclasses import replace

import pytest

import cohaul
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import scene_from_dict, scene_to_dict
from cohaul.runtime.traces.validation import validate

LANE = {
    "bounds": [-2, -2, 2, 2],
    "obstacles": [{"shape": "box", "size": [0.3, 0.3], "pose": [0, 1]}],
    "robots": {"radius": 0.15, "max_speed": 0.3, "starts": [[-0.5, 0]], "goals": [[0.3, 0]]},
    "lab": {"undersize": 0.1, "misplacement": 0.015, "pose_gaps": 0, "motor_lag": 0.03, "motor_delay": 0},
}


def test_a_lab_run_is_judged_by_the_true_bodies_and_places():
    scene = scene_from_dict(LANE)
    result = cohaul.run(scene, plant="lab")
    true = result.trace.scene
    assert result.success
    assert true.robots.radius == pytest.approx(0.135)
    assert 0 < math.dist(true.obstacles[0].pose, scene.obstacles[0].pose) <= 0.015
    assert validate(true, result.trace).passed


def test_a_scenes_lab_is_kept_on_disk_and_hidden_from_planners():
    scene = scene_from_dict(LANE | {"lab": LANE["lab"] | {"worst": True}})
    assert scene_from_dict(scene_to_dict(scene)) == scene != replace(scene, lab=None)
    assert "lab" not in scene_to_dict(scene.without_physics())


@pytest.mark.parametrize(
    "lab, message",
    [
        ({"robot_mas": 3}, "lab.robot_mas: unknown key; did you mean 'robot_mass'"),
        ({"pose_delay": 120}, "lab.pose_delay: expected a number from 0 to 1"),
        ("worst", "lab: expected keys with values"),
    ],
)
def test_a_bad_condition_is_named(lab, message):
    with pytest.raises(InputError, match=message):
        scene_from_dict(LANE | {"lab": lab})


def test_an_unknown_plant_lists_those_there_are():
    with pytest.raises(InputError, match="choose from ideal, lab"):
        cohaul.run(scene_from_dict(LANE), plant="real")
