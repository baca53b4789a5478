"""The live page in Chromium: its stop, its frame rate, and what a stalled browser does to the rest."""

import json
import math
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.browser import CHROMIUM, Browser
from benchmarks.harness import say, start, table
from cohaul.firmware_bridge.bus import BridgePort, Bus, PosePublisher
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.firmware_bridge.messages import Poses, Reset, Rest, Status, Stop
from cohaul.runtime.jobs import wire
from cohaul.runtime.jobs.sockets import JobPort
from cohaul.sim.runs.realtime import loopback_endpoint

PRESS = """(() => {
  const now = performance.timeOrigin + performance.now();
  byId("stop").dispatchEvent(new PointerEvent("pointerdown"));
  return now / 1000;
})()"""


class StandIns(threading.Thread):
    """The bridges' own sockets and a tracker, with robots that circle. They note when things arrive."""

    def __init__(self, fleet, with_plans):
        super().__init__(daemon=True)
        self.fleet, self.with_plans, self.over = fleet, with_plans, False
        self.stopped = {}  # when each robot got the stop that holds
        self.commands = []  # when the first robot got each of the coordinator's

    def run(self):
        with Bus(self.fleet, "tracker") as bus:
            self.ports = [BridgePort(bus, robot) for robot in self.fleet.robots]
            self.jobs, tracker = JobPort(bus) if self.with_plans else None, PosePublisher(bus)
            self.plans = wire.Overview([], 0, [], [], [self.ways()], [])
            for now in bus.ticks(self.hear):
                poses = {port.robot.name: place(index, now) for index, port in enumerate(self.ports)}
                tracker.publish(Poses(1, now, 0.0, poses))
                for port, (name, pose) in zip(self.ports, poses.items(), strict=True):
                    mode = "stop" if name in self.stopped else "rest"
                    port.publish(now, Status(name, 1, now, mode, pose, True, (0, 0, 0), 0.5, 4.0, {}))
                self.hear(now)
                if self.over:
                    return

    def hear(self, now):
        for port in self.ports:
            for _, _, message in port.receive(now):
                if isinstance(message, Stop):
                    self.stopped.setdefault(port.robot.name, time.time())
                elif isinstance(message, Reset):
                    self.stopped.pop(port.robot.name, None)
                elif isinstance(message, Rest) and port is self.ports[0]:
                    self.commands.append(time.monotonic())
        for peer, request in self.jobs.receive() if self.jobs else ():
            self.jobs.reply(peer, wire.Answer(overview=self.plans, request=request.request))

    def ways(self):
        lanes = [
            [list(place(index, step / 10)[:2]) for step in range(30)] for index in range(len(self.ports))
        ]
        return wire.Way(list(enumerate(lanes)), [])


def place(index, seconds):
    row, column = divmod(index, 10)
    angle = math.remainder(seconds + index, math.tau)
    return column - 4.5 + 0.3 * math.cos(angle), row - 4.5 + 0.3 * math.sin(angle), angle


