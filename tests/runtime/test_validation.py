from dataclasses import replace

import numpy as np
import pytest

from cohaul.runtime.scene import MovableObject, Obstacle, Scene, Shape, Team
from cohaul.runtime.traces.file import read_trace, write_trace
from cohaul.runtime.traces.trace import Trace
from cohaul.runtime.traces.validation import validate

BAR = MovableObject(Shape.box(1.0, 0.08), (0, 0, 0), (0, 2), grasp_points=((-0.5, 0), (0.5, 0)))
TABLE = Obstacle(Shape.box(0.5, 0.5), (0, 0, 0), low=True)
ROOM = Scene((-3, -3, 3, 3), Team(0.3, ((-1, -1), (1, -1))), (TABLE,), (BAR,))


def carry(samples=51, span=0.5, kind="plan"):
    north = np.linspace(0, 2, samples)
    robots = np.array([[(-0.5 - span, y), (0.5 + span, y)] for y in north])
    return Trace(kind, 4 * north, robots, np.array([[(0, y, 0)] for y in north]), ROOM, grasps=(0, 1))


def with_approach():
    south = np.linspace(-1, 0, 26)[:-1]
    held = carry(kind="run")
    return Trace(
        "run",
        np.concatenate([4 * south, held.times]) + 4,
        np.concatenate([[[(-1, y), (1, y)] for y in south], held.robots]),
        np.concatenate([np.zeros((25, 1, 3)), held.objects]),
        ROOM,
        grasps=(0, 1),
        grips=np.array([(-1, -1)] * 25 + [(0, 1)] * 51),
    )


def post(x, y, low=False):
    return replace(ROOM, obstacles=(TABLE, Obstacle(Shape.circle(0.02), (x, y, 0), low)))


@pytest.mark.parametrize("scene", [ROOM, post(0, 1, low=True), post(0.6, 1, low=True)])
def test_the_object_and_the_arms_pass_over_low_obstacles(scene):
    verdict = validate(scene, carry())
    assert (verdict.passed, verdict.scraped) == (True, False)


@pytest.mark.parametrize(
    "scene, trace, fault",
    [
        (post(1, 1, low=True), carry(), "robot 1 touches an obstacle"),
        (post(0, 1), carry(), "the object meets an obstacle"),
        (post(0.6, 1.02), carry(), "robot 1 reaches through an obstacle"),
        (ROOM, carry(span=0.34), "robot 0 is out of reach"),
        (ROOM, carry(span=0.71), "robot 0 is out of reach"),
        (ROOM, carry(span=0.29), "robot 0 is inside the object"),
        (ROOM, carry(samples=31), "the object jumps 0.067 m"),
        (ROOM, replace(carry(), grasps=(1, 1)), "the same grasp point"),
        (ROOM, replace(carry(), grasps=(0, 2)), "no grasp point 2"),
        (ROOM, replace(carry(), grasps=()), "moves without being held"),
        (replace(ROOM, objects=(replace(BAR, pose=(0.01, 0, 0)),)), carry(), "does not begin at its pose"),
    ],
)
def test_a_carry_that_breaks_a_rule(scene, trace, fault):
    assert fault in "; ".join(validate(scene, trace).faults)


def test_a_run_needs_reach_only_while_it_holds_and_begins_at_the_starts():
    run = with_approach()
    assert validate(ROOM, run).passed
    elsewhere = replace(ROOM, robots=Team(0.3, ((-1, -2), (1, -1))))
    assert validate(elsewhere, run).faults == ("the robots do not begin at their starts",)
    run.grips[40:, 1] = -1
    assert "moves without being held" in validate(ROOM, run).faults[0]


def test_grasps_and_grips_come_back_from_a_file(tmp_path):
    for trace in (carry(), with_approach()):
        write_trace(tmp_path / "t.json", trace)
        read = read_trace(tmp_path / "t.json")
        assert (read.grasps, read.held_points().tolist()) == ((0, 1), trace.held_points().tolist())
