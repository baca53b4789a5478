import asyncio
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack

import pytest

from cohaul.runtime.jobs.order import Site
from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options
from cohaul.runtime.view.server import LiveServer
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.served import ServedFleet

MARKUP = "<img src=x onerror=alert(1)></script>"
SCENE = {
    "format": 1,
    "bounds": [-1.2, -1, 1.2, 1],
    "obstacles": [{"shape": "box", "size": [0.6, 0.1], "pose": [0.5, -0.6]}],
    "robots": {"radius": 0.05, "starts": [[-0.9, -0.3], [-0.9, 0], [-0.9, 0.3]]},
    "objects": [{"name": MARKUP, "shape": "box", "size": [0.3, 0.2], "pose": [-0.4, 0, 0]}],
}


class Served:
    """The fleet keeps its own clock, so a slow machine only makes it slower."""

    def __init__(self, stack, folder):
        scene = scene_from_dict(SCENE)
        self.fleet = ServedFleet(stack, scene, Options(), Conditions(), Settings(folder, recording_budget=0))
        bus = self.fleet.connect()
        site = Site(scene, [robot.name for robot in bus.fleet.robots])
        self._server, self._ended = LiveServer(bus, site, "<b>lab</b>", "127.0.0.1", 0), asyncio.Event()
        self.lock, self._over, address = threading.Lock(), False, Future()
        self._threads = [
            threading.Thread(target=asyncio.run, args=[self._server.serve(address.set_result, self._ended)]),
            threading.Thread(target=self._simulate),
        ]
        for thread in self._threads:
            thread.start()
        stack.callback(self._close)
        self.address = address.result(60)

    def jobs(self):
        with self.lock:
            return self.fleet.jobs.list()

    def end_server(self):
        self._ended.set()
        self._threads[0].join()

    def _simulate(self):
        while not self._over:
            with self.lock:
                self.fleet.advance(0.02)
            time.sleep(0.015)

    def _close(self):
        self.end_server()
        self._over = True
        self._threads[1].join()


@pytest.fixture
def served(tmp_path):
    with ExitStack() as stack:
        yield Served(stack, tmp_path)
