"""Whole tasks in lockstep through the ROS 2 driver, on a graph in memory, and with two-wheel bases."""

from contextlib import closing

import numpy as np
import pytest

import cohaul
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.sim.runs import fleet
from tests.ros.bases import Create3, TurtleBot3
from tests.ros.scenes import PUSH
from tests.ros.stand_in import RosMotors

CROSSING = {
    "format": 1,
    "bounds": [-2, -2, 2, 2],
    "obstacles": [{"shape": "circle", "radius": 0.2, "pose": [0, 0]}],
    "robots": {
        "radius": 0.17,
        "drive": "differential",
        "max_speed": 0.26,
        "starts": [[-1, 0, 1.5], [1, 0.1, 0]],
        "goals": [[1, 0], [-1, 0]],
    },
    "tolerance": {"position": 0.03},
}


@pytest.fixture(params=[TurtleBot3, Create3])
def over_ros(request, monkeypatch):
    monkeypatch.setattr(fleet, "_motors", lambda *_: RosMotors(request.param()))


def run(scene, **settings):
    result = cohaul.run(cohaul.scene_from_dict(scene), **settings)
    assert result.success, result.reason
    return result.trace


@pytest.mark.parametrize("motors", ["feetech", "odrive"])
def test_two_wheel_bases_pass_each_other(motors):
    run(CROSSING, motors=motors)


def test_turtlebots_pass_each_other_with_noisy_poses(over_ros):
    run(CROSSING, noise=True)


def test_turtlebots_push_a_box(over_ros):
    run(PUSH, noise=True)


def test_a_turtlebot_rests_while_its_bridge_is_dead_and_then_goes_on(over_ros):
    trace = run(CROSSING, faults=["kill-bridge@5+2"])

    def way(first, last):
        return np.ptp(trace.robots[(trace.times >= first) & (trace.times <= last), 0], axis=0).max()

    assert way(4.8, 5) > 0.02
    assert way(5.5, 7) < 0.001


@pytest.mark.parametrize("trouble", ["rival", "odometry"])
@pytest.mark.parametrize("base", [TurtleBot3, Create3])
def test_a_passing_trouble_on_the_graph_only_pauses_the_task(base, trouble, monkeypatch, caplog):
    class Troubled(RosMotors):
        def step(self, now, actual):
            troubled = 4.5 < now < 6 or 10 < now < 10.3
            self.reporting = not (troubled and trouble == "odometry")
            if troubled and trouble == "rival":
                with closing(self.graph.node("joy").writer("/ada/cmd_vel", self.commands.kind)) as rival:
                    rival.send(Twist())
            return super().step(now, actual)

    monkeypatch.setattr(fleet, "_motors", lambda *_: Troubled(base()))
    caplog.set_level("INFO")
    run(CROSSING)
    assert {"rival": "another program sends", "odometry": "is stale"}[trouble] in caplog.text
    assert "backs off" not in caplog.text