def deploy(stack, robots, real_service):
    """Returns the stand-ins, and the page's address and process."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    scene = {"format": 1, "bounds": [-5, -5, 5, 5]}
    motors = {"driver": "custom", "factory": "cohaul.drivers:RemoteDriver"}
    fleet = (
        scene | {key: loopback_endpoint(stack) for key in ("poses", "coordinator")} | {"scene": "scene.json"}
    )
    fleet["robots"] = [
        {"name": f"robot-{index}", "endpoint": loopback_endpoint(stack), "radius": 0.1, "motors": motors}
        for index in range(robots)
    ]
    scene["robots"] = {"radius": 0.1, "starts": [place(index, 0)[:2] for index in range(robots)]}
    (folder / "scene.json").write_text(json.dumps(scene))
    (folder / "fleet.json").write_text(json.dumps(fleet))

    def launch(name, *options):
        command = [sys.executable, "-m", "cohaul", name, folder / "fleet.json", *options]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        stack.callback(stack.enter_context(child).terminate)
        return child

    stand_ins = StandIns(load_fleet(folder / "fleet.json"), with_plans=not real_service)
    stand_ins.start()
    stack.callback(stand_ins.join)
    stack.callback(setattr, stand_ins, "over", True)
    if real_service:
        launch("coordinator", "--serve", f"--state={folder}")
        until(lambda: stand_ins.commands)
    view = launch("view", "--port=0")
    return stand_ins, view.stdout.readline().strip(), psutil.Process(view.pid)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("the page or the fleet does not answer")
        time.sleep(0.005)


def open_page(stack, address):
    browser = stack.enter_context(Browser())
    browser.call("Network.disable")  # or every frame is copied to us
    browser.settle()
    browser.visit(address)
    until(
        lambda: browser.evaluate(
            "live.floor.panel?.service && live.floor.panel.robots.every((each) => each.mode)"
        )
    )
    return browser


def stop_delays(browser, stand_ins, presses):
    """Milliseconds from the press to the last bridge's socket."""
    delays, team = [], len(stand_ins.fleet.robots)
    for _ in range(presses):
        pressed = browser.evaluate(PRESS)
        until(lambda: len(stand_ins.stopped) == team)
        delays.append(1e3 * (max(stand_ins.stopped.values()) - pressed))
        until(lambda: not browser.evaluate("live.link.stopIsOwed"))
        until(lambda: browser.evaluate("byId('reset').click()") or time.sleep(0.05) or not stand_ins.stopped)
    return delays


def gaps(stand_ins, seconds):
    """Milliseconds between the coordinator's commands."""
    stand_ins.commands.clear()
    time.sleep(seconds)
    return 1e3 * np.diff(stand_ins.commands)


def frames(browser, view, seconds):
    """Frames a second, the browser's milliseconds of CPU for each, and the server's percent of a core."""

    def readings():
        spent = browser.cpu_seconds()
        return np.array([browser.evaluate("live.drawn"), time.monotonic(), spent, sum(view.cpu_times()[:2])])

    time.sleep(seconds / 2)  # until its scripts are compiled
    before = readings()
    time.sleep(seconds)
    drawn, elapsed, in_browser, in_view = readings() - before
    return drawn / elapsed, 1e3 * in_browser / drawn, 100 * in_view / elapsed


def row(name, values):
    return [name, len(values), *(f"{np.percentile(values, share):.1f}" for share in (50, 99, 100))]


if __name__ == "__main__":
    setup = start(__doc__)
    if CHROMIUM is None:
        sys.exit("this benchmark needs Chromium on PATH")
    seconds, presses = setup.size(10, 1), setup.size(200, 2)
    with ExitStack() as stack:
        stand_ins, address, view = deploy(stack, 3, real_service=True)
        no_page = gaps(stand_ins, seconds)
        browser = open_page(stack, address)
        with_page, stops = gaps(stand_ins, seconds), stop_delays(browser, stand_ins, presses)
        browser.send_signal(signal.SIGSTOP)
        stalled = gaps(stand_ins, seconds)
    with ExitStack() as stack:
        stand_ins, address, view = deploy(stack, setup.size(100, 5), real_service=False)
        rate, cost, share = frames(open_page(stack, address), view, seconds)
    say(
        "Headless Chromium at 1280 by 800 with no GPU, and `cohaul view`, over loopback TCP. The bridges are "
        "stand-ins on the real sockets. Times are on the wall clock, at a load average of "
        f"{psutil.getloadavg()[0]:.1f}."
    )
    table(
        ["Three robots", "Samples", "Median (ms)", "99th percentile (ms)", "Worst (ms)"],
        [
            row("From the page's stop to the last bridge", stops),
            row("Between the coordinator's commands: no page", no_page),
            row("The same with a page", with_page),
            row("The same with its browser frozen", stalled),
        ],
    )
    say(
        f"With {len(stand_ins.fleet.robots)} moving robots and a way for each, the page drew {rate:.0f} "
        f"frames a second. A frame cost all of Chromium's processes {cost:.0f} ms of CPU, and `cohaul view` "
        f"took {share:.0f}% of a core."
    )
