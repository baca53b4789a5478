import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cohaul
from cohaul.runtime.errors import InputError, NoPathError
from cohaul.runtime.geometry.se2 import place, to_pairs
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.carrying import ranking
from cohaul.runtime.planners.carrying.candidates import Candidates
from cohaul.runtime.planners.carrying.features import describe
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.planner import Carrier
from cohaul.runtime.scene import Obstacle, Shape, load_scene
from cohaul.runtime.task import Observation, Options
from cohaul.runtime.traces.validation import validate

SCENES = sorted((Path(__file__).parents[4] / "benchmarks/scenes/carry").glob("*.json"))
PANEL = load_scene("example:panel")
LIMITS = Limits(0.5)


def with_door(width, depth=0.5, scene=PANEL):
    walls = [
        Obstacle(Shape.box(depth, 2.2 - width / 2), (0, side * (1.1 + width / 4), 0)) for side in (1, -1)
    ]
    return replace(scene, obstacles=(*walls, PANEL.obstacles[2]))


def with_object(scene=PANEL, **changes):
    return replace(scene, objects=(replace(scene.objects[0], **changes),))


def with_robots(count):
    starts = ((-1, -1.7), (-1, 1.7), (-3.5, 1.7))[:count]
    return replace(PANEL, robots=replace(PANEL.robots, starts=starts))


def bar(*grasp_points):
    return with_object(shape=Shape.box(1.0, 0.08), grasp_points=grasp_points)


@pytest.mark.parametrize("path", SCENES, ids=lambda path: path.stem)
def test_each_benchmark_scene_is_carried_by_the_models_first_choice(path):
    result = cohaul.carry(path)
    assert result.success and validate(load_scene(path), result.trace).passed
    assert (result.figures["planner"], result.figures["attempts"]) == ("embedding", 1)


@pytest.mark.parametrize(
    "scene",
    [
        with_object(goal=(2.4, 1.0, -2.0)),
        with_object(goal=PANEL.objects[0].pose),
        with_object(shape=Shape.circle(0.3), grasp_points=((0.3, 0), (-0.3, 0), (0, 0.3))),
        with_door(0.66, scene=bar((0.5, 0), (-0.5, 0))),
        with_door(1.2, scene=with_robots(3)),
    ],
    ids=["goal heading", "already there", "disc", "3 cm to spare", "three robots"],
)
def test_other_tasks_are_carried(scene):
    result = cohaul.carry(scene)
    assert result.success and validate(scene, result.trace).passed
    assert len(set(result.trace.grasps)) == len(scene.robots.starts)


def test_candidates_stand_at_arms_length_clear_of_the_table_and_the_object():
    haul = Haul(PANEL)
    found, item = haul.candidates, PANEL.objects[0]
    assert 0 < len(found) < 60 * len(item.grasp_points) / 2
    assert abs(found.bases - found.points) == pytest.approx(0.55)
    assert item.shape.native().distance(to_pairs(found.bases)).min() > 0.3
    assert haul.floor.point_clearance(to_pairs(place(np.array(item.pose), found.bases)), 1).min() > 0.3


def test_the_passage_is_found_and_measured():
    passage = Haul(PANEL).passage
    assert passage.width == pytest.approx(0.85, abs=0.01) and abs(passage.centre - 0.325j) < 0.1
    assert passage.heading == pytest.approx(0, abs=0.01)


def test_a_label_says_what_the_whole_check_finds():
    haul = Haul(with_door(0.8, 1.0))
    teams = np.argwhere(haul.candidates.compatible(0.3))
    teams = np.random.default_rng(0).choice(teams, 30).tolist()
    labels = [haul.is_feasible(team) for team in teams]
    assert labels == [haul.check(team, LIMITS) is not None for team in teams] and 0 < sum(labels) < 30


def test_a_plan_is_smooth_and_keeps_more_room_than_it_must():
    trace = cohaul.carry(with_door(1.1)).trace
    velocities = np.diff(trace.robots, axis=0) / np.diff(trace.times)[:, None, None]
    assert np.linalg.norm(velocities[[0, -1]], axis=2).max() < 0.08
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=2).max() < 0.12
    assert trace.scene.world().point_clearance(trace.robots.reshape(-1, 2), 1).min() > 0.33


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        (with_door(0.0), "walls close every way"),
        (with_door(0.45), r"even without the robots.*narrows to 0\.45 m at \(0, 0\)"),
        (with_door(0.5, scene=bar((0.5, 0), (-0.5, 0))), "no robot can stay with it.*a robot is 0.6 m wide"),
        (with_door(0.8, 1.0, bar((0, 0.04), (0, -0.04))), "sets of grasps gets through|no robot can stay"),
        (
            replace(PANEL, obstacles=(Obstacle(Shape.box(2.4, 2.6), (-2.6, -0.6, 0), True),)),
            "every base is blocked",
        ),
        (
            replace(
                with_door(1.0),
                obstacles=(*PANEL.obstacles, Obstacle(Shape.box(0.1, 4.4), (3.2, 0, 0), True)),
                robots=replace(PANEL.robots, starts=((3.62, 0), (3.62, 1))),
            ),
            "cannot get to the bases",
        ),
    ],
)
def test_a_hopeless_scene_is_refused_with_its_cause(scene, cause):
    result = cohaul.carry(scene)
    assert not result.success and result.trace is None
    assert re.search(cause, result.reason), result.reason


