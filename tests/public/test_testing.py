"""That the fixture's arguments take effect. examples/test_in_the_loop.py has the tests that pass."""

from cohaul import scene_from_dict
from cohaul.drivers import Twist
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
