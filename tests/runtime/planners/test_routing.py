from dataclasses import replace

import numpy as np
import pytest

from benchmarks.routing_scenes import LIMITS, SCENES, corridor, doors, team_scene, wall
from cohaul.runtime.errors import InputError, NoPathError, PlanningError
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.routing import RouteTask, route_scene
from cohaul.runtime.scene import load_scene
from cohaul.runtime.task import Observation, Options
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

ROUTERS = ("gspi", "pibt", "tswap", "c-unav")
AROUND_A_WALL = team_scene(
    (-2, -2, 2, 2), [wall(-0.1, -0.5, 0.1, 0.5)], 0.1, [(-1, -0.4), (-1, 0.4)], [(1, 0.4), (1, -0.4)]
)


def seen_at(scene, robots, lost=(), obstacles=None):
    available = ~np.isin(np.arange(len(robots)), lost)
    standing = scene.obstacles if obstacles is None else obstacles
    return Observation(np.array(robots, float), np.zeros((0, 3)), 0.0, available, standing, LIMITS)


@pytest.mark.parametrize("name", ROUTERS)
def test_every_router_takes_a_small_team_around_a_wall(name):
    result = route_scene(AROUND_A_WALL, Options(name))
    assert result.success and result.figures["planner"] == name
    assert 4 < result.figures["travel"] < 4.6


@pytest.mark.parametrize("name", ROUTERS)
def test_every_router_reports_a_walled_off_goal(name):
    result = route_scene(replace(AROUND_A_WALL, obstacles=(wall(-0.1, -2, 0.1, 2),)), Options(name))
    assert not result.success and "unreachable" in result.reason and result.trace is None


@pytest.mark.parametrize("name", ["pibt", "c-unav"])
def test_a_baseline_reports_its_stall(name):
    assert "stalled" in route_scene(corridor(1, bay=False), Options(name)).reason


def test_an_unknown_back_end_is_refused_even_by_a_router_without_a_model():
    with pytest.raises(InputError, match="choose from auto"):
        route_scene(AROUND_A_WALL, Options(backend="onxruntime"))


def test_tswap_refuses_labelled_goals():
    with pytest.raises(InputError, match="interchangeable"):
        route_scene(corridor(1), Options("tswap"))


def test_a_plan_of_a_router_of_ones_own_is_validated():
    class Reckless:
        def route(self, request):
            return Plan(np.array([0.0, 10.0]), np.stack([request.starts, request.goals]))

    result = route_scene(AROUND_A_WALL, Options(), Reckless())
    assert not result.success and "touches an obstacle" in result.reason


def test_a_door_with_no_room_for_a_margin_is_planned_but_not_driven():
    walls = wall(-0.1, -2, 0.1, -0.1005), wall(-0.1, 0.1005, 0.1, 2)
    scene = replace(AROUND_A_WALL, obstacles=walls)
    assert route_scene(scene, Options()).success
    with pytest.raises(PlanningError, match=r"unreachable.*2\.5 mm"):
        RouteTask(scene, Options()).next_motion(seen_at(scene, scene.robots.starts))


def test_a_chosen_margin_holds_in_a_plan_that_is_not_driven():
    robots = route_scene(AROUND_A_WALL, Options(margin=0.15)).trace.robots
    room = AROUND_A_WALL.world().point_clearance(robots.reshape(-1, 2), 1.0)
    assert room.min() > AROUND_A_WALL.robots.radius + 0.149


@pytest.mark.parametrize("error", [PlanningError, NoPathError])
def test_a_chosen_margin_is_named_when_it_leaves_no_plan(error):
    class Stuck:
        def route(self, request):
            raise error("no way")

    scene, options = AROUND_A_WALL, Options(margin=0.7)
    assert "--margin of 0.7 m" in route_scene(scene, options, Stuck()).reason
    with pytest.raises(error, match=r"--margin of 0\.7 m"):
        RouteTask(scene, options, Stuck()).next_motion(seen_at(scene, scene.robots.starts))


@pytest.mark.parametrize("size", [125, 1250])
def test_a_crowd_is_routed(size):
    assert route_scene(load_scene(SCENES / f"crowd/crowd-{size}.json"), Options()).success


def test_the_task_plans_from_what_it_sees_and_ends_at_the_goals():
    task, obstacles = RouteTask(AROUND_A_WALL, Options()), (wall(0.3, -1.5, 0.5, 1.5),)
    seen = seen_at(AROUND_A_WALL, [(0, 0), (0.198, 0)], obstacles=obstacles)
    plan = task.next_motion(seen).plan
    assert np.array_equal(plan.robots[0], seen.robots) and np.abs(plan.robots[..., 1]).max() >= 1.609
    assert task.next_motion(seen_at(AROUND_A_WALL, plan.robots[-1] + 0.003)) is None


def test_a_robot_that_never_settles_ends_the_task():
    task = RouteTask(AROUND_A_WALL, Options())
    with pytest.raises(PlanningError, match=r"robot 1 stays 0\.050 m from its goal"):
        for _ in range(10):
            task.next_motion(seen_at(AROUND_A_WALL, [(1, 0.4), (1.05, -0.4)]))


def test_a_lost_robot_is_driven_around_if_it_holds_a_goal_and_ends_the_task_if_not():
    task = RouteTask(AROUND_A_WALL, Options())
    robots = task.next_motion(seen_at(AROUND_A_WALL, [(1, -0.4), (1, -1)], lost=[0])).plan.robots
    assert (robots[:, 0] == (1, -0.4)).all() and robots[-1, 1].tolist() == [1, 0.4]
    assert np.linalg.norm(robots[:, 1] - robots[:, 0], axis=1).min() >= 0.209
    with pytest.raises(PlanningError, match="robot 0 is lost"):
        task.next_motion(seen_at(AROUND_A_WALL, AROUND_A_WALL.robots.starts, lost=[0]))


def test_a_team_paused_at_a_door_carries_on_without_a_touch():
    conditions = Conditions(noise=True, faults=(Fault("estop", 2.0, 0.5),))
    result = simulate(doors(6, 0), Options(), conditions)
    assert result.success, result.reason
    assert result.figures["replans"] >= 1


def test_thirty_robots_cross_a_funnel_through_the_bus():
    starts = [(-1.6 + 0.2 * column, 0.2 * row - 0.5) for column in range(5) for row in range(6)]
    walls = wall(-0.1, -1, 0.1, -0.2), wall(-0.1, 0.2, 0.1, 1)
    result = simulate(team_scene((-2, -1, 2, 1), walls, 0.05, starts, [(-x, y) for x, y in starts]))
    assert result.success, result.reason