def test_running_out_of_time_is_not_called_impossible():
    result = cohaul.carry(PANEL, time_limit=1e-4)
    assert not result.success and result.reason.startswith("the time limit passed")


@pytest.mark.parametrize(
    ("scene", "options", "message"),
    [
        (load_scene("example:warehouse"), {}, "exactly one object, which has grasp_points"),
        (with_robots(1), {}, "two robots or more"),
        (bar((0.5, 0)), {}, "2 robots need one each, and there are 1"),
        (with_object(goal=None), {}, "goal: missing"),
        (PANEL, {"planner": "gspi"}, "choose from embedding, geometric, random"),
        (PANEL, {"policy": "cc"}, "is a push model, not a grasp model"),
        (PANEL, {"planner": "random", "policy": "grasp"}, "random uses no model"),
    ],
)
def test_bad_input_is_named(scene, options, message):
    with pytest.raises(cohaul.InputError, match=message):
        cohaul.carry(scene, **options)


@pytest.mark.parametrize("planner", ["embedding", "geometric", "random"])
def test_one_seed_gives_one_plan(planner):
    first, second = (cohaul.carry(PANEL, planner=planner, seed=3).trace for _ in range(2))
    assert np.array_equal(first.robots, second.robots)


def test_the_first_picks_differ_and_no_pair_is_left_out():
    haul = Haul(PANEL)
    teams = list(ranking.ranked_teams(haul, ranking.geometric_affinity(haul)))
    assert len({frozenset(team) for team in teams}) == len(teams) == haul.candidates.compatible(0.3).sum() / 2
    first, second = haul.candidates.bases[teams[:2]]
    assert abs(second[:, None] - first).min(axis=1).max() > 0.25


def test_a_carry_resumes_from_anywhere_along_it():
    carrier, rng = Carrier(PANEL, Options()), np.random.default_rng(0)
    poses = np.array([PANEL.objects[0].pose])
    seen = Observation(np.array(PANEL.robots.starts), poses, 0.0, np.ones(2, bool), PANEL.obstacles, LIMITS)
    approach, plan = carrier.choose(seen, math.inf)
    assert approach.robots[-1] == pytest.approx(plan.robots[0])
    for step in np.linspace(0, len(plan.times) - 1, 7).astype(int):
        now = replace(
            seen, robots=plan.robots[step] + rng.normal(0, 0.003, (2, 2)), objects=plan.poses[[step]]
        )
        rest = carrier.resume(plan, now, math.inf)
        assert rest.grasps == plan.grasps and rest.robots[0] == pytest.approx(now.robots)
        assert rest.poses[-1, :2] == pytest.approx(PANEL.objects[0].goal)
    with pytest.raises(NoPathError, match="no way on with the grasps that it holds"):
        carrier.resume(
            plan, replace(seen, robots=plan.robots[0], obstacles=with_door(0.5).obstacles), math.inf
        )


def test_the_models_inputs_stay_what_stored_models_were_trained_on():
    parts = describe(Haul(PANEL)).items()
    means = {name: (part.ravel() * np.cos(np.arange(part.size)) ** 2).mean() for name, part in parts}
    assert means == pytest.approx({"map": 0.3875, "outline": 0.03534, "grasps": 0.20846}, abs=2e-4)


def test_a_seed_that_swings_a_robot_round_the_door_post_is_replaced_by_a_tamer_one():
    scene = with_object(with_door(0.75, 0.8, bar((-0.5, 0), (0.5, 0))), pose=(-1.6, 0, 1.4), goal=(1.7, 0.1))
    ends = np.array([-0.5, 0.5], complex)
    in_line = Candidates(np.arange(2), ends, 2.1 * ends, np.full(2, 0.23))
    assert Haul(replace(scene, obstacles=scene.obstacles[:2]), in_line).check([0, 1], LIMITS) is not None


def test_a_chosen_margin_is_refused_since_a_carry_would_not_keep_it():
    with pytest.raises(InputError, match="--margin"):
        Carrier(PANEL, Options(margin=0.2))
