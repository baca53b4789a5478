"""An operator, two real bridges and emulated servos, on a simulated clock and with no coordinator."""

import math
from contextlib import ExitStack

import msgspec
import pytest
import zmq
from rich.console import Console

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.fleet import FORMAT, PERIOD, Fleet, Robot
from cohaul.firmware_bridge.messages import Finding, Lease, Stop
from cohaul.firmware_bridge.teleop.display import render
from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.sim.devices.motors import EmulatedMotors

AHEAD, STILL = Stick(forward=1), Twist()


class BridgedFleet:
    def __init__(self, stack):
        context = stack.enter_context(zmq.Context())
        self.motors = [EmulatedMotors("feetech", 0.125, 0.5) for _ in range(2)]
        for motors in self.motors:
            stack.callback(motors.close)
        robots = tuple(
            Robot(name, f"inproc://{name}", 0.125, motors.config)
            for name, motors in zip(("ada", "bo"), self.motors, strict=True)
        )
        fleet = Fleet(FORMAT, "inproc://poses", (-9, -9, 9, 9), robots)
        buses = [stack.enter_context(Bus(fleet, name, context)) for name in ("ada", "bo", "operator")]
        self.sockets = [
            (BridgePort(bus, robot), PoseFeed(bus)) for bus, robot in zip(buses, robots, strict=False)
        ]
        self.bridges = [self.new_bridge(index) for index in range(2)]
        self.operator, self.stranger = Operator(buses[2]), BridgeLink(buses[2], robots[0])
        self.now, self.motion = 0.0, [STILL, STILL]
        self.wheels = [STILL, STILL]  # what the servos are told; their ramp follows
        self.run(3)

    def new_bridge(self, index):
        return Bridge(*self.sockets[index], self.motors[index].open_driver)

    def run(self, ticks, stick=None, actions=(), operator=True):
        for tick in range(ticks):
            self.now += PERIOD
            for bridge in self.bridges:
                bridge.sense(self.now)
            if operator:
                self.operator.step(self.now, Intent(stick, () if tick else actions))
            for index, bridge in enumerate(self.bridges):
                bridge.act(self.now)
                motors = self.motors[index]
                self.motion[index] = motors.step(self.now, self.motion[index])
                self.wheels[index] = motors.config.kinematics().twist(motors.device.goal_speeds())

    @property
    def screen(self):
        console = Console(width=200)
        with console.capture() as capture:
            console.print(render(self.operator, []))
        return capture.get()

    @property
    def held(self):
        return [self.operator.is_held(link) for link in self.operator.links]

    @property
    def modes(self):
        return [bridge.mode for bridge in self.bridges]


@pytest.fixture
def floor():
    with ExitStack() as stack:
        yield BridgedFleet(stack)


def test_only_the_selected_robot_drives_and_at_the_chosen_pace(floor):
    floor.run(10, AHEAD)
    assert floor.wheels == [pytest.approx((0.092, 0, 0), abs=0.003), STILL]
    floor.run(10, Stick(1, 1), (Action.FASTER,) * 5)
    assert math.hypot(*floor.wheels[0][:2]) == pytest.approx(0.184, abs=0.005)


def test_an_operator_who_falls_silent_leaves_no_motion(floor):
    floor.run(10, AHEAD)
    floor.run(9, operator=False)
    assert (floor.wheels[0], floor.modes[0]) == (STILL, "rest")


def test_letting_go_while_turning_leaves_nothing_of_the_turn(floor):
    floor.run(10, Stick(turn=1))
    assert floor.wheels[0].turn > 0.5
    floor.run(1)
    assert floor.modes[0] == "rest"
    floor.run(1)  # to brake
    for _ in range(50):
        floor.run(1)
        assert floor.wheels[0] == STILL


def test_a_stop_at_full_speed_reaches_every_wheel_on_the_same_tick(floor):
    floor.run(20, AHEAD, (Action.FASTER, Action.FASTER))
    floor.run(1, AHEAD, (Action.STOP, Action.RESET))
    assert (floor.wheels, floor.modes) == ([STILL, STILL], ["stop", "stop"])


def test_commands_held_back_for_two_seconds_move_nothing(floor, monkeypatch):
    link, held = floor.operator.links[0], []
    with monkeypatch.context() as congestion:
        congestion.setattr(link, "send", held.append)
        floor.run(20, AHEAD)
        floor.run(100)
    assert any(getattr(message, "forward", 0) for message in held)
    for message in held:
        link.send(message)
        floor.run(1, operator=False)
        assert floor.wheels[0] == STILL


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize("axis", Stick._fields)
def test_a_broken_stick_moves_nothing_and_the_next_good_one_works(floor, axis, value):
    floor.run(5, Stick(**{axis: value}))
    assert floor.wheels[0] == STILL
    floor.run(5, AHEAD)
    assert floor.wheels[0].forward > 0.09


