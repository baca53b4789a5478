"""That the fixture's arguments take effect. examples/test_in_the_loop.py has the tests that pass."""

import math

import pytest

import cohaul
from cohaul import InputError, scene_from_dict
from cohaul.drivers import Twist
from cohaul.planning import Options, make_task
from cohaul.testing import MovingObstacle, Shape, simulator  # noqa: F401

TEAM = {"radius": 0.05, "starts": [[0, 0]], "goals": [[0.4, 0]]}
SCENE = scene_from_dict({"format": 1, "bounds": [-1, -1, 1, 1], "robots": TEAM})


class Reversed:
    max_speed = 0.5

    def __init__(self, wheels):
        self.wheels, self.measure, self.close = wheels, wheels.measure, wheels.close

    def drive(self, twist):
        self.wheels.drive(Twist(-twist.forward, twist.left, twist.turn))


def test_a_driver_with_a_wrong_sign_fails(simulator):  # noqa: F811
    result = simulator.run(SCENE, driver=Reversed)
    assert not result.success and result.trace.robots[-1, 0, 0] < 0
    fleet = simulator.serve(SCENE, driver=Reversed)
    assert fleet.jobs.wait(fleet.jobs.submit(SCENE).id).state in ("failed", "held")
    assert not fleet.verdict().passed


def test_a_lasting_fault_fails_with_its_cause(simulator):  # noqa: F811
    assert simulator.run(SCENE, faults=["estop@0.5"]).cause == "emergency-stop"


def test_a_moving_obstacle_is_kept_clear_of(simulator):  # noqa: F811
    post = MovingObstacle(Shape.circle(0.05), ((0, 0.2, 0), (1, 0.2, 0)))
    fleet = simulator.serve(SCENE, moving_obstacles=[post])
    fleet.advance(0.2)
    fleet.jobs.wait(fleet.jobs.submit(SCENE).id)
    assert fleet.verdict().passed and abs(fleet.trace().robots[:, 0, 1]).max() > 0.1


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((0.2, ((0, 1, 1),)), "shape"),
        ((Shape.circle(-0.2), ((0, 1, 1),)), "shape"),
        ((Shape.circle(0.2), ()), "waypoints"),
        ((Shape.circle(0.2), ((1, 1), (1, -1))), "waypoints"),
        ((Shape.circle(0.2), ((0, 1, math.nan),)), "waypoints"),
        ((Shape.circle(0.2), ((5, 1, 1), (0, 1, -1))), "waypoints"),
        ((Shape.circle(0.2), ((0, 1, 1),), -1), "jitter"),
    ],
)
def test_a_bad_moving_obstacle_is_refused_by_its_field(arguments, field):
    with pytest.raises(InputError, match=f"{field}: "):
        MovingObstacle(*arguments)


@pytest.mark.parametrize("method", ["run", "serve"])
def test_a_task_in_place_of_a_planner_is_not_swapped_for_the_shipped_one(method, simulator):  # noqa: F811
    with pytest.raises(InputError, match="planner"):
        getattr(simulator, method)(SCENE, planner=make_task(SCENE, Options()))


@pytest.mark.parametrize("by_fixture", [True, False])
def test_a_killed_coordinator_takes_your_planner_with_it(by_fixture, simulator):  # noqa: F811
    tasks = []

    def planner(scene, options):
        tasks.append(make_task(scene, options))
        return tasks[-1]

    run = simulator.run if by_fixture else cohaul.run
    assert run(SCENE, planner=planner, faults=["kill-coordinator@0.3+0.2"]).success
    assert len(tasks) == 2


def test_a_fleet_that_was_never_ready_says_so(simulator):  # noqa: F811
    scene = scene_from_dict({"bounds": [-1, -1, 1, 1], "robots": TEAM | {"starts": [[-0.4, 0]]}})
    with pytest.raises(InputError, match="has not been ready"):
        simulator.serve(scene, faults=["millimetres@0"]).verdict()
