"""The bridge as a process on the wall clock, and how such processes end."""

import gc
import logging
import os
import signal
import threading
import time
from functools import partial
from pathlib import Path
from typing import Protocol

from cohaul.firmware_bridge.arms.bridge import ArmBridge
from cohaul.firmware_bridge.arms.fleet import ArmFleet
from cohaul.firmware_bridge.arms.hardware import open_joints
from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.drivers import open_arm, open_driver
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.latch import LatchFile, Restartable

log = logging.getLogger(__name__)


class AnyBridge(Restartable, Protocol):
    def sense(self, now: float) -> None: ...

    def act(self, now: float) -> None: ...

    def react(self, now: float) -> None: ...

    def close(self) -> None: ...


def serve(fleet: Fleet, name: str, latch: Path) -> None:
    """Run until interrupted. The file `latch` lets a stop, a hold or a doubt outlast a restart."""
    robot, kept = fleet.robot(name), LatchFile(latch)
    with Bus(fleet, name) as bus:
        run(bus, _bridge(BridgePort(bus, robot)), kept)


def _bridge(port: BridgePort) -> AnyBridge:
    fleet, robot = port.bus.fleet, port.robot
    if isinstance(fleet, ArmFleet):
        log.info("%s: waiting for commands on %s", robot.name, robot.endpoint)
        fixed = fleet.arm(robot.name)
        return ArmBridge(port, fixed, partial(open_joints, fixed.motors))
    log.info("%s: waiting for commands on %s, and for poses from %s", robot.name, robot.endpoint, fleet.poses)
    arm = None if robot.arm is None else partial(open_arm, robot.arm)
    return Bridge(port, PoseFeed(port.bus), partial(open_driver, robot.motors), open_arm=arm)


def run(bus: Bus, bridge: AnyBridge, latch: LatchFile) -> None:
    """Tick until interrupted, and then close the bridge."""
    try:
        latch.restore(bridge)
        if bridge.inbox.stopped:
            log.warning("%s: still under an emergency stop; reset it with `cohaul teleop`", bus.name)
        gc.freeze()  # keeps the collector's pauses short
        for now in bus.ticks(bridge.react):
            bridge.sense(now)
            bridge.act(time.monotonic())
            latch.follow(bridge)
    finally:
        bridge.close()


def interrupt_on_termination(supervised: bool = False) -> None:
    """Treat SIGTERM and SIGHUP as Ctrl-C. A `supervised` process also ends with its standard input."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)

    def watch() -> None:
        while os.read(0, 64):
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    if supervised:
        threading.Thread(target=watch, daemon=True).start()
