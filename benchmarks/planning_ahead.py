"""The coordinator's rate and memory in real time, while 30 robots push and it plans their next pushes."""

import time
from functools import partial

import psutil

from benchmarks.deployment import Deployment
from benchmarks.harness import peak_megabytes, say, start, table
from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.scene import load_scene
from cohaul.sim.devices.ideal_motors import RemoteDriver

START_UP_SECONDS = 60
TIMEOUT = 0.5  # s that a command lives; thirty bridges and the simulator share one machine here
PUSH = '"kind":"push"'  # in the line that the coordinator prints on each tick


def open_bridges(deployment: Deployment) -> list[Bridge]:
    """All in this process, since thirty processes would leave the coordinator no core."""
    bridges = []
    for robot in deployment.fleet.robots:
        bus = deployment.enter_context(Bus(deployment.fleet, robot.name))
        driver = RemoteDriver(**robot.motors.options)
        deployment.callback(driver.close)
        bridges.append(Bridge(BridgePort(bus, robot), PoseFeed(bus), partial(lambda it: it, driver)))
    return bridges


def serve(bridges: list[Bridge], seconds: float, until=lambda: False) -> None:
    due = began = time.monotonic()
    while due < began + seconds and not until():
        for bridge in bridges:
            bridge.sense(now := time.monotonic())
            bridge.act(now)
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))


def fail(log: str, why: str) -> None:
    said = [line for line in log.splitlines() if not line.startswith("{")]
    raise SystemExit("\n".join([*said[-30:], f"measured nothing: {why}"]))


def main() -> None:
    seconds = start(__doc__).size(30, 8)
    with Deployment(load_scene("example:word"), timeout=TIMEOUT) as deployment:
        bridges, log = open_bridges(deployment), partial(deployment.log, "coordinator")
        deployment.start("sim")
        coordinator = psutil.Process(deployment.start("coordinator", "--supervised").pid)
        serve(bridges, START_UP_SECONDS, lambda: PUSH in log())
        if PUSH not in (before := log()):
            fail(before, "no push began")
        coordinator.cpu_percent()
        began = time.monotonic()
        serve(bridges, seconds, lambda: coordinator.status() == psutil.STATUS_ZOMBIE)
        if coordinator.status() == psutil.STATUS_ZOMBIE:
            fail(log(), "the coordinator has ended")
        news, elapsed = log()[len(before) :], time.monotonic() - began
        rate, load = news.count("setpoints") / elapsed, coordinator.cpu_percent()
        cells = news.count(PUSH), news.count("pause: "), f"{rate:.1f}", f"{load:.0f}"
        row = len(bridges), *cells, f"{peak_megabytes(coordinator.pid):.0f}"
    headings = "Robots", "Pushes begun", "Pauses", "Coordinator (Hz)", "Coordinator (% of a core)"
    table((*headings, "Its peak memory (MB)"), [row])
    say(
        f"{seconds} s of `example:word` from its first push on, in real time over loopback TCP. The "
        "coordinator and the simulator have a process each, and the bridges share a third, so the fleet's "
        f"`timeout` is {TIMEOUT:g} s."
    )


if __name__ == "__main__":
    main()
