import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import cohaul
from benchmarks.grid_ecbs import GridEcbs
from benchmarks.pattern_scenes import circle, weave, with_team
from benchmarks.patterns import adherence
from cohaul.runtime import _native
from cohaul.runtime.errors import NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.inference.folder import SHIPPED
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners import mmd
from cohaul.runtime.planners.mmd import MmdRouter
from cohaul.runtime.planners.mmd.search import STRATEGIES
from cohaul.runtime.planners.registry import MMD_PLANNERS, make_task
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Obstacle, Shape, load_scene
from cohaul.runtime.scene.reader import PATTERNS
from cohaul.runtime.task import Observation, Options
from tests.command_line import call_main

SCENES = Path(__file__).parents[4] / "benchmarks" / "scenes" / "patterns"
PATIENT = Options(time_limit=math.inf)
LIMITS = Limits(0.5, 1.2)


def scene_named(name):
    return load_scene(SCENES / f"{name}.json")


def plan_for(scene, planner=None, **changes):
    team = scene.robots
    request = RouteRequest(
        scene.world(), np.array(team.starts), np.array(team.goals), team.radius, LIMITS, time_limit=math.inf
    )
    return MmdRouter(scene, Options(planner)).route(replace(request, **changes))


def crossing(*obstacles):
    return replace(with_team(circle(2), [(-0.8, 0)], [(0.8, 0)]), obstacles=obstacles)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_team_follows_the_pattern_of_its_scene(pattern):
    scene = scene_named(f"{pattern}-15-0")
    result = route_scene(scene, PATIENT)
    assert result.success and result.figures["planner"] == "mmd-xecbs"
    assert adherence(scene, result.trace) > 0.85
    assert sum(file.stat().st_size for file in (SHIPPED / pattern).iterdir()) < 3e6


@pytest.mark.parametrize("planner", STRATEGIES)
def test_every_strategy_untangles_a_crossing(planner):
    assert planner in MMD_PLANNERS
    assert route_scene(circle(6), replace(PATIENT, planner=planner)).success


def test_robots_swap_lanes_in_the_weave():
    assert route_scene(weave(8), PATIENT).success


