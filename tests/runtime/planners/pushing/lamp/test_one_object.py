"""Whole runs: planner, coordinator, bridges and MuJoCo. `success` includes the validator's verdict."""

from dataclasses import replace

import numpy as np
import pytest

import cohaul
from cohaul.runtime.errors import NoPathError
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.lamp.astar import Node, lower_cost
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene import Obstacle, Physics, Shape
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import Conditions, ObstacleChange, simulate
from tests.runtime.planners.yard import CREW, L_SHAPE, box, events, first_sight, yard

TIGHT = {"position": 0.03, "angle": 0.05}
CRATE = box(-0.5, 0, goal=[0.6, 0.3, 1.0])
PILLAR = box(0.05, 0.1, 0.15, 0.4)


def test_the_bundled_example_succeeds_and_one_seed_gives_one_trace():
    first, again = (cohaul.run("example:warehouse", seed=3) for _ in range(2))
    assert first.success and not first.report["scraped"]
    assert first.report["backend"] == "onnxruntime" and first.report["segments"] == len(events(first, "push"))
    assert np.array_equal(first.trace.robots, again.trace.robots)


@pytest.mark.parametrize(
    "item",
    [
        CRATE,
        {"shape": "circle", "radius": 0.18, "pose": [-0.5, 0], "goal": [0.6, 0.3]},
        {
            "shape": "polygon",
            "vertices": L_SHAPE,
            "pose": [-0.7, -0.1],
            "goal": [0.7, 0.3, 2.0],
            "mass_offset": [0.03, 0],
        },
        {"shape": "polygon", "vertices": L_SHAPE, "pose": [-0.7, -0.1], "goal": [0.7, 0.3]},
    ],
    ids=["box", "circle", "lopsided L", "L with a free heading"],
)
def test_noisy_poses_still_give_three_centimetres(item):
    result = cohaul.run(yard(item, obstacles=[PILLAR], tolerance=TIGHT), noise=True)
    assert result.success, result.reason


@pytest.mark.parametrize("robots", [1, 2])
def test_a_smaller_team_gets_there(robots):
    result = cohaul.run(yard(CRATE, obstacles=[PILLAR], starts=CREW[:robots]))
    assert result.success, result.reason


def test_robots_six_times_the_size_use_the_same_model():
    crate = box(-1.5, 0, 1.8, 1.2, goal=[1.5, 1, 0.8], mass=15)
    scene = yard(crate, starts=(np.array(CREW) * 4).tolist(), radius=0.3, half=5, tolerance=TIGHT)
    assert cohaul.run(scene).success


@pytest.mark.parametrize(
    "choice",
    [{"planner": name} for name in ("gco", "lamp-astar", "lamp-astar-open", "joint")]
    + [{"policy": name} for name in ("cc", "ct", "heuristic")],
    ids=str,
)
def test_every_planner_and_policy_does_an_easy_task(choice):
    result = cohaul.run(yard(box(-0.5, 0, goal=[0.4, 0.1, 0.2])), **choice)
    assert result.success, result.reason
    assert result.report["planner"] == choice.get("planner", "lamp-lazy")


def test_a_policy_and_a_router_of_ones_own_are_the_ones_used():
    calls = []

    class Policy(HeuristicPolicy):
        def propose(self, queries, rng):
            calls.append("policy")
            return super().propose(queries, rng)

    class Router(GspiRouter):
        def route(self, request):
            calls.append("router")
            return super().route(request)

    result = cohaul.run(yard(box(-0.5, 0, goal=[0.2, 0, 0])), policy=Policy(), router=Router())
    assert result.success and result.report["backend"] == "none" and set(calls) == {"policy", "router"}


def test_a_shoved_object_is_brought_back():
    scene = yard(CRATE)
    result = cohaul.run(scene, faults=["shove@3"])
    assert result.report["replans"] >= 1
    assert scene.tolerance.accepts(scene.objects[0].shape, result.trace.objects[-1, 0], CRATE["goal"])


def test_an_obstacle_that_appears_on_the_path_is_gone_round():
    wall = Obstacle(Shape.box(0.1, 0.7), (0.25, 0, 0))
    scene = yard(box(-0.6, 0, goal=[0.8, 0, 0]))
    result = simulate(scene, Options(), Conditions(obstacle_changes=(ObstacleChange(1.0, wall),)))
    assert result.success and not result.report["scraped"] and result.report["replans"] >= 1
    assert abs(result.trace.objects[:, 0, 1]).max() > 0.45


