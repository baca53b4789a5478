"""From holonomic plans to those that two wheels can drive."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cohaul
from benchmarks.routing_scenes import doors
from cohaul.runtime.errors import InputError
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.differential import steered
from cohaul.runtime.scene import Scene, Team, Tolerance, load_scene
from cohaul.runtime.traces.collisions import first_meeting
from cohaul.runtime.traces.headings import heading_faults
from cohaul.runtime.traces.validation import validate
from tests.conftest import ROOT

LIMITS, RADIUS = Limits(0.5, 1.2, 1.5), 0.1


def plan_of(*ways):
    """Each way is complex points; the team goes from one to the next together, at full speed."""
    points = np.array(ways, complex).T
    seconds = abs(np.diff(points, axis=0)).max(axis=1) / LIMITS.speed
    return Plan(np.append(0, seconds.cumsum()), np.stack([points.real, points.imag], axis=-1))


def steer(plan, headings=0.0, differential=True, **more):
    count = plan.robots.shape[1]
    flags = np.broadcast_to(differential, count)
    driven = steered(plan, np.broadcast_to(headings, count), flags, RADIUS, LIMITS, **more)
    assert not list(heading_faults(driven.times, driven.robots, driven.headings, flags, 0.005, 1.5001))
    assert speeds(driven).max() <= 0.5001
    assert driven.robots[[0, -1]] == pytest.approx(plan.robots[[0, -1]], abs=1e-3)
    return driven


def speeds(plan):
    return np.linalg.norm(np.diff(plan.robots, axis=0), axis=2) / np.diff(plan.times)[:, None]


def arrivals(plan):
    return plan.times[len(plan.times) - 1 - (speeds(plan)[::-1] > 0).argmax(axis=0)]


def test_a_gentle_bend_is_driven_at_full_speed_and_a_tight_one_as_the_turn_rate_allows():
    half_circle = -1j * np.exp(1j * np.linspace(0, math.pi, 200))
    for radius, speed in ((1.0, 0.5), (0.15, 0.15 * 1.5)):
        driven = steer(plan_of(radius * half_circle))
        assert driven.duration < 1.15 * math.pi * radius / speed + 0.5
        assert abs(np.linalg.norm(driven.robots[:, 0], axis=1) - radius).max() < 0.002
        assert abs(np.diff(speeds(driven)[:, 0])).max() < 2.5 * 1.2 * 0.04


def test_at_a_sharp_corner_it_stops_and_turns():
    driven = steer(plan_of([0, 1, 1 + 1j]))
    turning = abs(np.diff(driven.headings[:, 0])) > 0
    assert driven.robots[1:, 0][turning] == pytest.approx(np.array([[1, 0]] * turning.sum()))
    assert driven.headings[-1, 0] == pytest.approx(math.pi / 2)


def test_it_reverses_where_that_saves_turning():
    assert np.ptp(steer(plan_of([0, -1, 1, 0])).headings) < 1e-9
    assert np.ptp(steer(plan_of([0, 1, 0.1j])).headings) == pytest.approx(math.atan(0.1))


@pytest.mark.parametrize(
    ("final", "either_way", "last"), [(3, False, 3), (3, True, 3 - math.pi), (np.nan, True, 0)]
)
def test_final_headings(final, either_way, last):
    driven = steer(plan_of([0, 1]), final_headings=np.array([final]), either_way=either_way)
    assert driven.headings[-1, 0] == pytest.approx(last)


def test_a_turn_delays_only_those_who_come_after():
    plan = plan_of([0, 1], [-0.3, 0.7], [2j, 1 + 2j])
    prompt, late = (arrivals(steer(plan, [first, 0, 0])) for first in (0, math.pi / 2))
    assert (late - prompt)[:2].min() > 0.9
    assert late[2] == prompt[2]


def test_a_holonomic_robot_of_the_team_does_not_turn():
    driven = steer(plan_of([0, 1j], [1, 1 + 1j]), differential=[False, True])
    assert driven.headings[-1] == pytest.approx([0, math.pi / 2])


def test_a_pause_is_kept_and_a_tremble_costs_no_turn():
    places = np.array([[0, 0], [0, 3e-4], [0, 0], [1, 0]], float)[:, None]
    driven = steer(Plan(np.array([0, 1, 5, 7.0]), places))
    assert abs(driven.sample(4.5)[0]).max() < 1e-3
    assert np.ptp(driven.headings) < 1e-3


@pytest.mark.parametrize("gap", [0.02, 0.002])
def test_robots_that_wait_for_each_other_in_a_circle_get_through(gap):
    angles = np.linspace(0, 1, 100) + np.arange(8)[:, None] * math.tau / 8
    ring = (RADIUS + gap / 2) / math.sin(math.pi / 8)
    driven = steer(plan_of(*ring * np.exp(1j * angles)), leeway=gap / 8)
    assert first_meeting(driven.robots, 2 * RADIUS + gap / 4) is None


def test_without_leeway_a_train_of_robots_that_touch_keeps_exactly_to_its_way():
    driven = steer(plan_of([0.2, 1.2, 1.2 + 1j], [0, 1, 1 + 1j]), [1, 2], leeway=0.0)
    assert first_meeting(driven.robots, 2 * RADIUS - 1e-4) is None
    off_first_leg, off_second_leg = abs(driven.robots[..., 1]), abs(driven.robots[..., 0] - (1.2, 1))
    assert np.minimum(off_first_leg, off_second_leg).max() < 1e-9


def test_bad_input_is_named():
    with pytest.raises(InputError, match="rising times"):
        steer(Plan(np.array([1.0, 0.0]), np.zeros((2, 1, 2))))
    with pytest.raises(ValueError, match="headings must be finite"):
        steer(plan_of([0, 1]), np.nan)


def on_two_wheels(scene, **more):
    return replace(scene, robots=replace(scene.robots, drive="differential", **more))


@pytest.mark.parametrize("interchangeable", [True, False])
def test_a_packed_team_passes_doors(interchangeable):
    result = cohaul.route(on_two_wheels(replace(doors(12, 0), interchangeable=interchangeable)))
    assert result.success, result.reason


def test_a_traffic_pattern_is_followed_as_by_holonomic_robots():
    scene = load_scene(ROOT / "benchmarks/scenes/patterns/conveyor-03-0.json")
    usual, wheeled = cohaul.route(scene), cohaul.route(on_two_wheels(scene))
    assert wheeled.success
    assert wheeled.figures["travel"] == pytest.approx(usual.figures["travel"], rel=0.05)


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_an_interchangeable_goal_keeps_its_heading_and_the_validator_minds_it(drive):
    team = Team(0.1, ((0, 0), (0, 1)), ((1, 1), (1, 0)), drive=drive, goal_headings=(-2.0, None))
    scene = Scene((-2, -2, 2, 2), team, interchangeable=True, tolerance=Tolerance(0.01, 0.01))
    result = cohaul.route(scene)
    assert result.success
    assert np.exp(1j * result.trace.headings[-1]) == pytest.approx(np.exp([0, -2j]))
    assert not validate(replace(scene, robots=replace(team, goal_headings=(-2.1,))), result.trace).reached


def test_the_validator_finds_what_two_wheels_cannot_do():
    scene = Scene((-2, -2, 2, 2), Team(0.1, ((0, 0),), ((0, 1),), drive="differential"))
    trace = cohaul.route(scene).trace
    for changed_scene, headings, fault in (
        (scene, None, "lacks them"),
        (scene, 0.95 * trace.headings, "robot 0 moves sideways for 8%"),
        (on_two_wheels(scene, max_turn_rate=1.4), trace.headings, "robot 0 exceeds max_turn_rate"),
        (on_two_wheels(scene, headings=(1.0,)), trace.headings, "their starts' headings"),
    ):
        (found,) = validate(changed_scene, replace(trace, headings=headings)).faults
        assert fault in found
