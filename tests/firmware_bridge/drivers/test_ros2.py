"""The ROS 2 driver on a graph in memory. tests/ros has the same against real rclpy."""

import math
import os
import socket
import sys
import threading
from types import SimpleNamespace as Fields

import pytest

from cohaul.firmware_bridge.documents import Field, read_as
from cohaul.firmware_bridge.drivers import DriverError, Ros2Config, Twist, open_driver
from cohaul.firmware_bridge.drivers.ros2 import guard_process
from cohaul.firmware_bridge.drivers.ros2.guard import Guard
from cohaul.firmware_bridge.drivers.ros2.node import (
    ODOMETRY,
    POSE_STAMPED,
    TWIST,
    TWIST_STAMPED,
    Reading,
    reading_of,
)
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.hardware import Hardware
from cohaul.firmware_bridge.messages import Teleop
from cohaul.firmware_bridge.safety import Output
from tests.firmware_bridge.workbench import Workbench
from tests.ros.bases import Create3, MecanumController, TurtleBot3
from tests.ros.isolation import require_only_loopback
from tests.ros.stand_in import RosMotors
from tests.waiting import wait_until

MOVE, STILL = Twist(0.2, 0.0, 0.3), Twist()


class DrivenBase:
    """The driver as a bridge holds it, on a base that moves exactly as its wheels do."""

    def __init__(self, base=TurtleBot3, kind=TWIST_STAMPED, **settings):
        self.motors = RosMotors(base(), kind, **settings)
        self.graph, self.hardware = self.motors.graph, Hardware("ada", self.motors.open_driver, None)
        self.now, self.motion, self.measured, self.way = 0.0, STILL, STILL, 0.0

    def wait(self, seconds):
        for _ in range(round(seconds / 0.005)):
            self.now += 0.005
            self.motion = self.motors.step(self.now, self.motion)
            self.way += 0.005 * self.motion.forward
        return self.motion

    def drive(self, twist=MOVE, seconds=1.0, meanwhile=lambda: None):
        for _ in range(round(seconds / 0.02)):
            self.measured = self.hardware.measure(self.now)
            self.hardware.send(self.now, Output(twist))
            meanwhile()
            self.wait(0.02)
        return self

    @property
    def moves(self):
        return self.hardware.fault == "" and self.motion == pytest.approx(MOVE, abs=1e-6)

    def stands_for(self, *words):
        assert [word for word in words if word not in self.hardware.fault] == [], self.hardware.fault
        return not self.hardware.connected and self.motion == STILL


@pytest.mark.parametrize("kind", [TWIST, TWIST_STAMPED])
@pytest.mark.parametrize("base", [TurtleBot3, Create3, MecanumController])
def test_a_base_gets_the_type_that_it_takes_and_its_odometry_comes_back(base, kind):
    rig = DrivenBase(base, kind).drive()
    assert rig.moves
    assert rig.measured == pytest.approx(MOVE)


def test_a_base_that_comes_back_with_the_other_type_is_followed():
    rig = DrivenBase().drive()
    rig.motors.node.close()
    rig.drive()
    rig.motors.join(TWIST)
    assert rig.drive().moves
    assert {each.kind for each in rig.graph.writers if each.topic == "/ada/cmd_vel"} == {TWIST}


@pytest.mark.parametrize("speed", [0.002, 0.0149, 0.07, -0.0333, 0.255])
def test_a_turtlebot_3_covers_the_way_asked_despite_its_steps(speed):
    rig = DrivenBase().drive(STILL).drive(Twist(speed), 5)
    assert rig.way == pytest.approx(5 * speed, abs=0.02 * abs(speed) + 0.0004)
    assert rig.drive(STILL, 0.04).motion == STILL


def test_every_whole_step_survives_the_truncation_and_none_is_added():
    rig = DrivenBase().drive(STILL)
    for hundredths in range(-100, 101):
        rig.drive(Twist(turn=hundredths / 100), 0.04)
        assert int(rig.motors.base.command.turn * 100) == hundredths


def test_without_steps_a_speed_goes_out_as_it_is():
    assert DrivenBase(Create3, speed_step=0).drive(Twist(0.1234)).motors.base.command == Twist(0.1234)


@pytest.mark.parametrize("offset", [-900.0, 3.0])
def test_commands_are_stamped_on_the_bases_clock(offset):
    rig = DrivenBase(MecanumController)
    rig.motors.clock_offset = offset
    assert rig.drive().moves
    rig.motors.kill_driver()
    assert rig.wait(0.04) == STILL


@pytest.mark.parametrize("twist", [STILL, Twist(math.nan), Twist(turn=math.inf)])
def test_a_stop_between_ticks_goes_out_at_once_and_another_speed_waits(twist):
    rig = DrivenBase().drive()
    rig.hardware.send(rig.now, Output(MOVE))
    rig.hardware.send(rig.now, Output(Twist(0.1)))
    rig.hardware.send(rig.now, Output(twist))
    assert [each.twist for each in rig.motors.commands.take()] == [pytest.approx(MOVE), STILL]


