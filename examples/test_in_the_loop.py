"""Your own tests against the simulated fleet. Run them with pytest, or as a script."""

import sys
from pathlib import Path

import cohaul
from cohaul.drivers import Twist
from cohaul.planning import make_task
from cohaul.testing import MovingObstacle, Shape

pytest_plugins = ["cohaul.testing"]

CRATE = Path(__file__).with_name("fleet-scene.yaml")
LANE = cohaul.scene_from_dict(
    {
        "format": 1,
        "bounds": [-1, -1, 1, 1],
        "robots": {"radius": 0.1, "starts": [[-0.6, 0]], "goals": [[0.6, 0]]},
    }
)


def test_a_scene_on_a_lab_floor_with_a_stop_and_a_passer_by(simulator):
    person = MovingObstacle(Shape.circle(0.15), ((0, 0.2, 0.9), (4, 0.2, -0.9)))
    result = simulator.run(LANE, plant="lab", faults=["estop@1+0.5"], moving_obstacles=[person])
    assert result.success, result.reason


def test_a_planner(simulator):
    def my_planner(scene, options):
        return make_task(scene, options)  # yours goes here

    assert simulator.run(LANE, planner=my_planner, noise=True).success


class WholeMillimetres:
    """A driver for a board that takes millimetres a second. `wheels` stands in for that board."""

    max_speed = 0.4

    def __init__(self, wheels):
        self.wheels = wheels

    def drive(self, twist):
        self.wheels.drive(Twist(*(round(value, 3) for value in twist)))

    def measure(self):
        return self.wheels.measure()

    def close(self):
        self.wheels.close()


def test_a_driver(simulator):
    result = simulator.run(LANE, driver=WholeMillimetres, faults=["kill-bridge@1+0.5"])
    assert result.success, result.reason


def test_a_client(simulator):
    fleet = simulator.serve(CRATE)
    job = fleet.jobs.submit(objects={"crate": (-0.6, 0.0)})
    assert fleet.jobs.wait(job.id).state == "done"
    assert abs(fleet.objects[0, 0] + 0.6) < 0.1
    assert not fleet.verdict().faults


if __name__ == "__main__":
    import pytest

    sys.exit(pytest.main([__file__, "-q"]))
