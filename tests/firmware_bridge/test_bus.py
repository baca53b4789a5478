import logging
import stat
from contextlib import ExitStack

import msgspec
import pytest
import zmq

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus, PoseFeed, PosePublisher
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.keys import create_key, read_key
from cohaul.firmware_bridge.messages import (
    MAX_FRAME_BYTES,
    Hello,
    Poses,
    Reset,
    Setpoint,
    Status,
    Stop,
    Teleop,
)
from cohaul.sim.runs.realtime import loopback_endpoint
from tests.firmware_bridge.workbench import STILL, Wheels, fleet_at
from tests.waiting import wait_until


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def until(condition, step):
    wait_until(lambda: (step(), condition())[1])


def test_a_slow_reader_ends_up_with_the_newest_status_of_each_robot(stack):
    bus = stack.enter_context(
        Bus(fleet_at("inproc://p", "inproc://0", "inproc://1", "inproc://2"), "operator")
    )
    ports = [BridgePort(bus, robot) for robot in bus.fleet.robots]
    links = [BridgeLink(bus, robot) for robot in bus.fleet.robots]
    for port, link in zip(ports, links, strict=True):
        link.send(Hello())
        list(port.receive(0.0))
        for stamp in range(500):
            port.publish(0.0, Status(link.name, 1, stamp, "rest", None, False, STILL, 1, 1, {}))
    for link in links:
        link.receive(0.0)
    assert [(link.status.robot, link.status.stamp) for link in links] == [
        ("r0", 499),
        ("r1", 499),
        ("r2", 499),
    ]


def test_a_closed_bus_leaves_nothing_waiting_for_a_listener_in_this_process(stack):
    """libzmq would connect what waits as the context ends, and that can crash the process."""
    fleet, context = fleet_at("inproc://p", "inproc://0"), stack.enter_context(zmq.Context())
    with Bus(fleet, "operator", context) as bus:
        for _ in range(2):
            BridgeLink(bus, fleet.robots[0]).send(Stop())
    port = BridgePort(stack.enter_context(Bus(fleet, "r0", context)), fleet.robots[0])
    assert list(port.receive(0.0)) == []


def test_closing_one_bus_leaves_the_lines_of_the_others_up(stack):
    fleet, context = fleet_at("inproc://p", "inproc://0"), stack.enter_context(zmq.Context())
    robot, board = fleet.robots[0], stack.enter_context(Bus(fleet, "r0", context))
    port, link = BridgePort(board, robot), BridgeLink(board, robot)
    with Bus(fleet, "operator", context) as bus:
        BridgeLink(bus, robot)
    link.send(Stop())
    assert [message for _, _, message in port.receive(0.0)] == [Stop()]


def test_a_bus_closes_its_sockets_even_if_no_more_can_be_opened(stack):
    fleet, context = fleet_at("inproc://p", "inproc://0"), stack.enter_context(zmq.Context())
    context.set(zmq.MAX_SOCKETS, 2)
    with Bus(fleet, "operator", context) as bus:
        BridgePort(bus, fleet.robots[0])
        socket = bus.connect(zmq.DEALER, "inproc://0", "r0")
    assert socket.closed


def test_poses_are_dated_without_a_shared_clock(stack):
    bus = stack.enter_context(Bus(fleet_at("inproc://p", "inproc://0"), "tracker"))
    publisher, feed = PosePublisher(bus), PoseFeed(bus)

    def dates(now, session, *stamps):
        for stamp in stamps:
            publisher.publish(Poses(session, stamp, 0.04, {}))
        return [measured_at for measured_at, _ in feed.receive(now)]

    assert dates(10.0, 1, 700.0) == pytest.approx([9.96])
    assert dates(13.0, 1, 700.5, 701.0) == pytest.approx([10.46, 10.96], abs=0.002)  # held up on the way
    assert dates(13.1, 1, 700.9) == []
    assert dates(14.0, 2, 3.0) == pytest.approx([13.96])  # the tracker has restarted


def test_a_subscriber_recovers_from_a_frame_that_zeromq_hangs_up_on(stack):
    bus = stack.enter_context(Bus(fleet_at(loopback_endpoint(stack), "inproc://0"), "tracker"))
    publisher, feed, seen, clock = PosePublisher(bus), PoseFeed(bus), [], iter(range(10**6))

    def exchange():
        tick = next(clock)
        publisher.publish(Poses(1, tick, 0, {}))
        seen.extend(poses.stamp for _, poses in feed.receive(tick / 50))

    until(lambda: seen, exchange)
    publisher.publish(Poses(1, 0, 0, {"x" * MAX_FRAME_BYTES: (0, 0, 0)}))
    sent_before = next(clock)
    until(lambda: seen[-1] > sent_before, exchange)


