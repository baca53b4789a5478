import json
import sys
from types import SimpleNamespace

import pytest

from cohaul.cli.doctor import ros2
from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.drivers.ros2.node import POSE_STAMPED, TWIST_STAMPED, Reading
from tests.command_line import call_main
from tests.ros.bases import Create3, TurtleBot3
from tests.ros.stand_in import RosMotors


def fleet_file(folder, **settings):
    robot = {"name": "ada", "endpoint": "tcp://127.0.0.1:5601", "radius": 0.17, "max_speed": 0.26}
    robot |= {"drive": "differential", "motors": {"driver": "ros2", "namespace": "/ada"}} | settings
    tracker = {"source": "ros2", "robots": {"ada": {"topic": "/ada/pose"}}, "objects": [{"topic": "/box"}]}
    fleet = {"format": 1, "poses": "tcp://127.0.0.1:5600", "bounds": [0, 0, 1, 1], "tracker": tracker}
    (folder / "fleet.json").write_text(json.dumps(fleet | {"robots": [robot]}))
    return folder / "fleet.json"


@pytest.fixture
def examine(tmp_path, capsys, monkeypatch):
    def examine(motors, name="ada", meanwhile=lambda: None, **settings):
        """The findings on ROS as lines, on the clock of the graph in memory."""
        graph = motors.graph

        def sleep(seconds):
            motors.step(graph.now - 1000 + seconds, Twist())
            meanwhile()

        monkeypatch.setattr(ros2, "Node", graph.node)
        monkeypatch.setattr(
            ros2, "time", SimpleNamespace(monotonic=graph.clock, time=graph.clock, sleep=sleep)
        )
        done = call_main(
            capsys, "doctor", "--json", "--fleet", fleet_file(tmp_path, **settings), "--name", name
        )
        findings = [
            each for each in json.loads(done.out)["findings"] if each["subject"] in ("ros2", "tracker")
        ]
        return "\n".join("{status} {detail} -> {advice}".format(**each) for each in findings)

    return examine


@pytest.mark.parametrize(("base", "note"), [(TurtleBot3, "for ever"), (Create3, "safety_override")])
def test_a_sound_base_passes_with_a_note_on_its_model(examine, base, note):
    motors = RosMotors(base())
    found = examine(motors)
    assert "ok ada: /ada/cmd_vel takes TwistStamped" in found and "20 readings a second" in found
    assert note in found and "fail" not in found
    assert motors.base.heard_at < 0


def test_a_fleet_file_that_asks_too_much_of_the_model_fails(examine):
    found = examine(RosMotors(TurtleBot3()), drive="holonomic", max_speed=0.5)
    assert "fail ada: a TurtleBot 3 cannot move sideways" in found
    assert "fail ada: a TurtleBot 3 cannot reach 0.5 m/s" in found


def test_stale_odometry_fails(examine):
    motors = RosMotors(TurtleBot3())
    motors.reporting = False
    assert "fail ada: the odometry on /ada/odom is stale" in examine(motors)


def test_another_publisher_fails_only_if_it_sends(examine):
    motors = RosMotors(Create3())
    rival = motors.graph.node("gamepad").writer("/ada/cmd_vel", TWIST_STAMPED)
    assert "note ada: /gamepad may publish on /ada/cmd_vel too" in examine(motors)
    found = examine(motors, meanwhile=lambda: rival.send(Twist()))
    assert "fail ada: another program sends commands on /ada/cmd_vel -> end /gamepad" in found


def test_each_pose_topic_is_checked(examine):
    motors = RosMotors(Create3())
    poses = motors.graph.node("capture").writer("/ada/pose", POSE_STAMPED)
    found = examine(
        motors, "tracker", lambda: poses.publish(Reading(motors.graph.now, "map", pose=(0, 0, 0)))
    )
    assert "ok robots.ada: poses arrive on /ada/pose" in found
    assert "fail objects[0]: nothing publishes /box; the graph has /ada/odom, /ada/pose" in found


@pytest.mark.parametrize(
    ("command", "status"),
    [("doctor --name ada --fleet {}", 1), ("track {}", 2), ("bridge {} ada --latch {}.latch", 2)],
)
def test_without_rclpy_every_command_says_so(command, status, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    file = fleet_file(tmp_path)
    file.write_text(file.read_text().replace("tcp://127.0.0.1:", f"ipc://{tmp_path}/"))
    done = call_main(capsys, *command.replace("{}", str(file)).split())
    assert done.status == status
    assert "cannot import rclpy" in done.out + done.err