def test_a_stick_held_through_a_reset_must_be_centred_first(floor):
    floor.run(5, AHEAD, (Action.STOP,))
    floor.run(20, AHEAD, (Action.RESET,))
    assert (floor.wheels[0], floor.modes) == (STILL, ["rest", "rest"])
    floor.run(1, Stick())
    floor.run(5, AHEAD)
    assert floor.wheels[0].forward > 0.09


def test_changing_robot_releases_one_and_does_not_launch_the_other(floor):
    floor.run(10, AHEAD)
    floor.run(4, AHEAD, (Action.NEXT_ROBOT,))
    assert floor.wheels == [STILL, STILL]
    floor.run(1)
    floor.run(5, AHEAD)
    assert floor.modes == ["rest", "teleop"]


def test_a_bridge_that_restarts_during_a_stop_is_stopped_again(floor):
    floor.run(5, actions=(Action.STOP,))
    floor.motors[1].kill_driver()
    floor.bridges[1] = floor.new_bridge(1)
    floor.run(1)
    assert floor.modes == ["stop", "stop"]


def test_a_reset_does_not_clear_someone_elses_later_stop(floor):
    floor.run(5, actions=(Action.STOP,))
    floor.run(4, actions=(Action.RESET,))
    floor.stranger.send(Stop())
    floor.run(50)
    assert floor.modes == ["stop", "rest"]


def test_a_dead_bridge_shows_as_silent(floor):
    del floor.bridges[1]
    floor.run(30)
    assert [floor.operator.mode(link) for link in floor.operator.links] == ["rest", None]


def test_a_hold_outlasts_driving_by_hand_and_a_restart_until_it_is_ended(floor):
    floor.run(3, actions=(Action.HOLD, Action.RESUME))
    floor.run(10, AHEAD)
    assert floor.wheels[0].forward > 0.09
    floor.motors[1].kill_driver()
    floor.bridges[1] = floor.new_bridge(1)
    floor.run(60)
    assert (floor.held, floor.wheels) == ([True, True], [STILL, STILL])
    assert "autonomy is held" in floor.screen
    floor.run(5, actions=(Action.RESUME,))
    assert (floor.held, floor.modes) == ([False, False], ["rest", "rest"])
    assert "held" not in floor.screen


def test_an_older_bridge_is_held_by_a_standing_teleop(floor, monkeypatch):
    monkeypatch.setattr("cohaul.firmware_bridge.bridge.TAKES", ())
    floor.run(2)
    floor.run(20, actions=(Action.HOLD,))
    assert (floor.held, floor.modes, floor.wheels) == ([False, False], ["teleop"] * 2, [STILL, STILL])
    assert "ada, bo: an older bridge" in floor.screen
    floor.run(5, actions=(Action.RESUME,))
    assert floor.modes == ["rest", "rest"]


def test_the_screen_says_why_the_team_waits(floor):
    assert "no coordinator" in floor.screen
    for _ in range(4):
        floor.stranger.receive(floor.now)
        floor.stranger.command(Lease, 7, 1.0, "object 0 has no fresh pose")
        floor.run(1)
    assert "the team waits: object 0 has no fresh pose" in floor.screen
    assert "no coordinator" not in floor.screen
    link = floor.operator.links[1]
    link.status = msgspec.structs.replace(link.status, latched=Finding("frozen-pose", "its pose is frozen"))
    assert "bo has stopped itself: its pose is frozen" in floor.screen


def test_the_screen_says_why_the_controls_do_nothing(floor):
    floor.run(5, AHEAD, (Action.STOP,))
    assert "ada cannot be driven until the stop is reset" in floor.screen
    floor.run(5, AHEAD, (Action.RESET,))
    assert "let go of the controls" in floor.screen
    floor.run(1)
    floor.run(1, AHEAD)
    assert "let go" not in floor.screen


def test_the_sideways_controls_steer_a_robot_with_two_wheels(floor):
    link = floor.operator.links[0]
    floor.run(1, Stick(forward=1, left=1))
    link.status = msgspec.structs.replace(link.status, drive="differential")
    forward, left, turn, _ = floor.operator._velocities(link)
    assert (forward, left, turn) == pytest.approx(
        (floor.operator.pace * link.status.max_speed, 0.0, floor.operator.pace * 1.5)
    )