def test_a_port_in_use_is_named(stack):
    fleet = fleet_at(loopback_endpoint(stack), "inproc://0")
    PosePublisher(stack.enter_context(Bus(fleet, "tracker")))
    with pytest.raises(InputError, match=f"cannot listen on {fleet.poses}"):
        PosePublisher(stack.enter_context(Bus(fleet, "tracker")))


class Secured:
    """A bridge behind keys. Its clock creeps, so that a loaded machine expires nothing."""

    def __init__(self, stack, folder):
        self.stack, self.now, self.links = stack, 0.0, []
        self.fleet = fleet_at(loopback_endpoint(stack), loopback_endpoint(stack), keys=str(folder))
        for name in ("coordinator", "tracker", "operator", "operator-sam", "r0", "visitor"):
            create_key(folder, name)
        bus, self.wheels = stack.enter_context(Bus(self.fleet, "r0")), Wheels()
        self.bridge = Bridge(BridgePort(bus, self.fleet.robots[0]), PoseFeed(bus), self.wheels.open)

    def link(self, name, **changes):
        bus = self.stack.enter_context(Bus(msgspec.structs.replace(self.fleet, **changes), name))
        self.links.append(BridgeLink(bus, self.fleet.robots[0]))
        return self.links[-1]

    def until(self, condition, *actions):
        def step():
            self.now += 1e-4
            self.bridge.sense(self.now)
            for link in self.links:
                link.receive(self.now)
                link.send(Hello())
            for action in actions:
                action()
            self.bridge.act(self.now)

        until(condition, step)


def test_only_an_operators_key_may_teleoperate_or_reset(stack, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    hardware = Secured(stack, tmp_path)
    coordinator, operator = hardware.link("coordinator"), hardware.link("operator-sam")
    hardware.until(lambda: coordinator.status and operator.status)

    coordinator.command(Teleop, 0.3, 0, 0)
    hardware.until(lambda: operator.status.dropped == {"forbidden": 1})
    assert set(hardware.wheels.sent) == {STILL}
    coordinator.send(Stop())
    hardware.until(lambda: coordinator.status.mode == "stop")
    coordinator.command(Reset)
    hardware.until(lambda: operator.status.dropped == {"forbidden": 2})
    assert operator.status.mode == "stop"

    hardware.until(lambda: operator.status.mode == "rest", lambda: operator.command(Reset))
    hardware.until(lambda: hardware.wheels.sent[-1].forward > 0, lambda: operator.command(Teleop, 0.3, 0, 0))
    assert not [path for path in tmp_path.iterdir() if read_key(path).decode() in caplog.text]


def test_with_keys_the_coordinator_drives_on_the_trackers_poses(stack, tmp_path):
    hardware = Secured(stack, tmp_path)
    coordinator, publisher = (
        hardware.link("coordinator"),
        PosePublisher(stack.enter_context(Bus(hardware.fleet, "tracker"))),
    )
    hardware.until(
        lambda: hardware.wheels.sent[-1].forward > 0,
        lambda: publisher.publish(Poses(1, hardware.now, 0, {"r0": (0, 0, 0)}, noise=(0, 0))),
        lambda: coordinator.command(Setpoint, (0, 0), (0.1, 0)),
    )
    assert hardware.bridge.mode == "autonomy"


@pytest.mark.parametrize("changes", [{}, {"keys": None}], ids=["unlisted key", "no key"])
def test_a_client_that_is_not_on_the_list_is_turned_away(stack, tmp_path, changes):
    hardware = Secured(stack, tmp_path)
    visitor = hardware.link("visitor", **changes)
    failures = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_DISCONNECTED
    with visitor._socket.get_monitor_socket(failures) as monitor:
        visitor._socket.connect(visitor.endpoint.replace("127.0.0.1", "localhost"))  # now that we watch
        hardware.until(lambda: monitor.poll(0), lambda: visitor.send(Stop()))
        visitor._socket.disable_monitor()
    assert (visitor.status, hardware.bridge.mode) == (None, "rest")


def test_secret_keys_are_private_and_never_overwritten(tmp_path):
    assert create_key(tmp_path, "ada")
    secret = tmp_path / "ada.key_secret"
    before = secret.read_bytes()
    assert not create_key(tmp_path, "ada")
    assert (secret.read_bytes(), stat.S_IMODE(secret.stat().st_mode)) == (before, 0o600)


def test_a_damaged_key_is_named_but_not_quoted(tmp_path):
    (tmp_path / "ada.key_secret").write_text("half-a-secret")
    with pytest.raises(InputError, match=r"ada\.key_secret: not a key") as raised:
        Bus(fleet_at("inproc://p", "inproc://0", keys=str(tmp_path)), "ada")
    assert "half-a-secret" not in str(raised.value)
