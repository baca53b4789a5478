import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import Arm, ArmScene, Tip, load_arm_scene, plan_arms, read_arm_trace
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.sim.arms import track

EXAMPLE = Path(__file__).parents[4] / "examples/two_arms.yaml"
SAMPLE = Path(__file__).with_name("trace-format-1.json")
JOINTS = [f"arm1_joint{number}" for number in range(1, 8)]


@pytest.fixture(scope="module")
def doorway():
    """With starts and goals as joint values."""
    scene = load_arm_scene("doorway")
    ends = zip(scene.arms, *find_ends(Workcell(scene)), strict=True)
    return replace(scene, arms=[replace(arm, start=start, goal=goal) for arm, start, goal in ends])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda arm: {"tip": "arm1_top"},
            "arms[1].tip: the model has no site 'arm1_top'; did you mean 'arm1_tip'",
        ),
        (lambda arm: {"joints": ["elbow"]}, "arms[1].joints: the model has no joint 'elbow'"),
        (lambda arm: {"joints": JOINTS[::-1]}, "from base to tip"),
        (lambda arm: {"joints": ["arm0_joint1"]}, "'arm0_joint1' does not move the site 'arm1_tip'"),
        (lambda arm: {"joints": ["arm0_joint7"], "tip": "arm0_tip", "max_speed": 1}, "shares a moving joint"),
        (
            lambda arm: {"plane": 0.05},
            "arms[1].start: is off the manifold: the tip is 10.0 mm from its plane",
        ),
        (
            lambda arm: {"start": arm.start + np.eye(7)[6] / 10},
            "start: is off the manifold: the tip is turned 0.100",
        ),
        (lambda arm: {"start": arm.goal}, "arms[1].start: is in collision: arm0_"),
        (
            lambda arm: {"goal": Tip((0.1, 0.05, 0.04))},
            "arms[1].goal: is in collision: wall0 touches arm1_tool0",
        ),
        (lambda arm: {"goal": Tip((2, 0, 0.04))}, "arms[1].goal: the tip cannot reach"),
        (lambda arm: {"goal": Tip((0, 0.15, 0.1))}, "arms[1].goal: is off the manifold"),
        (lambda arm: {"goal": [0] * 7}, "arm1_joint4 is at 0, outside -3.0718 to -0.0698"),
        (lambda arm: {"goal": [0, 1]}, "arms[1].goal: expected 7 numbers, found 2"),
        (lambda arm: {"goal": [np.nan] * 7}, "expected finite numbers"),
        (lambda arm: {"max_speed": 0}, "arms[1].max_speed: expected at least"),
        (lambda arm: {"orientation": [0, 0, 0, 0]}, "arms[1].orientation: must not be all zeros"),
    ],
)
def test_a_bad_arm_is_named_before_planning(doorway, change, message):
    first, second = doorway.arms
    with pytest.raises(InputError, match=re.escape(message)):
        plan_arms(replace(doorway, arms=[first, replace(second, **change(second))]), time_limit=1e-9)


