"""cohaul's own processes against real rclpy and Fast DDS. `tests/ros/run` runs these."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partialmethod

import numpy as np
import psutil
import pytest

from benchmarks.deployment import Deployment
from cohaul import scene_from_dict
from cohaul.firmware_bridge.messages import Teleop
from cohaul.runtime.traces.validation import validate
from tests.ros.bases import Create3, MecanumController, TurtleBot3
from tests.ros.scenes import ALONE, PUSH
from tests.ros.world import World
from tests.waiting import wait_until

SPEED = 0.2


@pytest.fixture(autouse=True)
def fresh_domain(monkeypatch, domains=iter(range(10, 100))):  # noqa: B008
    """The graph remembers a killed node for 20 s."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(next(domains)))


@pytest.fixture(autouse=True)
def separate_sessions(monkeypatch):
    """Linux shares a busy CPU by session. In one, all these processes would get the share of a single job."""
    start = subprocess.Popen.__init__
    monkeypatch.setattr(subprocess.Popen, "__init__", partialmethod(start, start_new_session=True))


@contextmanager
def lab(scene, *bases, namespace=None):
    """The fleet's files and the world. A long `timeout` suits a loaded machine."""
    scene, names = scene_from_dict(scene), [f"r{index}" for index in range(len(bases))]
    robots = [
        {
            "name": name,
            "endpoint": f"tcp://127.0.0.1:{7701 + index}",
            "radius": scene.robots.radius,
            "max_speed": scene.robots.max_speed,
            "drive": scene.robots.drive,
            "motors": {"driver": "ros2", "namespace": namespace or f"/{name}"},
        }
        for index, name in enumerate(names)
    ]
    tracker = {
        "source": "ros2",
        "robots": {name: {"topic": f"/{name}/pose"} for name in names},
        "objects": [{"topic": f"/object{index}/pose"} for index in range(len(scene.objects))],
    }
    with ExitStack() as stack:
        fleet = stack.enter_context(Deployment(scene, robots=robots, tracker=tracker, timeout=0.5))
        world = stack.enter_context(World(scene, fleet.fleet, bases))
        stack.callback(world.halt)
        yield fleet, world


def drive(fleet, until, speed=SPEED):
    fleet.watch(lambda: fleet.links[0].command(Teleop, speed, 0.0, 0.0) or until())


def fault(fleet):
    status = fleet.links[0].status
    return "silent" if status is None else status.fault


def doctor(fleet, *names):
    command = [sys.executable, "-m", "cohaul", "doctor", "--json", "--fleet", fleet.file]
    done = subprocess.run([*command, *(f"--name={name}" for name in names)], capture_output=True, timeout=120)
    findings = json.loads(done.stdout)["findings"]
    return [(each["status"], each["detail"]) for each in findings if each["subject"] in ("ros2", "tracker")]


def test_three_turtlebots_push_a_box_with_commands_and_poses_over_ros():
    bases = (TurtleBot3(), "Twist"), (TurtleBot3(), "TwistStamped"), (TurtleBot3(), "TwistStamped")
    with lab(PUSH, *bases) as (fleet, world):
        for link in fleet.links:
            fleet.start("bridge", link.name)
        fleet.start("track")
        fleet.watch(
            lambda: all(link.status and link.status.located and not link.status.fault for link in fleet.links)
        )
        status = fleet.start("coordinator", "--json", "--patience=120").wait(400)
        world.halt()
        assert status == 0, "\n".join(map(fleet.log, ["coordinator", "bridge", "track"]))
        scene, trace = world.hardware.scene, world.truth.trace()
        verdict = validate(scene, trace)
        assert (verdict.reached, verdict.faults) == (True, ())
        assert all(robot.moved_at > 0 for robot in world.robots)
        outlines = (scene.objects[0].shape.native(pose) for pose in trace.objects[:, 0])
        gaps = np.array([each.distance(robots) for each, robots in zip(outlines, trace.robots, strict=True)])
        pushers = int((gaps.min(axis=0) < scene.robots.radius + 0.002).sum())
        print(f"{pushers} robots pushed; the world lagged by up to {world.worst_lag:.2f} s")
        print(fleet.log("coordinator"))
        assert pushers >= 2  # the planner chooses how many