def test_an_obstacle_that_vanishes_opens_the_shorter_way():
    scene = yard(box(-0.6, 0, goal=[0.8, 0, 0]), obstacles=[box(0.25, 0, 0.1, 1.0)])
    gone = ObstacleChange(0.3, scene.obstacles[0], standing=False)
    result = simulate(scene, Options(), Conditions(obstacle_changes=(gone,)))
    assert result.success and abs(result.trace.objects[:, 0, 1]).max() < 0.2


def test_a_goal_against_a_wall_is_reached_without_scraping():
    result = cohaul.run(yard(box(0.3, 0, goal=[1.05, 0, 0])))
    assert result.success and not result.report["scraped"]


def test_an_object_against_a_wall_slides_along_it_and_away():
    result = cohaul.run(yard(box(-0.4, -1.098, goal=[0.6, -0.6, 0])))
    assert result.success, result.reason


@pytest.mark.parametrize("planner", ["lamp-lazy", "lamp-astar", "gco"])
def test_a_walled_off_goal_is_named(planner):
    result = cohaul.run(yard(CRATE, obstacles=[box(0.05, 0, 0.1, 2.4)]), planner=planner)
    assert not result.success and "object 0: there is no way to its goal" in result.reason


def test_an_object_wedged_in_a_corner_is_refused():
    result = cohaul.run(yard(box(1.04, 1.09, goal=[0, 0, 0])))
    assert not result.success and "room to push" in result.reason


def test_robots_walled_off_from_the_object_say_so():
    result = cohaul.run(yard(box(0, 0, goal=[0.6, 0.3, 0]), obstacles=[box(-0.6, 0, 0.1, 2.4)]))
    assert not result.success and "cannot get to it" in result.reason


def test_an_object_too_heavy_is_named():
    result = cohaul.run(yard(box(-0.5, 0, goal=[0.5, 0, 0], mass=200)))
    assert not result.success and "too heavy" in result.reason


def test_running_out_of_time_is_not_called_no_path():
    result = cohaul.run(yard(CRATE, obstacles=[PILLAR]), time_limit=1e-6)
    assert not result.success and "the time limit passed" in result.reason


def test_a_plan_does_not_depend_on_mass_or_friction():
    light = yard(CRATE, obstacles=[PILLAR])
    heavy = replace(light, objects=(replace(light.objects[0], physics=Physics(9, 1.0)),))
    plans = [make_task(scene, Options()).next_motion(first_sight(scene)).plan for scene in (light, heavy)]
    assert np.array_equal(plans[0].robots, plans[1].robots)


def test_sizes_outside_the_models_range_are_announced(caplog):
    make_task(yard(box(0, 0, 0.8, 0.2, goal=[0.3, 0, 0]), radius=0.03), Options())
    assert "26.7 robot radii across" in caplog.text and "0.05 to 0.3 m" in caplog.text


def test_a_map_past_the_lattice_limit_is_refused():
    with pytest.raises(cohaul.InputError, match="64 million poses"):
        make_task(scene := yard(CRATE, half=200), Options()).next_motion(first_sight(scene))


def test_no_path_on_a_map_too_large_for_the_finer_lattice_is_not_called_bad_input():
    sides = [box(0.6, y, 0.8, 0.1) for y in (-0.35, 0.35)] + [box(1.0, 0, 0.1, 0.8)]
    slot = [box(0.2, y, 0.1, 0.3) for y in (-0.249, 0.249)]  # a little narrower than the crate
    scene = yard(box(-0.5, 0, goal=[0.6, 0, 0]), obstacles=sides + slot, half=25)
    with pytest.raises(NoPathError, match="room to push"):
        make_task(scene, Options()).next_motion(first_sight(scene))


def test_a_cheaper_way_into_a_state_reaches_its_descendants():
    root, detour, middle, leaf = (Node(np.zeros(3), np.zeros(1), cost) for cost in (0, 5, 10, 12))
    middle.parent, leaf.parent = detour, middle
    middle.children[leaf] = None, 2.0
    assert lower_cost(middle, root, 11) == []
    assert lower_cost(middle, root, 4) == [middle, leaf]
    assert (middle.parent, leaf.cost) == (root, 6)