def test_nothing_moves_until_the_guard_can_reach_the_base():
    rig = DrivenBase().drive(seconds=0.1)
    rig.motors.guard.ready_at += 10
    assert rig.drive(seconds=6).stands_for("waiting for the guard")
    assert rig.way == 0
    assert rig.drive(seconds=5).moves


def test_a_turtlebot_3_is_stopped_when_the_bridge_stalls_or_ends():
    rig = DrivenBase().drive()
    assert rig.wait(0.14) == STILL
    assert rig.drive().moves
    rig.hardware.close()
    assert rig.wait(0.02) == STILL
    assert [each.node.name for each in rig.graph.readers + rig.graph.writers] == ["/ada/turtlebot3_node"] * 2


def test_a_wrong_namespace_lists_the_topics_that_take_commands():
    rig = DrivenBase(namespace="/bob")
    assert rig.drive().stands_for("looking for the base on /bob/cmd_vel")
    assert (
        rig.drive(seconds=5).hardware.fault
        == "nothing subscribes to /bob/cmd_vel; the graph has /ada/cmd_vel"
    )


def test_an_empty_graph_names_the_domain_and_onlookers_are_no_base(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "30")
    rig = DrivenBase()
    rig.motors.node.close()
    assert rig.drive(seconds=6).stands_for("the graph is empty in ROS_DOMAIN_ID 30")
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1")
    assert rig.drive().stands_for("ROS_SUPER_CLIENT")
    rig.graph.node("_ros2cli_812").reader("/ada/cmd_vel", TWIST)
    assert rig.drive().stands_for("nothing subscribes")
    rig.motors.join(TWIST_STAMPED)
    assert rig.drive().moves


def test_both_types_at_once_stop_the_base_unless_the_file_chooses():
    rigs = DrivenBase(), DrivenBase(stamped=True)
    for rig in rigs:
        rig.drive().graph.node("logger").reader("/ada/cmd_vel", TWIST)
        rig.drive()
    assert rigs[0].stands_for("both types", "/ada/turtlebot3_node takes TwistStamped, /logger takes Twist")
    assert rigs[1].moves
    assert DrivenBase(stamped=False).drive(seconds=6).stands_for("takes Twist:", "Take `stamped` out")


def test_a_subscriber_that_cannot_match_is_named():
    rig = DrivenBase()
    rig.motors.commands.compatible = False
    assert rig.drive(seconds=6).stands_for("no subscriber of /ada/cmd_vel matches")


@pytest.mark.parametrize(("author", "twist"), [("other", STILL), ("other", MOVE), ("bridge", Twist(0.1))])
def test_another_publisher_stops_the_base_only_while_it_sends(author, twist):
    rig = DrivenBase()
    rival = rig.graph.node("teleop_twist_joy_node").writer("/ada/cmd_vel", TWIST_STAMPED, author)
    assert rig.drive().moves
    rival.send(twist)
    assert rig.drive().stands_for("another program sends commands on /ada/cmd_vel", "/teleop_twist_joy_node")
    assert rig.drive(seconds=1.2).moves


def test_stale_odometry_stops_a_base_that_would_drive_on():
    rig = DrivenBase().drive()
    rig.motors.reporting = False
    assert rig.drive(seconds=0.4).moves
    assert rig.drive(seconds=0.2).stands_for("/ada/odom is stale: none from the last 0.5 s")
    rig.motors.reporting = True
    assert rig.drive(seconds=0.2).moves


def test_odometry_that_falls_behind_is_stale_until_its_lag_proves_to_be_the_clocks():
    rig = DrivenBase().drive()
    rig.motors.reporting = False

    def late():
        rig.motors.odometry.publish(Reading(rig.graph.now - 0.7, twist=MOVE))

    assert rig.drive(seconds=0.1, meanwhile=late).stands_for("is stale")
    assert rig.drive(seconds=2.1, meanwhile=late).moves


@pytest.mark.parametrize("reading", [Reading(5.0, twist=MOVE), Reading(twist=Twist(math.nan))])
def test_odometry_that_is_repeated_or_void_is_stale(reading):
    rig = DrivenBase().drive()
    rig.motors.reporting = False
    assert rig.drive(meanwhile=lambda: rig.motors.odometry.publish(reading)).stands_for("repeats one stamp")


def test_odometry_that_is_missing_silent_or_doubled_is_told_apart():
    assert (
        DrivenBase(odom="wheels")
        .drive(seconds=6)
        .stands_for("publishes Odometry on /ada/wheels", "has /ada/odom")
    )
    rig = DrivenBase()
    rig.motors.reporting = False
    assert rig.drive(seconds=6).stands_for("has a publisher, but no odometry arrives")
    rig = DrivenBase().drive()
    rig.graph.node("twin").writer("/ada/odom", ODOMETRY)
    assert rig.drive().stands_for("2 nodes publish /ada/odom", "namespace of its own")


