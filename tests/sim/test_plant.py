import numpy as np
import pytest
import shapely

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape, Team
from cohaul.sim.world.convex import convex_pieces
from cohaul.sim.world.plant import Plant, SimulationError

U_SHAPE = Shape.polygon(
    np.array([[-3, -3], [3, -3], [3, -1], [-1, -1], [-1, 1], [3, 1], [3, 3], [-3, 3]]) * 0.05
)
BOX = Shape.box(0.3, 0.3)


def pushed(shape, physics, starts=((-0.21, -0.08), (-0.21, 0.08))):
    plant = Plant(
        Scene((-2, -2, 2, 2), Team(0.05, starts), (), (MovableObject(shape, (0, 0, 0), None, physics),))
    )
    plant.drive([[0.2, 0, 0]] * len(starts))
    plant.advance(2)
    return plant


@pytest.mark.parametrize("shape", [BOX, Shape.circle(0.15), U_SHAPE])
def test_two_robots_push_an_object_straight(shape):
    plant = pushed(shape, Physics())
    assert plant.objects[0, :2] == pytest.approx([0.37, 0], abs=0.03)


def test_an_object_too_heavy_stalls_the_motors():
    plant = pushed(BOX, Physics(mass=100))
    assert plant.objects[0, 0] < 0.02
    assert abs(plant.robot_twists[:, 0]).max() < 0.01


def test_an_off_centre_mass_turns_a_central_push():
    centred, offset = (pushed(BOX, Physics(mass_offset=(0, y)), ((-0.21, 0),)) for y in (0, 0.04))
    assert abs(centred.objects[0, 2]) < 0.1 < 0.3 < offset.objects[0, 2]


def test_a_later_obstacle_blocks_only_while_it_stands():
    plant = Plant(Scene((-2, -2, 2, 2), Team(0.05, ((0, 0),))), [Obstacle(Shape.box(0.1, 1), (0.3, 0, 0))])
    plant.set_standing(0, True)
    plant.drive([[0.3, 0, 0]])
    plant.advance(2)
    assert plant.robots[0, 0] == pytest.approx(0.2, abs=0.005)
    plant.set_standing(0, False)
    plant.advance(2)
    assert plant.robots[0, 0] > 0.7


def test_bad_numbers_fail_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # MuJoCo writes a log where it stands
    plant = pushed(BOX, Physics())
    plant.drive(np.full((2, 3), np.nan))
    with pytest.raises(SimulationError, match="BADCTRL"):
        plant.advance(0.02)


def test_a_window_without_a_display_is_refused_with_a_hint(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(InputError, match="MUJOCO_GL"):
        pushed(BOX, Physics()).open_viewer()


def test_convex_pieces_cover_a_concave_outline_exactly():
    pieces = [shapely.Polygon(piece) for piece in convex_pieces(np.array(U_SHAPE.vertices))]
    assert len(pieces) <= 4
    assert shapely.union_all(pieces).symmetric_difference(shapely.Polygon(U_SHAPE.vertices)).area < 1e-12
