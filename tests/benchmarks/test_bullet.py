"""The second engine against first principles. No task's success is asked of it here."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.bullet import BulletPlant, run_in_bullet
from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Shape, Team, scene_from_dict
from cohaul.runtime.scene.lab import LabSettings
from cohaul.runtime.traces.collisions import TOUCH
from cohaul.sim.world.lab import draw_lab
from cohaul.sim.world.plant import Plant
from tests.sim.test_lab_plant import FLAWLESS, ROOM, driven
from tests.sim.test_lab_runs import LANE

pytest.importorskip("pybullet")

THRUST = 15.0
ELL = Shape.polygon([(-0.3, -0.45), (0.3, -0.45), (0.3, 0), (0, 0), (0, 0.45), (-0.3, 0.45)])
SHAPES = [Shape.box(0.6, 0.9), ELL, Shape.circle(0.3)]
PAIR = Team(0.15, ((-0.47, -0.17), (-0.47, 0.17)))


def plant_of(scene, **fixed):
    settings = LabSettings(fixed=tuple((FLAWLESS | fixed).items()))
    return closing(BulletPlant(scene, draw_lab(replace(scene, lab=settings), 0)))


def with_load(shape, newtons, **physics):
    item = MovableObject(shape, (0.0, 0.0, 0.0), None, Physics(newtons / (0.4 * 9.81), 0.4, **physics))
    return replace(ROOM, robots=PAIR, objects=(item,))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share, moves", [(0.75, True), (1.15, False)])
def test_two_robots_move_what_their_thrust_allows(shape, share, moves):
    with plant_of(with_load(shape, share * 2 * THRUST)) as plant:
        driven(plant, (0.15, 0, 0), 2)
        assert plant.objects[0, 0] > 0.1 if moves else abs(plant.objects[0, 0]) < 0.01
        assert plant.odometry[:, 0] == pytest.approx(0.15)


@pytest.mark.parametrize("shape", SHAPES)
def test_an_object_stays_put_and_then_stops_at_a_wall_where_the_verdict_sees_it(shape):
    wall = Obstacle(Shape.box(0.2, 2.0), (0.45, 0.0, 0.0))
    scene = replace(with_load(shape, 8, mass_offset=(0.02, 0.03)), obstacles=(wall,))
    with plant_of(scene) as plant:
        assert driven(plant, (0, 0, 0), 1).objects[0] == pytest.approx([0, 0, 0], abs=1e-3)
        driven(plant, (0.1, 0, 0), 2)
        assert plant.objects[0, 0] < 0.06
        assert scene.world().shape_clearance(shape.native(), plant.objects, 1.0)[0] < TOUCH


def test_each_object_has_its_own_friction():
    light, heavy = (
        MovableObject(Shape.box(0.6, 0.6), (0.0, y, 0.0), None, Physics(3.0, friction))
        for y, friction in ((-1.0, 0.2), (1.0, 0.8))
    )
    scene = replace(ROOM, robots=Team(0.15, ((-0.46, -1.0), (-0.46, 1.0))), objects=(light, heavy))
    with plant_of(scene) as plant:
        moved = driven(plant, (0.15, 0, 0), 1).objects[:, 0]
    assert moved[0] > 0.1 and moved[1] < 0.01


def test_a_slippery_bumper_drags_less():
    dragged = []
    for friction in (1.0, 0.15):
        with plant_of(with_load(SHAPES[0], 6), bumper_friction=friction) as plant:
            dragged.append(driven(plant, (0.1, 0.04, 0), 1.5).objects[0, 1])
    assert dragged[0] > 2 * dragged[1] > 0


def test_a_free_robot_follows_its_command_late():
    with plant_of(ROOM, motor_lag=0.1, motor_delay=0.04, motor_ramp=100) as plant:
        assert driven(plant, (0.0, 0.2, 0), 1).robots[0] == pytest.approx([0, 0.2 * 0.86, 0], abs=0.002)


def test_a_run_goes_through_the_bridges_and_never_steps_mujoco(monkeypatch):
    monkeypatch.delattr(Plant, "advance")
    result = run_in_bullet(scene_from_dict(LANE))
    assert np.linalg.norm(result.trace.robots[-1, 0] - (0.3, 0)) < 0.1
    assert result.trace.scene.robots.radius == pytest.approx(0.135)