def test_a_base_that_is_flat_out_lowers_the_speed_that_plans_get(caplog):
    rig = DrivenBase().drive(Twist(0.26), 2)
    assert (rig.hardware.max_speed, caplog.text.count("reaches only")) == (math.inf, 0)
    assert rig.drive(Twist(0.4), 2).hardware.max_speed == pytest.approx(TurtleBot3.top_speed)
    assert (rig.hardware.max_acceleration, rig.hardware.latency) == (0.9, 0.05)


@pytest.mark.parametrize(
    ("told", "done", "advice"),
    [
        (Twist(left=0.1), STILL, "drive: differential"),
        (Twist(0.1), STILL, "motor power"),
        (Twist(-0.1), STILL, "safety_override"),
        (Twist(0.1), Twist(-0.1), "REFLEX_BUMP"),
    ],
)
def test_a_base_that_does_not_obey_is_explained_once(told, done, advice, caplog):
    rig = DrivenBase(MecanumController).drive(told, 2)
    assert advice not in caplog.text
    rig.motors.base.control = lambda now: done
    rig.drive(told, 3)
    assert caplog.text.count(advice) == 1


@pytest.mark.parametrize(("stated", "holds"), [(0.3, True), (None, False)])
def test_a_base_that_obeys_late_keeps_within_the_boundary_once_its_driver_says_so(stated, holds):
    with Workbench() as bench:
        on_the_way = [STILL] * 15
        bench.wheels.drive = lambda twist: (
            on_the_way.append(twist) or bench.wheels.sent.append(on_the_way.pop(0))
        )
        bench.wheels.command_latency = stated
        bench.restart()
        bench.run(8, lambda: bench.operator.command(Teleop, 0.5, 0, 0))
        gap = bench.bus.fleet.bounds[2] - bench.bus.fleet.robots[0].radius - bench.x
        assert (0 < gap < 0.01) == holds


def test_without_rclpy_the_message_says_what_to_source(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(InputError, match=r"cannot import rclpy .* Source your ROS 2 installation"):
        open_driver(Ros2Config(namespace="/ada"))


@pytest.mark.parametrize(
    ("section", "topics"),
    [
        ({}, ("/cmd_vel", "/odom")),
        ({"namespace": "ada/"}, ("/ada/cmd_vel", "/ada/odom")),
        (
            {"namespace": "/a/b", "cmd_vel": "base/cmd_vel", "odom": "/wheels"},
            ("/a/b/base/cmd_vel", "/wheels"),
        ),
    ],
)
def test_topics_lie_in_the_namespace_unless_they_are_absolute(section, topics):
    config = read_as(Field(section, "fleet.yaml"), Ros2Config)
    assert (config.command_topic, config.odometry_topic) == topics


@pytest.mark.parametrize("section", [{"namespace": "/robot-1"}, {"namespace": "/3"}, {"cmd_vel": "a//b"}])
def test_a_name_that_ros_would_refuse_is_refused_in_the_file(section):
    with pytest.raises(InputError, match="letters, digits and `_` between slashes"):
        read_as(Field(section, "fleet.yaml"), Ros2Config)


@pytest.mark.parametrize(
    ("quaternion", "heading"),
    [((0, 0, 1, 1), math.pi / 2), ((0.1, 0, 0, -1), 0), ((0, 0, 0, 0), None), ((0, 1, 0, 1), None)],
)
def test_a_heading_comes_from_any_quaternion_that_has_one(quaternion, heading):
    pose = Fields(
        position=Fields(x=1.0, y=2.0), orientation=Fields(**dict(zip("xyzw", quaternion, strict=True)))
    )
    header = Fields(stamp=Fields(sec=3, nanosec=500_000_000), frame_id="map")
    reading = reading_of(POSE_STAMPED, Fields(header=header, pose=pose))
    assert reading == Reading(3.5, "map", pose=None if heading is None else (1, 2, heading))


def test_the_guards_loop_stops_the_base_in_silence_and_at_the_end():
    sent, (feeds, feeding), (answered, answers) = [], os.pipe(), os.pipe()
    writer = Fields(
        matched=2, send=lambda *command: sent.append(command), flush=lambda _: sent.append("flushed")
    )
    os.write(feeding, guard_process.FEED.pack(1e12))
    loop = threading.Thread(target=guard_process.watch, args=(writer, feeds, answers))
    loop.start()
    wait_until(lambda: sent)
    in_silence = len(sent)
    os.close(feeding)
    loop.join(60)
    assert len(sent) > in_silence + 10 and sent.pop() == "flushed"
    assert all(twist == STILL and stamp > 1e12 for twist, stamp in sent)
    assert os.read(answered, 1) == b"\x02"
    for descriptor in (feeds, answered, answers):
        os.close(descriptor)


def test_a_guard_process_that_dies_is_a_fault(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    guard = Guard("/ada", "/ada/cmd_vel", TWIST)
    with pytest.raises(DriverError, match="the guard process is gone"):
        wait_until(lambda: guard.matched)
    guard.close()


def test_the_real_tests_refuse_any_network_but_loopback(monkeypatch):
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    with pytest.raises(RuntimeError, match="beside eth0"):
        require_only_loopback()
