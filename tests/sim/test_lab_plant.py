from dataclasses import fields, replace

import numpy as np
import pytest

from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape, Team
from cohaul.runtime.scene.lab import CONDITIONS, LabSettings
from cohaul.sim.devices.lab_tracker import lab_qualities
from cohaul.sim.world.lab import Lab, draw_lab, thrust, true_scene
from cohaul.sim.world.lab_plant import LabPlant

TICK = 0.02
FLAWS = ("motor_lag", "motor_delay", "dead_band", "gain_error", "undersize", "floor_patches", "misplacement")
FLAWLESS = dict.fromkeys(FLAWS, 0.0) | {"robot_mass": 3.5, "wheel_friction": 0.875, "motor_ramp": 3.0}
ROOM = Scene((-5, -5, 5, 5), Team(0.15, ((0.0, 0.0),)))


def plant_of(scene=ROOM, **fixed):
    scene = replace(scene, lab=LabSettings(fixed=tuple((FLAWLESS | fixed).items())))
    lab = draw_lab(scene, 0)
    return LabPlant(true_scene(scene, lab), lab)


def driven(plant, twist, seconds):
    for _ in range(round(seconds / TICK)):
        plant.drive([twist] * len(plant.robots))
        plant.advance(TICK)
    return plant


def with_load(newtons, heading=0.0):
    """A box that faces the robot from `heading`, and slides under this force."""
    pose = (0.46 * np.cos(heading), 0.46 * np.sin(heading), heading)
    box = MovableObject(Shape.box(0.6, 0.6), pose, None, Physics(newtons / (0.5 * 9.81), 0.5))
    return replace(ROOM, objects=(box,))


def test_every_condition_is_drawn():
    assert [field.name for field in fields(Lab)] == [*CONDITIONS, "worst", "seed"]


@pytest.mark.parametrize("heading", [0.0, 0.5, 1.57, 3.5])
def test_thrust_is_what_a_robot_can_push_in_any_direction(heading):
    force = thrust(replace(ROOM, lab=LabSettings(fixed=tuple(FLAWLESS.items()))), 0)
    assert force == pytest.approx(15, abs=0.1)
    twist = (0.1 * np.cos(heading), 0.1 * np.sin(heading), 0)
    light, heavy = (driven(plant_of(with_load(share * force, heading)), twist, 1.5) for share in (0.9, 1.3))
    assert np.linalg.norm(light.objects[0, :2]) > 0.46 + 0.1
    assert np.linalg.norm(heavy.objects[0, :2]) < 0.46 + 0.02


def test_odometry_reports_the_wheels_while_the_body_stands():
    plant = driven(plant_of(with_load(100)), (0.2, 0, 0), 1)
    assert plant.odometry[0] == pytest.approx([0.2, 0, 0], abs=1e-3)
    assert abs(plant.robot_twists[0, 0]) < 0.01


def test_a_free_robot_follows_its_command_steadily():
    plant = driven(plant_of(), (0.3, -0.2, 1.0), 1)
    for _ in range(5):
        assert driven(plant, (0.3, -0.2, 1.0), TICK).robot_twists[0] == pytest.approx(
            [0.3, -0.2, 1], abs=0.005
        )


@pytest.mark.parametrize(
    "flaw, lost", [({"motor_lag": 0.1}, 0.027), ({"motor_delay": 0.1}, 0.03), ({"motor_ramp": 0.5}, 0.065)]
)
def test_slow_motors_lose_way(flaw, lost):
    prompt, slow = (driven(plant_of(**fixed), (0.3, 0, 0), 1).robots[0, 0] for fixed in ({}, flaw))
    assert prompt - slow == pytest.approx(lost, abs=0.004)


def test_a_command_in_the_dead_band_moves_nothing():
    assert not driven(plant_of(dead_band=0.015), (0.012, 0, 0), 1).robots.any()


def test_a_gain_error_is_hidden_from_odometry():
    plant = driven(plant_of(gain_error=0.2), (0.3, 0, 0), 1)
    assert plant.odometry[0] == pytest.approx([0.3, 0, 0], abs=1e-6)
    assert abs(plant.robot_twists[0] - plant.odometry[0]).max() > 0.01


def test_a_slippery_bumper_slides_along_a_face_that_a_rough_one_drags():
    pair = replace(with_load(4), robots=Team(0.15, ((0.0, -0.2), (0.0, 0.2))))
    rough, slippery = (
        driven(plant_of(pair, bumper_friction=friction), (0.1, 0.04, 0), 1.5) for friction in (1, 0.15)
    )
    assert rough.objects[0, 1] > slippery.objects[0, 1] + 0.02


def test_a_patchy_floor_turns_a_straight_push():
    even, patchy = (
        driven(plant_of(with_load(4), floor_patches=share), (0.2, 0, 0), 1.5) for share in (0, 0.8)
    )
    assert abs(patchy.objects[0, 2] - even.objects[0, 2]) > 0.02


def test_the_seed_draws_what_the_scene_leaves_open():
    fixing = replace(with_load(9), lab=LabSettings(fixed=(("pose_rate", 7.0),)))
    assert draw_lab(fixing, 1) == replace(draw_lab(ROOM, 1), pose_rate=7.0)
    assert draw_lab(ROOM, 1).pose_rate != draw_lab(ROOM, 2).pose_rate
    assert fixing.without_physics().lab is None


def test_the_worst_lab_has_every_condition_near_its_worst():
    lab = draw_lab(replace(ROOM, lab=LabSettings(worst=True)), 3)
    for name, condition in CONDITIONS.items():
        assert abs(getattr(lab, name) - condition.worst) <= 0.1 * abs(condition.best - condition.worst)
    lengths = np.linalg.norm(np.array(lab_qualities(lab, 20, 0.0).offsets)[:, :2], axis=1)
    assert 0.012 < lengths.min() <= lengths.max() <= 0.015


@pytest.mark.parametrize("seed", range(10))
def test_bodies_are_misplaced_but_never_into_each_other(seed):
    near, far = (Obstacle(Shape.box(0.2, 0.2), (x, 0.0, 0.0)) for x in (0.864, 3.0))
    scene = replace(with_load(5), obstacles=(near, far), lab=LabSettings(worst=True))
    true = true_scene(scene, draw_lab(scene, seed))
    box = true.objects[0]
    assert 0.012 < np.linalg.norm(np.subtract(true.obstacles[1].pose, far.pose)) <= 0.015
    assert box.pose != scene.objects[0].pose
    assert true.world().shape_clearance(box.shape.native(), np.array([box.pose]), 1.0)[0] > 0
    assert true.robots.radius < 0.137
