"""Pushing with robots that cannot move sideways."""

from itertools import pairwise

import numpy as np
import pytest

import cohaul
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.glide import Stop, closing_in, standing_back
from cohaul.runtime.planners.pushing.push import Push, Sweep
from cohaul.runtime.scene import Shape, scene_from_dict
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.simulation import simulate

STARTS = [[-2.4, -0.6, 2.0], [-2.4, 0.0, -1.0], [-2.4, 0.6, 0.0]]


def round_a_pillar(count=3, **robots):
    return scene_from_dict(
        {
            "bounds": [-3, -3, 3, 3],
            "robots": {"preset": "turtlebot4", "starts": STARTS[:count], **robots},
            "obstacles": [{"shape": "circle", "radius": 0.25, "pose": [0.2, 0]}],
            "objects": [{"shape": "box", "size": [0.9, 0.7], "pose": [-1.2, 0, 0], "goal": [1.5, 0.6, 0.8]}],
            "tolerance": {"position": 0.05, "angle": 0.1},
        }
    )


def sideways_shares(trace):
    steps = np.diff(trace.robots[..., 0] + 1j * trace.robots[..., 1], axis=0)
    facing = trace.headings[:-1] + wrapped(np.diff(trace.headings, axis=0)) / 2
    return abs((steps * np.exp(-1j * facing)).imag).sum(axis=0) / (abs(steps).sum(axis=0) + 1e-9)


@pytest.mark.parametrize(
    ("count", "conditions"), [(1, Conditions()), (2, Conditions(noise=True)), (3, Conditions(plant="lab"))]
)
def test_turtlebots_push_a_box_round_a_pillar(count, conditions):
    result = simulate(round_a_pillar(count), conditions=conditions)
    assert result.success, result.reason
    assert sideways_shares(result.trace).max() < 0.05


def test_a_team_of_both_drives_pushes_together():
    result = cohaul.run(round_a_pillar(2, drive=["holonomic", "differential"]))
    assert result.success, result.reason
    assert any(len(event.details["robots"]) == 2 for event in result.trace.events if event.kind == "push")


def test_a_crew_on_an_arc_circles_one_centre():
    body = Body(Shape.box(0.9, 0.9), 0.17, differential=True)
    centre, turn = 2j, 0.5
    end = centre - centre * np.exp(1j * turn)
    sweep = Sweep(body, np.zeros(3), np.array([end.real, end.imag, turn]))
    push = Push.rigid(sweep, body.site_near(np.array([-0.6 + 0.3j, -0.6 - 0.3j])))
    tangents = np.angle(1j * (push.held[:, 0] - centre))
    assert np.allclose(push.headings[[0, -1]], [tangents, tangents + turn])


@pytest.mark.parametrize("facing", [0.0, 2.0, -3.0])
@pytest.mark.parametrize("way", [0.0, 0.1, 0.9])
def test_closing_in_and_standing_back_never_slide_a_robot(facing, way):
    start = Stop(np.array([-0.08 + 0.01j]), np.array([facing]))
    stops = [start, *closing_in(start, np.array([0j]), np.array([way]), standoff=0.08)]
    assert abs(stops[-1].places[0]) < 0.012 and abs(wrapped(stops[-1].headings - way)[0]) < 0.15
    stops += standing_back(stops[-1], np.array([-0.08 + 0j]))
    assert stops[-1].places[0].real < -0.06
    for before, after in pairwise(stops):
        step = (after.places - before.places) * np.exp(-1j * before.headings)
        assert abs(step.imag[0]) < 1e-9 and (abs(step[0]) < 1e-9 or before.headings == after.headings)
