"""One real bridge on real sockets, with perfect wheels and a clock in the test's hand."""

from contextlib import ExitStack

import zmq

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgeLink, BridgePort, Bus, PoseFeed, PosePublisher
from cohaul.firmware_bridge.drivers import CustomConfig, DriverError, Twist
from cohaul.firmware_bridge.fleet import PERIOD, Fleet, Robot
from cohaul.firmware_bridge.messages import Hello, Poses

STILL = Twist()


def fleet_at(poses, *endpoints, **settings):
    motors = CustomConfig(factory="tests.firmware_bridge.workbench:Wheels")
    robots = tuple(Robot(f"r{index}", endpoint, 0.05, motors) for index, endpoint in enumerate(endpoints))
    return Fleet(1, poses, (-2, -2, 2, 2), robots, **settings)


class Wheels:
    max_speed = 10.0

    def __init__(self):
        self.sent, self.broken = [STILL], False

    def open(self):
        self.measure()
        return self

    def drive(self, twist):
        self.sent.append(twist)

    def measure(self):
        if self.broken:
            raise DriverError("the motors are silent")
        return self.sent[-1]

    def close(self):
        self.sent.append(STILL)


class Workbench(ExitStack):
    """The robot faces along x. Its clock starts far from the tracker's."""

    def __init__(self):
        super().__init__()
        self.bus = self.enter_context(Bus(fleet_at("inproc://poses", "inproc://r0"), "r0"))
        robot = self.bus.fleet.robots[0]
        self.wheels, self.now, self.x, self.y, self.tracked = Wheels(), 5000.0, 0.0, 0.0, True
        self.wiring = 1  # -1 for reversed motors
        self.publisher = PosePublisher(self.bus)
        self._sockets = BridgePort(self.bus, robot), PoseFeed(self.bus)
        self.coordinator, self.operator = BridgeLink(self.bus, robot), BridgeLink(self.bus, robot)
        self.raw = self.bus.connect(zmq.DEALER, robot.endpoint, robot.name)
        self.restart()

    def restart(self, stopped=False):
        self.bridge = Bridge(*self._sockets, self.wheels.open, stopped)
        self.run(0.06)

    def greet(self):
        self.coordinator.send(Hello())
        self.operator.send(Hello())

    @property
    def output(self):
        return self.wheels.sent[-1]

    @property
    def status(self):
        return self.operator.status

    def run(self, seconds, *each_tick):
        for _ in range(round(seconds / PERIOD)):
            self.now += PERIOD
            self.x += self.wiring * self.output.forward * PERIOD
            self.y += self.wiring * self.output.left * PERIOD
            if self.tracked:
                self.publisher.publish(
                    Poses(1, self.now - 4000, 0, {"r0": (self.x, self.y, 0)}, noise=(0, 0))
                )
            self.bridge.sense(self.now)
            self.coordinator.receive(self.now)
            self.operator.receive(self.now)
            self.greet()
            for action in each_tick:
                action()
            self.bridge.act(self.now)