def test_one_seed_gives_one_plan():
    first, again, other = (plan_for(circle(3), seed=seed).robots for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_slow_team_gets_a_plan_within_its_limits_from_rest_to_rest():
    scene, limits = scene_named("conveyor-03-0"), Limits(0.1, 0.02)
    plan = plan_for(scene, limits=limits)
    ticks = np.diff(plan.times)
    spans = np.convolve(np.pad(ticks, 1, "edge"), [0.5, 0.5], "valid")
    velocities = np.diff(plan.robots, axis=0) / ticks[:, None, None]
    changes = np.diff(velocities, axis=0, prepend=0, append=0) / spans[:, None, None]
    assert np.linalg.norm(velocities, axis=2).max() <= limits.speed * 1.0001
    assert np.linalg.norm(changes, axis=2).max() <= limits.acceleration * 1.0001
    assert np.array_equal(plan.robots[[0, -1]], [scene.robots.starts, scene.robots.goals])


def hall():
    """Highways for robots of a TurtleBot's size."""
    robots = {"radius": 0.17, "starts": [[-2, 0], [2, 0]], "goals": [[2, 0.3], [-2, 0.3]]}
    block = {"shape": "box", "size": [1.5, 1.5], "pose": [0, 0]}
    return cohaul.scene_from_dict(
        {"bounds": [-3, -3, 3, 3], "pattern": "highways", "obstacles": [block], "robots": robots}
    )


def test_gentle_robots_on_a_large_floor_do_not_crawl():
    scene, limits = hall(), Limits(0.28, 0.27)
    plan = plan_for(scene, limits=limits, margin=0.01)
    longest = np.linalg.norm(np.diff(plan.robots, axis=0), axis=2).sum(axis=0).max()
    assert plan.duration < 2 * longest / limits.speed
    assert np.array_equal(plan.robots[[0, -1]], [scene.robots.starts, scene.robots.goals])
    velocities = np.diff(plan.robots, axis=0) / np.diff(plan.times)[:, None, None]
    jumps = np.linalg.norm(np.diff(velocities, axis=0, prepend=0, append=0), axis=2)
    assert jumps.max() <= 0.06 * limits.acceleration + 1e-9


def test_corners_are_not_rounded_into_an_obstacle(monkeypatch):
    monkeypatch.setattr(mmd, "rounded", lambda team: np.linspace(team[:, 0], team[:, -1], 999, axis=1))
    plan = plan_for(hall(), limits=Limits(0.28, 0.27))
    assert hall().world().point_clearance(plan.robots.reshape(-1, 2), 1.0).min() >= 0.17


def test_a_margin_is_kept_from_robots_and_walls():
    scene = scene_named("highways-09-1")
    robots = plan_for(scene, margin=0.02).robots
    assert min(pdist(frame).min() for frame in robots) >= 0.12 - 1e-6
    assert scene.world().point_clearance(robots.reshape(-1, 2), 1).min() >= 0.07 - 1e-6


def test_starts_that_lack_the_margin_are_left_all_the_same():
    scene = with_team(circle(2), [(-0.948, 0), (-0.845, 0)], [(0.5, 0.5), (0.5, -0.5)])
    assert min(pdist(frame).min() for frame in plan_for(scene, margin=0.01).robots) >= 0.1


@pytest.mark.parametrize("shape", [Shape.circle(0.25), Shape.box(0.3, 0.5), Shape.box(0.02, 0.4)])
def test_an_obstacle_that_training_never_saw_is_avoided(shape):
    assert route_scene(crossing(Obstacle(shape, (0, 0, 0))), PATIENT).success


def test_a_wall_across_the_map_is_a_failure_with_its_reason():
    result = route_scene(crossing(Obstacle(Shape.box(0.02, 2), (0, 0, 0))), PATIENT)
    assert not result.success and result.trace is None and "robot 0 past the obstacles" in result.reason


@pytest.mark.parametrize("planner", ["mmd-pp", "mmd-xecbs"])
def test_robots_that_cannot_pass_each_other_are_named(planner):
    walls = tuple(Obstacle(Shape.box(2, 0.92), (0, y, 0)) for y in (-0.54, 0.54))
    with pytest.raises(PlanningError, match="robots 0 and 1 apart"):
        plan_for(replace(circle(2), obstacles=walls), planner, effort=0.05)


def test_overlapping_goals_and_a_spent_time_limit_are_told_apart():
    with pytest.raises(NoPathError, match="robots 0 and 1 touch at their goals"):
        plan_for(circle(2), goals=np.array([(0, 0), (0.05, 0)]))
    with pytest.raises(OutOfTimeError, match="0 of 2 robots"):
        plan_for(circle(2), time_limit=0)


def test_a_noisy_team_that_is_stopped_on_its_way_plans_again_and_arrives():
    result = cohaul.run(scene_named("conveyor-03-0"), noise=True, faults=["estop@6+1"], time_limit=600)
    assert result.success and result.report["replans"] >= 1


def test_a_robot_just_past_its_goal_backs_up_and_takes_no_lap():
    scene = with_team(scene_named("highways-03-0"), [(0, 0.5)], [(0.5, 0)])
    seen = Observation(
        np.array([(0.5, 0.03)]), np.zeros((0, 3)), 0.0, np.ones(1, bool), scene.obstacles, LIMITS
    )
    assert make_task(scene, PATIENT).next_motion(seen).plan.travel < 0.05


def test_nine_robots_drive_the_highways_in_mujoco_without_a_touch():
    scene = scene_named("highways-09-0")
    result = cohaul.run(scene, time_limit=600)
    assert result.success and result.figures["planner"] == "mmd-xecbs", result.reason
    assert adherence(scene, result.trace) > 0.85


def test_the_command_routes_by_the_pattern_or_by_a_floor_file(capsys, tmp_path):
    (tmp_path / "floor.yaml").write_text("tiles: [[empty, empty]]\nstagger: 5")
    plain, tiled = (
        json.loads(call_main(capsys, "route", SCENES / "empty-03-0.json", "--json", *more).out)
        for more in ((), ("--policy", tmp_path / "floor.yaml"))
    )
    assert plain["success"] and tiled["success"] and plain["planner"] == "mmd-xecbs"
    assert tiled["task_seconds"] > 25


@pytest.mark.parametrize(
    ("scene", "options", "complaint"),
    [
        ("../crowd/crowd-125", ("--planner", "mmd-pp"), "pattern: MMD needs one"),
        ("empty-03-0", ("--planner", "gspi", "--policy", "empty"), "only MMD"),
        ("empty-03-0", ("--policy", "absent"), "neither a model folder"),
        ("empty-03-0", ("--policy", "absent.yaml"), "cannot read"),
    ],
)
def test_a_missing_or_unused_model_exits_2(capsys, scene, options, complaint):
    done = call_main(capsys, "route", SCENES / f"{scene}.json", *options)
    assert done.status == 2 and complaint in done.err


def test_guidance_refuses_arrays_that_do_not_fit():
    world, control = circle(2).world(), np.zeros((1, 8, 2))
    costs = _native.GuidanceCosts(0.1, 0.1, 1, 1, np.zeros((0, 5)), np.zeros((1, 3, 2)), 1)
    for arguments, complaint in (
        ((control, 3, 5), "as long as"),
        ((control, 3, 9), "within the control points"),
        ((control * np.nan, 3, 5), "finite"),
        ((control[:, :3], 0, 1), "shape"),
    ):
        with pytest.raises(ValueError, match=complaint):
            _native.guided(world, costs, *arguments, 1)


def test_the_grid_baseline_is_sound_and_its_cost_map_teaches_it_the_highways():
    scene = scene_named("highways-09-0")
    plain, taught = (route_scene(scene, PATIENT, GridEcbs(pattern)) for pattern in (None, "highways"))
    assert plain.success and taught.success
    assert adherence(scene, taught.trace) > adherence(scene, plain.trace)
