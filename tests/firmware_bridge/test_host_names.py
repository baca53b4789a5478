"""The resolver is a mock throughout, and every address that it gives is this machine's."""

import socket
import threading
import time
from contextlib import ExitStack

import pytest
import zmq

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.messages import Hello, Stop
from cohaul.firmware_bridge.teleop.intent import Action, Intent
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.sim.runs.realtime import loopback_endpoint
from tests.firmware_bridge.workbench import Wheels, fleet_at
from tests.waiting import wait_until


class Resolver:
    """Knows `hosts`. For any other name it hangs until it may fail."""

    def __init__(self):
        self.hosts, self.asked, self.may_fail = {}, [], threading.Event()

    def __call__(self, host, *_):
        self.asked.append(host)
        if host not in self.hosts:
            self.may_fail.wait()
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (self.hosts[host], 0))]


@pytest.fixture
def resolver(monkeypatch):
    resolver, connect = Resolver(), zmq.Socket.connect

    def connect_by_address(self, endpoint):
        assert endpoint.startswith("tcp://127.0.0."), "ZeroMQ would look this up, and silence every socket"
        return connect(self, endpoint)

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    monkeypatch.setattr(zmq.Socket, "connect", connect_by_address)
    monkeypatch.setattr("cohaul.firmware_bridge.bus._LOOK_UP_AGAIN", 0.01)
    yield resolver
    resolver.may_fail.set()
    wait_until(lambda: all(thread.name != "look-up" for thread in threading.enumerate()))


class Lab(ExitStack):
    """The bridge of r0 runs, and others know it as `ada.invalid`. The tracker and r1 are switched off."""

    def __init__(self):
        super().__init__()
        endpoint, poses = loopback_endpoint(self), "tcp://tracker.invalid:1"
        named = endpoint.replace("127.0.0.1", "ada.invalid")
        own = self.enter_context(Bus(fleet_at(poses, endpoint, insecure=True), "r0"))
        self.bridge = Bridge(BridgePort(own, own.fleet.robots[0]), PoseFeed(own), Wheels().open)
        self.bus = self.enter_context(
            Bus(fleet_at(poses, named, "tcp://bo.invalid:1", insecure=True), "operator")
        )
        self.now = 0.0

    def until(self, condition, step, pace=1e-4):
        def tick():
            self.now += pace
            self.bridge.sense(self.now)
            step()
            self.bridge.act(self.now)
            return condition()

        wait_until(tick)

    def until_heard(self, link, pace=1e-4):
        self.until(lambda: link.status, lambda: (link.receive(self.now), link.send(Hello())), pace)


def test_a_stop_latches_while_the_resolver_hangs_on_other_hosts(resolver):
    resolver.hosts["ada.invalid"] = "127.0.0.1"
    with Lab() as lab:
        operator = Operator(lab.bus)
        stop = Intent(actions=(Action.STOP,))
        lab.until(lambda: operator.mode(operator.links[0]) == "stop", lambda: operator.step(lab.now, stop))
        wait_until(lambda: {"tracker.invalid", "bo.invalid"} <= set(resolver.asked))


def test_a_link_that_only_sends_reaches_a_named_host(resolver):
    resolver.hosts["ada.invalid"] = "127.0.0.1"
    with Lab() as lab:
        link = BridgeLink(lab.bus, lab.bus.fleet.robots[0])
        lab.until(lambda: lab.bridge.mode == "stop", lambda: link.send(Stop()))


def test_a_host_that_comes_late_is_named_once_and_then_found(resolver, caplog):
    resolver.may_fail.set()
    with Lab() as lab:
        link = BridgeLink(lab.bus, lab.bus.fleet.robots[0])
        wait_until(lambda: resolver.asked.count("ada.invalid") > 3)
        assert link.unresolved
        assert caplog.text.count("cannot find tcp://ada.invalid") == 1
        resolver.hosts["ada.invalid"] = "127.0.0.1"
        lab.until_heard(link)
        assert not link.unresolved


def test_a_host_is_followed_to_a_new_address_and_kept_when_the_resolver_fails(resolver, monkeypatch):
    dialled = []
    monkeypatch.setattr(zmq.Socket, "connect", lambda self, endpoint: dialled.append(endpoint))
    resolver.hosts["ada.invalid"] = "127.0.0.2"
    with Bus(fleet_at("inproc://p", "tcp://ada.invalid:1", insecure=True), "operator") as bus:
        link = BridgeLink(bus, bus.fleet.robots[0])

        def after_a_silence():
            link.receive(time.monotonic() * 1e4)
            return dialled[-1:]

        wait_until(lambda: after_a_silence() == ["tcp://127.0.0.2:1"])
        resolver.hosts["ada.invalid"] = "127.0.0.1"
        wait_until(lambda: after_a_silence() == ["tcp://127.0.0.1:1"] and link._address == dialled[-1])
        resolver.hosts.clear()
        dialled.clear()
        wait_until(lambda: after_a_silence() and len(dialled) > 3)
        assert set(dialled) == {"tcp://127.0.0.1:1"}


def test_a_plain_connection_names_the_host_that_it_cannot_find(resolver):
    resolver.may_fail.set()
    refusal = pytest.raises(InputError, match=r"cannot find the host of tcp://bo\.invalid:1")
    with Bus(fleet_at("inproc://p", "inproc://0"), "operator") as bus, refusal:
        bus.connect(zmq.DEALER, "tcp://bo.invalid:1", "r0")
