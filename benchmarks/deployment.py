"""A fleet's processes on loopback, started as a user would. Shared by benchmarks and tests."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.firmware_bridge.messages import Hello
from cohaul.runtime.scene import Scene, scene_to_dict
from cohaul.sim.devices.ideal_motors import FACTORY
from cohaul.sim.runs.realtime import loopback_endpoint


class Deployment(ExitStack):
    """Writes the files, starts commands on them, and listens in as an operator."""

    def __init__(self, scene: Scene, **settings: object) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.file = self.folder / "fleet.json"
        robots = [
            {
                "name": f"r{index}",
                "endpoint": loopback_endpoint(self),
                "radius": scene.robots.radius,
                "motors": {
                    "driver": "custom",
                    "factory": FACTORY,
                    "options": {"endpoint": loopback_endpoint(self)},
                },
            }
            for index in range(len(scene.robots.starts))
        ]
        fleet = {"format": 1, "scene": "scene.json", "bounds": scene.bounds, "poses": loopback_endpoint(self)}
        self.file.write_text(json.dumps(fleet | {"robots": robots} | settings))
        (self.folder / "scene.json").write_text(json.dumps(scene_to_dict(scene)))
        self.fleet = load_fleet(self.file)
        if self.fleet.keys is not None:
            self.start("keys").wait()
        self.bus = self.enter_context(Bus(self.fleet, "operator"))
        self.links = [BridgeLink(self.bus, robot) for robot in self.fleet.robots]

    def start(self, command: str, *arguments: object) -> "subprocess.Popen[bytes]":
        """Its output is added to `log(command)`."""
        with (self.folder / f"{command}.log").open("ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "cohaul", command, self.file, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | {"XDG_STATE_HOME": str(self.folder)},
            )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def log(self, command: str) -> str:
        return (self.folder / f"{command}.log").read_text()

    def watch(self, until: Callable[[], object], on_message: Callable[[float], None] | None = None) -> None:
        """Keep the links' statuses fresh until the condition holds."""
        deadline = time.monotonic() + 120
        for now in self.bus.ticks(on_message or self._receive):
            self._receive(now)
            for link in self.links:
                link.send(Hello())
            if until():
                return
            if now > deadline:
                raise TimeoutError("\n".join(path.read_text()[-2000:] for path in self.folder.glob("*.log")))

    def _receive(self, now: float) -> None:
        for link in self.links:
            link.receive(now)
