"""A simulated fleet with real bridges and no coordinator, which `calibrate` drives in lockstep."""

import itertools
from contextlib import ExitStack

import msgspec

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.scene import Scene, Team
from cohaul.runtime.tracking.calibration.diagnosis import diagnose
from cohaul.runtime.tracking.calibration.exercise import Exercise
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet

STARTS = ((0.4, 0.3), (-0.6, -0.2))


class Rig(ExitStack):
    """`wiring` may put something between the first robot's bridge and its wheels."""

    def __init__(self, wiring=lambda driver: driver, seed=0, starts=STARTS, drive="holonomic", **conditions):
        super().__init__()
        scene = Scene((-2, -2, 2, 2), Team(0.15, starts, starts, drive=drive))
        endpoints = (f"inproc://{number}" for number in itertools.count())
        self.simulated = SimulatedFleet(self, scene, Conditions(**conditions), seed, endpoints.__next__)
        self.fleet, self.hardware = self.simulated.fleet, self.simulated.hardware
        self.tracker, self.bridges, self.path = self.hardware.tracker, [], []
        for index, (robot, motors) in enumerate(zip(self.fleet.robots, self.simulated.motors, strict=True)):
            bus = self.bus(robot.name)
            opener = motors.open_driver if index else lambda motors=motors: wiring(motors.open_driver())
            self.bridges.append(Bridge(BridgePort(bus, robot), PoseFeed(bus), opener))

    def bus(self, name):
        return self.enter_context(Bus(self.fleet, name, self.simulated.context))

    def ticks(self, on_message=None):
        while True:
            now = self.hardware.plant.time
            self.hardware.track()
            for bridge in self.bridges:
                bridge.sense(now)
            yield now
            for bridge in self.bridges:
                bridge.act(now)
            self.hardware.advance(PERIOD)
            self.path.append(self.hardware.robots)

    def distort(self, change):
        """`change` gets and gives the poses of the robots, by name."""
        self.tracker.corrupt = lambda poses: msgspec.structs.replace(poses, robots=change(poses.robots))

    def calibrate(self, each_tick=lambda now: None, **stated):
        """Of the first robot. `stated` overrides what the fleet says of it."""
        robot = msgspec.structs.replace(self.fleet.robots[0], **stated)
        exercise = Exercise(self.bus("operator"), [robot])
        for now in self.ticks():
            each_tick(now)
            if not exercise.step(now):
                break
        return diagnose(exercise.logs[0])
