"""How soon a healthy robot confirms a stop while a mock resolver hangs on other hosts' names."""

import socket
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import msgspec
import numpy as np

from benchmarks.harness import say, start, table
from benchmarks.teleop_latency import free_endpoint, pause, running
from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import FORMAT, Fleet, Robot
from cohaul.firmware_bridge.teleop.intent import Action, Intent
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.sim.devices.ideal_motors import IdealMotors

RESOLVER_DELAY = 5.0  # s that an absent `.local` host takes to fail
BRIDGE = """
import socket
from benchmarks.absent_hosts import slow_resolver
from cohaul.cli.main import main
socket.getaddrinfo = slow_resolver
main()
"""
CASES = {
    "None": (0, False),
    "One robot": (1, False),
    "The tracker": (0, True),
    "Eight robots and the tracker": (8, True),
}


def slow_resolver(*_: object) -> None:
    time.sleep(RESOLVER_DELAY)
    raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")


def until_mode(bus: Bus, operator: Operator, action: Action, mode: str) -> float:
    """Seconds from the operator's key until the healthy robot's status shows the mode."""
    began, actions = time.monotonic(), (action,)
    while operator.mode(operator.links[0]) != mode:
        if time.monotonic() - began > 60:
            sys.exit(f"the bridge never showed {mode}")
        operator.step(time.monotonic(), Intent(actions=actions))
        bus.wait(0.005)
    return time.monotonic() - began


def stops(absent_robots: int, absent_tracker: bool, samples: int, folder: Path) -> list[float]:
    with closing(IdealMotors(free_endpoint())) as motors:
        robots = [Robot("healthy", free_endpoint(), 0.1, motors.config)]
        robots += [
            Robot(f"r{k}", f"tcp://r{k}.invalid:7701", 0.1, motors.config) for k in range(absent_robots)
        ]
        poses = "tcp://tracker.invalid:7700" if absent_tracker else free_endpoint()
        fleet, path = (
            Fleet(FORMAT, poses, (-9, -9, 9, 9), tuple(robots), insecure=True),
            folder / "fleet.json",
        )
        path.write_bytes(msgspec.json.encode(fleet))
        bridge = running("-c", BRIDGE, "bridge", str(path), "healthy", "--latch", str(folder / "latch"))
        with bridge, Bus(fleet, "operator") as bus:
            operator, delays = Operator(bus), []
            for _ in range(samples):
                until_mode(bus, operator, Action.RESET, "rest")
                time.sleep(pause())
                delays.append(until_mode(bus, operator, Action.STOP, "stop"))
    return delays


def main() -> None:
    samples = start(__doc__).size(100, 3)
    with tempfile.TemporaryDirectory() as folder, patch("socket.getaddrinfo", slow_resolver):
        delays = {name: 1e3 * np.array(stops(*case, samples, Path(folder))) for name, case in CASES.items()}
    rows = [(name, f"{np.median(each):.0f}", f"{each.max():.0f}") for name, each in delays.items()]
    table(("Absent hosts", "Median (ms)", "Worst (ms)"), rows)
    say(
        f"{samples} stops a row, from the operator's key until the status of a bridge in another process "
        f"confirms the stop, which waits for that bridge's next tick. Each look-up of an absent host takes "
        f"{RESOLVER_DELAY:g} s to fail, in both processes."
    )


if __name__ == "__main__":
    main()