@pytest.mark.parametrize(
    ("base", "kind", "speed"),
    [(TurtleBot3, "Twist", 0.26), (TurtleBot3, "TwistStamped", 0.26), (Create3, "Twist", 0.3)],
)
def test_after_sigkill_of_the_bridge_its_base_rests_within_half_a_second(base, kind, speed):
    with lab(ALONE, (base(), kind)) as (fleet, world):
        (robot,), bridge = world.robots, fleet.start("bridge", "r0")
        drive(fleet, lambda: robot.speed > speed - 0.005 and world.now > time.time() - 0.02, speed)
        (guard,) = psutil.Process(bridge.pid).children()
        killed_at = time.time()
        bridge.kill()
        wait_until(lambda: world.now > killed_at + 2)
        print(f"{base.__name__}, {kind}: at rest {robot.moved_at - killed_at:.2f} s after SIGKILL")
        assert robot.moved_at - killed_at < 0.5
        wait_until(lambda: not guard.is_running() or guard.status() == psutil.STATUS_ZOMBIE)


def test_a_turtlebot_3_stops_when_its_bridge_hangs_loses_its_guard_or_ends():
    with lab(ALONE, (TurtleBot3(), "TwistStamped")) as (fleet, world):
        (robot,), bridge = world.robots, fleet.start("bridge", "r0")

        def moves():
            return robot.base.wheels.forward > SPEED - 0.015

        def rests():
            return not any(robot.base.wheels)

        drive(fleet, moves)
        bridge.send_signal(signal.SIGSTOP)
        drive(fleet, rests)
        bridge.send_signal(signal.SIGCONT)
        drive(fleet, moves)

        (guard,) = psutil.Process(bridge.pid).children()
        guard.kill()
        drive(fleet, lambda: rests() and "the guard process is gone" in fleet.log("bridge"))
        drive(fleet, moves)

        (guard,) = psutil.Process(bridge.pid).children()
        for pid in (guard.pid, bridge.pid):  # as a service manager does
            os.kill(pid, signal.SIGTERM)
        assert bridge.wait(60) == 0
        wait_until(rests)
        assert not guard.is_running()
        assert "Traceback" not in fleet.log("bridge")


def test_the_bridge_says_why_nothing_moves_and_goes_on_once_that_is_mended():
    with lab(ALONE, (MecanumController(), "TwistStamped")) as (fleet, world):
        (robot,) = world.robots

        def stopped_by(*words, meanwhile=lambda: None):
            drive(
                fleet,
                lambda: (
                    meanwhile() or (all(word in fault(fleet) for word in words) and not robot.speed > 0.005)
                ),
            )

        def drives():
            drive(fleet, lambda: not fault(fleet) and robot.speed > SPEED / 2)

        gamepad = world.node("gamepad").create_publisher(world.types["TwistStamped"], "/r0/cmd_vel", 10)
        fleet.start("bridge", "r0")
        drives()

        stopped_by("another program", "/gamepad", meanwhile=lambda: gamepad.publish(gamepad.msg_type()))
        drives()

        robot.reporting = False
        stopped_by("/r0/odom is stale")
        robot.reporting = True
        drives()

        with World(world.hardware.scene, fleet.fleet, [(TurtleBot3(), "Twist")]):
            stopped_by("both types", "/r0/turtlebot3_node takes Twist")
        drives()


def test_a_wrong_namespace_is_answered_with_the_topics_that_there_are():
    with lab(ALONE, (TurtleBot3(), "Twist"), namespace="/ada") as (fleet, world):
        fleet.start("bridge", "r0")
        expected = "nothing subscribes to /ada/cmd_vel; the graph has /r0/cmd_vel"
        fleet.watch(lambda: fault(fleet) == expected)
        assert doctor(fleet, "r0") == [("fail", f"r0: {expected}")]
        assert world.robots[0].heard == []


def test_the_doctor_finds_the_base_and_the_poses_and_sends_no_command():
    with lab(ALONE, (Create3(), "TwistStamped")) as (fleet, world):
        findings = doctor(fleet, "r0", "tracker")
        assert ("ok", "r0: /r0/cmd_vel takes TwistStamped") in findings
        assert ("ok", "robots.r0: poses arrive on /r0/pose") in findings
        assert [detail for status, detail in findings if status == "fail"] == []
        assert world.robots[0].heard == []
