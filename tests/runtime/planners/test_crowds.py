from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from benchmarks.routing_crowds import arrivals
from benchmarks.routing_scenes import LIMITS, clutter, crossing, doors, team_scene, wall
from cohaul.runtime import _native
from cohaul.runtime.errors import NoPathError, OutOfTimeError
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.task import Options
from tests.runtime.planners.test_gspi import in_room, request_for, route, routed

AISLES = ["." * 13, *[".@@" * 4 + "."] * 5, "." * 13, *[".@@" * 4 + "."] * 5, "." * 13]


def on_map(rows, starts, goals, cell=1.0):
    blocked = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "@"]
    walls = [wall(x * cell, y * cell, (x + 1) * cell, (y + 1) * cell) for x, y in blocked]
    starts, goals = (cell * (np.array(cells) + 0.5) for cells in (starts, goals))
    return team_scene((0, 0, len(rows[0]) * cell, len(rows) * cell), walls, 0.3 * cell, starts, goals, False)


def scattered_on(rows, robots, seed):
    cells = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
    random = np.random.default_rng(seed)
    return [random.permutation(cells)[:robots].tolist() for _ in range(2)]


def assert_within(limits, plan):
    velocities = np.diff(plan.robots, axis=0) / np.diff(plan.times)[:, None, None]
    assert np.linalg.norm(velocities, axis=2).max() <= limits.speed * 1.0001
    velocities = np.array([plan.sample(time)[1] for time in np.arange(-0.3, plan.duration + 0.3, 0.02)])
    for samples in (1, 10):
        change = np.linalg.norm(velocities[samples:] - velocities[:-samples], axis=2).max()
        assert change <= limits.acceleration * (0.02 * samples + 0.07)


@pytest.mark.parametrize(("cell", "limits"), [(1.0, LIMITS), (0.2, LIMITS), (0.5, Limits(1.5, 0.8))])
def test_a_crowd_in_one_lane_aisles_keeps_its_margin_and_its_limits(cell, limits):
    request = request_for(on_map(AISLES, *scattered_on(AISLES, 30, 0), cell), margin=0.01 * cell)
    plan = routed(replace(request, limits=limits), margin=0.01 * cell)
    assert_within(limits, plan)
    assert plan.travel < 30 * 35 * cell


def test_a_crowd_that_stands_off_the_grid_gets_on_and_off_it():
    request = request_for(on_map(AISLES, *scattered_on(AISLES, 40, 1)), margin=0.01)
    starts, goals = np.random.default_rng(0).uniform(-0.18, 0.18, (2, 40, 2))
    plan = routed(replace(request, starts=request.starts + starts, goals=request.goals + goals), margin=0.01)
    assert_within(LIMITS, plan)
    assert plan.duration < 150


def test_a_crowd_among_obstacles_of_any_shape_arrives():
    assert_within(LIMITS, routed(request_for(clutter(80, 3, False))))


def test_a_robot_in_a_lane_of_its_own_is_not_slowed_by_the_crowd():
    starts, goals = scattered_on(AISLES, 40, 2)
    scene = on_map([*AISLES, "@" * 13, "." * 13], [(0, 14), *starts], [(12, 14), *goals])
    plan = routed(request_for(scene))
    assert arrivals(plan.times, plan.robots)[0] < 12 / LIMITS.speed + 1


def test_with_free_goals_one_robots_turns_do_not_slow_another():
    zigzag = [
        wall(x, -2 + 0.15 * (k % 2), x + 0.02, -1.75 + 0.15 * (k % 2)) for k, x in enumerate((-0.4, -0.2, 0))
    ]
    request = in_room([(-1, 1), (-0.7, -1.9)], [(1, 1), (0.4, -1.9)], wall(-2, -1.6, 2, 0), *zigzag)
    plan = routed(request)
    assert_within(LIMITS, plan)
    alone = 2 / LIMITS.speed + LIMITS.speed / LIMITS.acceleration
    assert arrivals(plan.times, plan.robots)[0] == pytest.approx(alone, rel=0.02)


def test_every_order_of_three_robots_in_a_tunnel_with_one_bay_is_reached():
    rows, cells = [".....", "@.@@@"], [(2, 0), (3, 0), (4, 0)]
    for goals in permutations(cells[1:]):
        assert routed(request_for(on_map(rows, cells[1:], goals))).duration < 40
    for goals in permutations(cells):
        assert routed(request_for(on_map([".....", "@.@@@", "@.@@@"], cells, goals))).duration < 70


@pytest.mark.parametrize(("length", "robots"), [(2, 2), (4, 3)])
def test_a_small_impossible_puzzle_is_called_impossible(length, robots):
    cells = [(x, 0) for x in range(robots)]
    scene = on_map(["." * length], cells, cells[::-1])
    with pytest.raises(NoPathError, match="impossible"):
        route(request_for(scene))
    assert route_scene(scene, Options()).cause == "no-path"


def test_two_cores_give_one_plan_for_one_seed_and_heed_the_time_limit():
    request = request_for(crossing(400), seed=3)
    plan = route(request)
    assert np.array_equal(plan.robots, route(request).robots)
    assert _native.first_meeting(plan.robots, 0.6) is None
    with pytest.raises(OutOfTimeError):
        route(replace(request, time_limit=0.0))


def test_the_native_check_finds_the_meeting_that_trying_all_pairs_does():
    random = np.random.default_rng(0)
    first, second = np.triu_indices(20, 1)
    for _ in range(30):
        ways = random.uniform(-9, 9, (20, 2)) + random.normal(0, 0.1, (90, 20, 2)).cumsum(axis=0)
        found = [_native.first_meeting(ways[:, pair], 0.3) for pair in np.c_[first, second]]
        expected = min(
            ([hit[0], a, b] for hit, a, b in zip(found, first, second, strict=True) if hit), default=None
        )
        assert _native.first_meeting(ways, 0.3) == expected
    crossed = [[(-1, 0), (0, -1)], [(-1, 0), (0, -1)], [(1, 0), (0, 1)]]
    assert _native.first_meeting(np.array(crossed, float), 0.01) == [1, 0, 1]


@pytest.mark.parametrize("rule", [_native.Rule.GSPI, _native.Rule.GSPI_PAPER])
def test_goals_really_swap_without_the_auction(rule):
    request = in_room([(-1, 0), (1, 0)], [(1, 0.3), (-1, 0.3)])
    assert GspiRouter(rule, auction=False).route(request).robots[-1].tolist() == [[-1, 0.3], [1, 0.3]]
    unswapped = GspiRouter(_native.Rule.PIBT, auction=False).route(request)
    assert unswapped.robots[-1].tolist() == [[1, 0.3], [-1, 0.3]]


def test_by_the_papers_rule_the_robot_of_higher_priority_must_gain():
    """The longer trip has the priority. Trading would shorten the sum, but lengthen that trip."""
    request = in_room([(0, 0), (1.6, -0.2)], [(1.5, 0.0), (1.4, 0.9)])
    assert (
        GspiRouter(_native.Rule.GSPI_PAPER, False).route(request).robots[-1].tolist()
        == request.goals.tolist()
    )
    assert GspiRouter().route(request).robots[-1].tolist() == request.goals[::-1].tolist()


def test_the_papers_rule_is_a_planner():
    result = route_scene(doors(12, 0), Options("gspi-paper"))
    assert result.success and result.figures["planner"] == "gspi-paper"
