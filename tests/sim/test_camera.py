from contextlib import closing

import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import MovableObject, Scene, Shape, Team, load_scene
from cohaul.sim.devices import camera
from cohaul.sim.devices.camera_tracker import CameraTracker
from cohaul.sim.runs.simulation import Conditions, simulate
from tests.command_line import call_main

needs_osmesa = pytest.mark.skipif(not camera.can_render(), reason="needs OSMesa: apt install libosmesa6")

ELL = Shape.polygon([(0, 0), (1.2, 0), (1.2, 0.4), (0.4, 0.4), (0.4, 0.9), (0, 0.9)])
YARD = Scene(
    (-1.5, -1, 1.5, 1), Team(0.15, ((-1.0, 0.0),)), objects=(MovableObject(ELL, (0, -0.5, 0), (0, 0, 0)),)
)
LANE = Scene((-1, -0.5, 1, 0.5), Team(0.15, ((-0.3, 0.0),), ((0.3, 0.1),)))


@needs_osmesa
def test_poses_from_pixels_follow_small_steps_and_jumps():
    robots, objects = np.array([[-1.0, 0.0, 0.3]]), np.array([[0.0, -0.5, 0.0]])
    with closing(CameraTracker(YARD, 0)) as tracker:
        for step in (0, 0, 0.004, 0.004, 0.4):
            robots[0, 1:] += step
            objects[0, 1:] += step / 2
            seen = tracker.measure(robots, objects)
            errors = np.abs([*seen.robots, *seen.objects] - np.vstack([robots, objects]))
            assert errors[:, :2].max() < 0.003 and 0 < errors[:, 2].max() < 0.01


@needs_osmesa
def test_drawing_only_what_moved_gives_the_same_picture_as_drawing_all():
    before, after = np.array([[-1, 0, 0], [0, -0.5, 0.0]]), np.array([[-0.9, 0.6, 1], [0.03, -0.5, 0.2]])
    pictures = []
    for first in (before, after):
        with closing(CameraTracker(YARD, 0)) as tracker:
            tracker._camera.take(first)
            pictures.append(tracker._camera.take(after).astype(int))
    assert np.mean(np.abs(pictures[0] - pictures[1]) > 2) < 1e-4


@needs_osmesa
def test_a_crooked_marker_is_crooked_in_the_picture():
    with closing(CameraTracker(LANE, 0, [(0.015, 0.0, 0.1)])) as tracker:
        (pose,) = tracker.measure(np.zeros((1, 3)), np.zeros((0, 3))).robots
    assert pose == pytest.approx((0.015, 0, 0.1), abs=0.006)


@needs_osmesa
def test_a_run_reaches_its_goal_from_pixels_and_does_not_move_without_them(monkeypatch):
    assert simulate(LANE, conditions=Conditions(tracker="camera")).success
    monkeypatch.setattr(camera.RenderedCamera, "take", lambda self, poses: np.zeros((64, 64), np.uint8))
    blind = simulate(LANE, conditions=Conditions(tracker="camera"))
    assert blind.cause == "lost-pose" and blind.trace is None


def test_without_osmesa_the_option_explains_itself(capsys, monkeypatch):
    monkeypatch.setattr(camera, "can_render", lambda: False)
    outcome = call_main(capsys, "run", "examples/crossing.yaml", "--tracker", "camera")
    assert outcome.status == 2 and "apt install libosmesa6" in outcome.err


def test_what_one_camera_cannot_do_is_refused():
    with pytest.raises(InputError, match="carried object"):
        CameraTracker(load_scene("example:panel"), 0)
    with pytest.raises(InputError, match="pixels; the most is"):
        CameraTracker(Scene((-50, -50, 50, 50), LANE.robots), 0)
