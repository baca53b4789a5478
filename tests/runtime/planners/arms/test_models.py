"""Users' own models: URDFs, meshes, and copies placed from the scene file."""

import re
import shutil
import struct
from dataclasses import replace

import mujoco
import numpy as np
import pytest
from PIL import Image
from scipy.spatial import ConvexHull

from benchmarks.arms_check import recheck
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import Arm, ArmScene, load_arm_scene, plan_arms
from cohaul.runtime.planners.arms.meshes import coarse_hull
from cohaul.runtime.planners.arms.model import Hulls
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.sim.arms import track

# As makers write them: meshes in millimetres, two files of one name, a visual that MuJoCo cannot read, a link
# that overlaps the base, and no inertia on the flange.
URDF = """<?xml version="1.0"?><!-- <mujoco> --><robot name="scara"><link name="world"/>
<link name="base"><collision><origin xyz="0 0 0.05"/>
  <geometry><cylinder radius="0.04" length="0.1"/></geometry></collision></link>
<link name="upper"><visual><geometry><mesh filename="package://scara/meshes/upper.dae"/></geometry></visual>
  <collision><geometry><mesh filename="package://scara/meshes/upper/link.stl" scale="0.001 0.001 0.001"/>
  </geometry></collision></link>
<link name="lower"><collision><geometry>
  <mesh filename="package://scara/meshes/lower/link.stl" scale="0.001 0.001 0.001"/>
  </geometry></collision></link>
<link name="tool0"/>
<joint name="mount" type="fixed"><parent link="world"/><child link="base"/></joint>
<joint name="j1" type="revolute"><parent link="base"/><child link="upper"/><origin xyz="0 0 0.1"/>
  <axis xyz="0 0 1"/><limit lower="-2.5" upper="2.5" effort="10" velocity="0.4"/></joint>
<joint name="j2" type="continuous"><parent link="upper"/><child link="lower"/><origin xyz="0.2 0 0"/>
  <axis xyz="0 0 1"/></joint>
<joint name="flange" type="fixed"><parent link="lower"/><child link="tool0"/><origin xyz="0.15 0 0"/></joint>
</robot>"""
TWO = """arms:
  - {name: a, model: scara/urdf/arm.urdf, base: [-0.3, 0, 0], tip: tool0, plane: 0.1,
     start: [-0.9, 0.3], goal: [0.9, 0.3]}
  - {name: b, model: scara/urdf/arm.urdf, base: [0.3, 0, 0, 180deg], joints: [j1, j2], tip: tool0, plane: 0.1,
     start: [-0.9, 0.3], goal: [0.9, 0.3]}
"""


def bar(length):
    corners = np.array([(x, y, z) for x in (0, length) for y in (-15, 15) for z in (-15, 15)], float)
    return corners[ConvexHull(corners).simplices]


def binary_stl(triangles):
    faces = (struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in triangles)
    return b"solid, as some exporters begin".ljust(80) + struct.pack("<I", len(triangles)) + b"".join(faces)


@pytest.fixture
def urdf(tmp_path):
    for folder in ("urdf", "meshes/upper", "meshes/lower"):
        (tmp_path / "scara" / folder).mkdir(parents=True)
    (tmp_path / "scara/meshes/upper/link.stl").write_bytes(binary_stl(bar(200)))
    vertices = "".join(f"  vertex {x} {y} {z}\r\n" for x, y, z in bar(150).reshape(-1, 3))
    (tmp_path / "scara/meshes/lower/link.stl").write_text(f"solid link\n{vertices}endsolid\n")
    (tmp_path / "scara/urdf/arm.urdf").write_text(URDF)
    return tmp_path / "scara/urdf/arm.urdf"


def alone(model):
    return ArmScene(model, [Arm([], "tool0", 0.1, [-0.5, 1], [0.5, 1])])


def passes(trace):
    return recheck(trace.model, trace.times, trace.qpos, trace.tips, trace.normal)


def test_a_urdf_loads_as_it_is_and_its_trace_needs_no_file(urdf, tmp_path):
    trace = plan_arms(alone(urdf), time_limit=600).trace
    shutil.rmtree(tmp_path / "scara")
    findings = passes(trace)
    assert findings.passed and 0.39 < findings.speeds[0] <= 0.4 and track(trace).fault is None
    lengths = 2 * mujoco.MjModel.from_xml_string(trace.model).geom_aabb[1:, 3:].max(axis=1)
    assert lengths == pytest.approx([0.2, 0.15], abs=1e-4)


