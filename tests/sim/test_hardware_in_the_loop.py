"""The shipped drivers on the lines that `cohaul sim` plays, and an emulator as the robot on a stand."""

import select
import socket
from contextlib import ExitStack, closing

import pytest
import zmq

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.drivers import FeetechConfig, ODriveConfig, Twist
from cohaul.firmware_bridge.drivers.feetech import FeetechDriver
from cohaul.firmware_bridge.drivers.odrive import ODriveDriver
from cohaul.firmware_bridge.fleet import FORMAT, PERIOD, Fleet, Robot
from cohaul.firmware_bridge.kinematics import Mecanum
from cohaul.runtime.coordinator import Coordinator
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.devices.in_the_loop import OnAStand
from cohaul.sim.devices.lines import open_line
from cohaul.sim.devices.motors import EmulatedMotors
from cohaul.sim.devices.motors.terminal import Terminal
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.realtime import loopback_endpoint
from cohaul.sim.runs.service import wheels_of
from tests.waiting import wait_until

MOVE = Twist(0.1, -0.05, 0.2)
AXES = {"base": Mecanum(0.05, 0.2, 0.2), "ids": (5, 6, 7, 8), "motor_limit": 3.0}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def fleet_of(motors):
    return Fleet(FORMAT, "inproc://poses", (-1, -1, 1, 1), (Robot("ada", "inproc://ada", 0.125, motors),))


class NoGuard:
    def __init__(self, *_):
        self.feed = self.close = lambda: None


@pytest.mark.parametrize("kind", ["feetech", "slcan", "can"])
def test_a_shipped_driver_drives_the_motors_of_the_fleet_file(kind, stack, tmp_path):
    port, lines = str(tmp_path / "wheels"), {}
    if kind == "feetech":
        config = FeetechConfig(port=port, ids=(1, 2, 3))
    elif kind == "slcan":
        config = ODriveConfig(channel=port, interface="slcan", bus_options={"sleep_after_open": 0}, **AXES)
    else:
        config, lines = (
            ODriveConfig(channel=port, interface="virtual", **AXES),
            {"ada": f"can:virtual:{port}"},
        )
    (wheels,) = wheels_of(stack, fleet_of(config), lines, ())
    now, motion = 0.0, Twist()

    def wait(seconds):
        nonlocal now, motion
        now += seconds
        motion = wheels.step(now, motion)

    driver = FeetechDriver(config, wait, NoGuard) if kind == "feetech" else ODriveDriver(config, wait)
    with closing(driver):
        for _ in range(40):
            measured = driver.measure()
            driver.drive(MOVE)
            wait(PERIOD)
    assert motion == pytest.approx(MOVE, abs=0.02) and measured == pytest.approx(MOVE, abs=0.02)
    stack.close()
    assert list(tmp_path.iterdir()) == []


def test_a_serial_cable_carries_bytes_both_ways(stack):
    board = stack.enter_context(closing(Terminal()))
    line = stack.enter_context(closing(open_line(board.path, 1_000_000)))
    assert line.read() == b""
    board.write(b"\xff\r\n")
    assert line.read() == b"\xff\r\n"
    line.write(b"\x00\n")
    assert board.read() == b"\x00\n"


def test_a_board_may_connect_again_over_tcp(stack):
    endpoint = loopback_endpoint(stack)
    line = stack.enter_context(closing(open_line(endpoint, 0)))
    for word in (b"a", b"b"):
        with socket.create_connection(("127.0.0.1", int(endpoint.rpartition(":")[2]))) as board:
            board.send(word)
            wait_until(lambda: line.read() == word)  # noqa: B023
            line.write(word)
            assert select.select([board], [], [], 60)[0] and board.recv(9) == word


def test_what_cannot_be_played_is_refused_and_nothing_is_replaced(stack, tmp_path):
    (taken := tmp_path / "taken").write_text("mine")
    for port, lines, stands, words in [
        ("/dev/ttyACM0", {}, (), "--device ada=LINE"),
        (str(taken), {}, (), "something is there already"),
        ("x", {"ada": str(tmp_path / "absent")}, (), "ada: cannot use"),
        ("x", {"ada": "can:virtual:x"}, (), "need a serial line"),
        ("x", {"ada": "x"}, ("ada",), "not both"),
        ("x", {}, ("bo",), "no robot 'bo'"),
    ]:
        with pytest.raises(InputError, match=words):
            wheels_of(stack, fleet_of(FeetechConfig(port=port)), lines, stands)
    assert taken.read_text() == "mine"


@pytest.mark.parametrize("kind", ["feetech", "odrive"])
def test_a_robot_on_a_stand_drives_its_twin_to_the_goal(kind, stack):
    team = {"radius": 0.125, "starts": [[0, 0]], "goals": [[0.4, 0.2]]}
    scene = scene_from_dict({"format": 1, "bounds": [-1, -1, 1, 1], "robots": team})
    robot = stack.enter_context(closing(EmulatedMotors(kind, 0.125, 0.5)))
    fleet, context = fleet_of(robot.config), stack.enter_context(zmq.Context())
    tracker, board, console, planner = (
        stack.enter_context(Bus(fleet, name, context))
        for name in ("tracker", "ada", "operator", "coordinator")
    )
    twin = SimulatedHardware(tracker, scene, [OnAStand(console, fleet.robots[0])], [], Conditions(), 0)
    bridge = Bridge(BridgePort(board, fleet.robots[0]), PoseFeed(board), robot.open_driver)
    coordinator = Coordinator(planner, scene, make_task(scene, Options()), 5.0, 60.0, lockstep=True)
    spinning = Twist()
    while coordinator.outcome is None:
        now = twin.plant.time
        twin.track()
        bridge.sense(now)
        coordinator.step(now)
        bridge.act(now)
        spinning = robot.step(now, spinning)  # in the air, wheels turn as they are driven
        twin.advance(PERIOD)
    assert coordinator.outcome.success, coordinator.outcome.reason
    assert twin.robots[0, :2] == pytest.approx([0.4, 0.2], abs=0.02)


def test_a_twin_stops_when_its_robot_falls_silent(stack):
    robot = stack.enter_context(closing(EmulatedMotors("feetech", 0.125, 0.5)))
    fleet, context = fleet_of(robot.config), stack.enter_context(zmq.Context())
    board, console = (stack.enter_context(Bus(fleet, name, context)) for name in ("ada", "operator"))
    bridge = Bridge(BridgePort(board, fleet.robots[0]), PoseFeed(board), robot.open_driver)
    stand = OnAStand(console, fleet.robots[0])
    for now in (tick * PERIOD for tick in range(10)):
        bridge.sense(now)
        bridge.act(now)
        robot.step(now, MOVE)  # turned by hand
        motion = stand.step(now, Twist())
    assert motion == pytest.approx(MOVE, abs=0.02)
    assert stand.step(now + 0.3, Twist()) == Twist()