@pytest.mark.parametrize(
    "option", [{"planner": "rrt"}, {"seed": -1}, {"time_limit": 0}, {"replans": -1}, {"reschedules": 5}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}: "):
        plan_arms("doorway", **option)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "newer than this cohaul"),
        ("tip: west", "tips: west", "arms[0].tips: unknown key; did you mean 'tip'"),
        ("two_arms.xml", "two_arm.xml", "model: there is no file"),
        ("two_arms.xml", "broken.xml", "MuJoCo cannot load it"),
        ("[0, 0, 1]", "[0, 1]", "normal: expected 3 numbers"),
    ],
)
def test_a_bad_scene_file_is_named(tmp_path, old, new, message):
    (tmp_path / "two_arms.xml").write_text(EXAMPLE.with_suffix(".xml").read_text())
    (tmp_path / "broken.xml").write_text("<mujoco><worldbody><gem/></worldbody></mujoco>")
    (tmp_path / "scene.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"scene.yaml: .*{re.escape(message)}"):
        plan_arms(str(tmp_path / "scene.yaml"))


# Laid out as in MuJoCo Menagerie: unnamed meshes in a folder, classes, general actuators, a gripper, a key.
ROBOT = """<mujoco model="robot"><compiler angle="radian" meshdir="assets"/>
<default><default class="robot"><joint armature="0.1" damping="1" axis="0 0 1" range="-2.5 2.5"/>
  <general biastype="affine" gainprm="4500" biasprm="0 -4500 -450" ctrlrange="-2.5 2.5"/>
  <default class="visual"><geom type="mesh" contype="0" conaffinity="0"/></default>
  <default class="collision"><geom type="mesh"/></default></default></default>
<asset><mesh file="link.obj"/></asset>
<worldbody><body name="upper" pos="0 0 0.1" childclass="robot"><joint name="shoulder"/>
  <geom class="visual" mesh="link"/><geom class="collision" mesh="link"/>
  <body name="lower" pos="0.25 0 0"><joint name="elbow"/><geom class="collision" mesh="link"/>
    <site name="tip" pos="0.25 0 0"/>
    <body name="left" pos="0.26 0.005 0"><joint name="left" type="slide" axis="0 1 0" range="0 0.02"/>
      <geom type="box" size="0.005 0.005 0.005"/></body>
    <body name="right" pos="0.26 -0.005 0"><joint name="right" type="slide" axis="0 -1 0" range="0 0.02"/>
      <geom type="box" size="0.005 0.005 0.005"/></body>
</body></body></worldbody>
<actuator><general class="robot" joint="shoulder"/></actuator>
<keyframe><key name="home" qpos="0 1 0 0" ctrl="0"/></keyframe></mujoco>"""
POST = '<geom type="cylinder" pos="0.45 0 0.1" size="0.03 0.1"/>'
CELLS = {
    "robot/robot.xml": ("", None),
    "robot/scene.xml": ("", f'<mujoco><include file="robot.xml"/><worldbody>{POST}</worldbody></mujoco>'),
    "cell.xml": (
        "a/",
        '<mujoco><asset><model name="robot" file="robot/robot.xml"/></asset>'
        f'<worldbody>{POST}<attach model="robot" body="upper" prefix="a/"/></worldbody></mujoco>',
    ),
}


@pytest.mark.parametrize("name", CELLS)
def test_a_model_with_meshes_loads_by_path_and_its_trace_loads_elsewhere(tmp_path, name):
    (tmp_path / "robot/assets").mkdir(parents=True)
    corners = [f"v {x} {y} {z}" for x in (0, 0.25) for y in (-0.02, 0.02) for z in (-0.02, 0.02)]
    sides = ["f 1 2 4 3", "f 5 7 8 6", "f 1 5 6 2", "f 3 4 8 7", "f 1 3 7 5", "f 2 6 8 4"]
    (tmp_path / "robot/assets/link.obj").write_text("\n".join([*corners, *sides, ""]))
    (tmp_path / "robot/robot.xml").write_text(ROBOT)
    prefix, text = CELLS[name]
    if text:
        (tmp_path / name).write_text(text)
    arm = Arm([f"{prefix}shoulder", f"{prefix}elbow"], f"{prefix}tip", 0.1, [-1, 0], [1, 0])
    trace = plan_arms(ArmScene(tmp_path / name, [arm]), time_limit=600).trace
    shutil.rmtree(tmp_path / "robot")
    assert mujoco.MjModel.from_xml_string(trace.model).nmesh == 1
    assert (np.abs(trace.qpos[:, 1]).max() > 0.8) == bool(text)  # the elbow folds to pass the post
    assert track(trace).fault is None


def test_a_stored_trace_is_read():
    trace = read_arm_trace(SAMPLE)
    assert trace.tips == ("tip",) and trace.at(np.array([1.0])).tolist() == [[0.25]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer than this cohaul"),
        ({"kind": "run"}, "not an arms trace"),
        ({"t": [1, 1]}, "t: expected one or more rising times"),
        ({"qpos": [[0], [0, 1]]}, "qpos: expected 1 numbers"),
        ({"tips": ["top"]}, "tips: expected sites"),
        ({"model": "<mujoco"}, "model: MuJoCo cannot load it"),
    ],
)
def test_a_damaged_trace_is_refused(tmp_path, change, message):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_arm_trace(tmp_path / "plan.json")


def test_a_stored_scene_of_format_1_is_still_planned():
    qpos = plan_arms(load_arm_scene(SAMPLE.with_name("scene-format-1.yaml"))).trace.qpos
    assert qpos[0] == pytest.approx(np.radians([30, -60, 30]))
    assert qpos[-1] == pytest.approx(np.radians([90, -90, 0]), abs=1e-3)