def test_a_package_is_found_when_renamed_or_through_the_environment(urdf, tmp_path, monkeypatch):
    (tmp_path / "scara").rename(tmp_path / "scara-main")
    assert Workcell(alone(tmp_path / "scara-main/urdf/arm.urdf")).model.nmesh == 2
    (tmp_path / "arm.urdf").write_text(URDF)
    (tmp_path / "install/share").mkdir(parents=True)
    (tmp_path / "scara-main").rename(tmp_path / "install/share/scara")
    with pytest.raises(InputError, match=r"cannot find the mesh package://scara/.*ROS_PACKAGE_PATH"):
        Workcell(alone(tmp_path / "arm.urdf"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert Workcell(alone(tmp_path / "arm.urdf")).model.nmesh == 2


def test_copies_are_placed_from_the_scene_file_and_avoid_each_other(urdf, tmp_path):
    (tmp_path / "scene.yaml").write_text(TWO)
    trace = plan_arms(tmp_path / "scene.yaml", time_limit=600).trace
    assert trace.tips == ("a/tool0", "b/tool0") and passes(trace).passed
    cell = Workcell(load_arm_scene(tmp_path / "scene.yaml"))
    cell.stand(np.zeros(4))
    assert cell.data.site_xpos[:, 0] == pytest.approx([0.05, -0.05]) and cell.contacts()


def test_a_wider_clearance_is_kept(urdf, tmp_path):
    post = '<mujoco><worldbody><geom name="post" pos="0.33 0 0.1" size="0.02"/></worldbody></mujoco>'
    scene = ArmScene(post, [Arm([], "tool0", 0.1, [-1, 0], [1, 0], name="a", model=urdf)], clearance=0.04)
    cell, gaps = Workcell(scene), []
    for qpos in plan_arms(scene, time_limit=600).trace.qpos:
        cell.stand(qpos)
        gaps.append(mujoco.mj_geomDistance(cell.model, cell.data, 0, cell.model.ngeom - 1, 1, None))
    assert 0.037 < min(gaps) < 0.08


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scene.yaml", "name: b", "name: a", "arms[1].name: 'a' is taken"),
        ("scene.yaml", "name: b, ", "", "arms[1].name: an arm with a model of its own needs a name"),
        ("scene.yaml", "0, 180deg", "0, 0, 0", "arms[1].base: expected [x, y, z]"),
        ("scene.yaml", "tip: tool0", "tip: tool", "no site 'tool'; did you mean 'tool0'"),
        ("scene.yaml", "arms:", "clearance: 1\narms:", "clearance: expected a number from 0.005 to 0.05"),
        ("scara/urdf/arm.urdf", '"0.04"', '"${radius}"', "arm.urdf: this is a xacro template"),
        ("scara/urdf/arm.urdf", "</robot>", "", "arm.urdf: not well-formed XML"),
        ("scara/urdf/arm.urdf", '"base"/><child', '"bass"/><child', "arm.urdf: MuJoCo cannot load it"),
        ("scara/meshes/lower/link.stl", "vertex", "", "link.stl: not a whole mesh"),
        ("scara/meshes/lower/link.stl", "15.0", "x", "link.stl: a vertex is not three numbers"),
    ],
)
def test_a_bad_model_is_named(urdf, tmp_path, file, old, new, message):
    (tmp_path / "scene.yaml").write_text(TWO)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        plan_arms(tmp_path / "scene.yaml")


def test_a_base_may_touch_its_first_link_but_a_table_that_it_stands_on_is_an_obstacle():
    model = """<mujoco><worldbody><body><geom name="post" pos="0.15 0.15 0.1" size="0.02"/>
      <body><geom type="cylinder" size="0.04 0.1"/><body pos="0 0 0.1"><joint range="-90 90"/>
      <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.02"/><site name="tip" pos="0.3 0 0"/>
      </body></body></body></worldbody></mujoco>"""
    arm = Arm([], "tip", 0.1, [-1], [0])
    assert passes(plan_arms(ArmScene(model, [arm])).trace).passed
    with pytest.raises(InputError, match="post touches"):
        plan_arms(ArmScene(model, [replace(arm, goal=[np.pi / 4])]))


def test_textures_heights_and_other_mesh_formats_leave_no_file_in_the_model(urdf, tmp_path):
    Image.fromarray(np.arange(16, dtype=np.uint8).reshape(4, 4) * 16).save(tmp_path / "grey.png")
    corners = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 1]], "<f4")
    faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], "<i4")
    (tmp_path / "rock.msh").write_bytes(struct.pack("<4i", 4, 0, 0, 4) + corners.tobytes() + faces.tobytes())
    (tmp_path / "cell.xml").write_text("""<mujoco><asset><texture type="2d" file="grey.png"/>
      <material name="wood" texture="grey"/><hfield file="grey.png" size="1 1 0.05 0.01"/>
      <mesh file="rock.msh" scale="0.1 0.1 0.1"/></asset><worldbody><geom type="hfield" hfield="grey"/>
      <geom type="mesh" mesh="rock" material="wood" pos="1 0 0"/></worldbody></mujoco>""")
    cell = Workcell(ArmScene(tmp_path / "cell.xml", [replace(alone(urdf).arms[0], name="a", model=urdf)]))
    original = mujoco.MjModel.from_xml_path(str(tmp_path / "cell.xml"))
    assert "file=" not in cell.text and cell.model.hfield_data == pytest.approx(
        original.hfield_data, abs=1e-4
    )
    rock = Hulls(cell.model).of(1, cell.data)[0]
    assert [*rock.min(axis=0), *rock.max(axis=0)] == pytest.approx([1, 0, 0, 1.2, 0.1, 0.1], abs=1e-5)


def test_a_dense_mesh_gets_a_hull_of_few_points_that_nearly_holds_it():
    points = np.random.default_rng(0).normal(size=(20_000, 3))
    points *= (0.06, 0.02, 0.02) / np.linalg.norm(points, axis=1, keepdims=True)
    few = coarse_hull(points, 0.0004)
    faces = ConvexHull(few).equations
    assert len(few) < 400 and (points[::5] @ faces[:, :3].T + faces[:, 3]).max() <= 0.0004
