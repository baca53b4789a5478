"""The bridge as a process on the wall clock, and how such processes end."""

import gc
import logging
import os
import signal
import threading
import time
from functools import partial
from pathlib import Path

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.drivers import open_arm, open_driver
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import Fleet

log = logging.getLogger(__name__)


def serve(fleet: Fleet, name: str, latch: Path) -> None:
    """Run until interrupted. The file `latch` exists while a stop holds, so that it outlasts a restart."""
    robot = fleet.robot(name)
    try:
        stopped = latch.exists()
    except OSError as error:
        raise InputError(f"--latch: {latch}: {error.strerror}") from error
    with Bus(fleet, name) as bus:
        arm = None if robot.arm is None else partial(open_arm, robot.arm)
        bridge = Bridge(
            BridgePort(bus, robot), PoseFeed(bus), partial(open_driver, robot.motors), stopped, arm
        )
        log.info("%s: waiting for commands on %s, and for poses from %s", name, robot.endpoint, fleet.poses)
        if stopped:
            log.warning("%s: still under an emergency stop; reset it with `cohaul teleop`", name)
        gc.freeze()  # keeps the collector's pauses short
        try:
            for now in bus.ticks(bridge.react):
                bridge.sense(now)
                bridge.act(time.monotonic())
                if stopped != (bridge.mode == "stop"):
                    stopped = not stopped
                    threading.Thread(target=_keep, args=(latch, bridge)).start()  # a disk may stall
        finally:
            bridge.close()


_latch_lock = threading.Lock()


def _keep(latch: Path, bridge: Bridge) -> None:
    with _latch_lock:
        try:
            if bridge.mode == "stop":
                latch.parent.mkdir(parents=True, exist_ok=True)
                latch.touch()
            else:
                latch.unlink(missing_ok=True)
        except OSError as error:
            log.error("%s: %s; a restart will not find the stop as it is now", latch, error.strerror)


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
