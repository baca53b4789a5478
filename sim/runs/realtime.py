"""The coordinator and the bridges as processes of their own, with this one as the simulator."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator import Outcome
from cohaul.runtime.coordinator.service import Bulletin
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.scene import scene_to_dict
from cohaul.runtime.task import Event, Options
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.runs.wall_clock import STEPS_PER_TICK, WallClock

log = logging.getLogger(__name__)

BAD_INPUT_STATUS = 2  # with which a cohaul command exits

_START_UP = 20.0  # s that starting the processes may take
_SILENCE = 900.0  # s without a word from the coordinator; a first TensorRT build takes minutes
_KILL_GRACE = 0.5  # s between SIGTERM and SIGKILL
_READ_SIZE = 1 << 16  # bytes


def loopback_endpoint(stack: ExitStack) -> str:
    """A free port. Linux lets us hold it meanwhile, so that it is still free after a bridge was killed."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    endpoint = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
    if sys.platform != "linux":
        holder.close()
    return endpoint


def temporary_folder(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cohaul-")))


class _Child:
    """A cohaul command that ends when we do, even if we are killed."""

    def __init__(self, *arguments: object) -> None:
        self.name = str(arguments[0])
        self.process = subprocess.Popen(
            [sys.executable, "-m", "cohaul", *map(str, arguments), "--supervised"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        assert self.process.stdout is not None
        self._output = self.process.stdout.fileno()
        self._unread = b""
        self._last_log_line = ""
        os.set_blocking(self._output, False)

    def bulletins(self) -> list[Bulletin]:
        """What it has written since the last call; its log joins ours. Raises if it has failed."""
        status = self.process.poll()  # before reading, so that nothing it wrote before it ended is missed
        bulletins = []
        with suppress(BlockingIOError):
            while chunk := os.read(self._output, _READ_SIZE):
                self._unread += chunk
        *lines, self._unread = self._unread.split(b"\n")
        for line in lines:
            try:
                bulletins.append(msgspec.json.decode(line, type=Bulletin))
            except msgspec.DecodeError:
                self._last_log_line = line.decode(errors="replace")
                if not self._last_log_line.startswith("error: "):
                    log.info("%s", self._last_log_line)
        if status == BAD_INPUT_STATUS:
            raise InputError(self._last_log_line.removeprefix("error: "))
        if status is not None and not any(bulletin.outcome for bulletin in bulletins):
            raise CohaulError(f"the {self.name} ended with status {status}: {self._last_log_line}")
        return bulletins

    def end(self, grace: float = 0.0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        self.process.kill()
        with self.process:  # closes the pipes and reaps it
            pass


class RealTime:
    def __init__(self, stack: ExitStack, simulated: SimulatedFleet, options: Options) -> None:
        self._simulated = simulated
        self._options = options
        self.ready = False
        self.outcome: Outcome | None = None
        self.reports: list[dict[str, Any]] = []
        self.setpoints: Floats | None = None
        self._folder = temporary_folder(stack)
        for name, content in (
            ("bridges.json", simulated.fleet),
            ("coordinator.json", simulated.coordinator_fleet),
            ("scene.json", scene_to_dict(simulated.scene.without_physics())),
        ):
            (self._folder / name).write_bytes(msgspec.json.encode(content))
        self._children: dict[str, _Child] = {}
        stack.callback(self._close)
        self._start_coordinator()
        for robot in simulated.fleet.robots:
            self._start_bridge(robot.name)
        self._clock = WallClock(simulated.hardware)

    def keep_alive(self, coordinator: bool, first_bridge: bool) -> None:
        first = self._simulated.fleet.robots[0].name
        for name, wanted in (("coordinator", coordinator), (first, first_bridge)):
            if name in self._children and not wanted:
                self._children.pop(name).end()
        if coordinator and "coordinator" not in self._children:
            self._start_coordinator()
        if first_bridge and first not in self._children:
            self._start_bridge(first)

    def step(self) -> list[Event]:
        now = self._simulated.hardware.plant.time
        events: list[Event] = []
        self._simulated.injector.operate(now)
        if "coordinator" not in self._children or self.outcome is not None:
            self.setpoints = None
            self._heard_at = now
        for name, child in self._children.items():
            if name == "coordinator" and self.outcome is not None:
                continue
            for bulletin in child.bulletins():
                self.ready = bulletin.ready
                self.outcome = bulletin.outcome
                self.reports[-1] = bulletin.report
                self.setpoints = None if bulletin.setpoints is None else np.array(bulletin.setpoints)
                self._heard_at = now
                events += bulletin.events
        if now - self._heard_at > _SILENCE:
            raise CohaulError(f"the coordinator has been silent for {_SILENCE:g} s")
        return events

    def advance(self) -> None:
        radio = self._simulated.radio
        for _ in range(STEPS_PER_TICK):
            if radio is not None:
                radio.pass_statuses(self._simulated.hardware.plant.time)
                radio.pass_commands(self._simulated.hardware.plant.time)
            self._clock.step()

    def _start_coordinator(self) -> None:
        options = self._options
        optional = {"planner": options.planner, "policy": options.policy, "margin": options.margin}
        self._children["coordinator"] = _Child(
            "coordinator",
            self._folder / "coordinator.json",
            f"--scene={self._folder / 'scene.json'}",
            f"--patience={self._simulated.patience + _START_UP}",
            f"--seed={options.seed}",
            f"--time-limit={options.time_limit}",
            f"--backend={options.backend}",
            *(f"--{name}={value}" for name, value in optional.items() if value),
        )
        self.reports.append({})
        self._heard_at = self._simulated.hardware.plant.time

    def _start_bridge(self, name: str) -> None:
        latch = self._folder / f"{name}.stopped"
        self._children[name] = _Child("bridge", self._folder / "bridges.json", name, f"--latch={latch}")

    def _close(self) -> None:
        for child in self._children.values():
            child.process.terminate()
        deadline = time.monotonic() + _KILL_GRACE
        for child in self._children.values():
            child.end(max(0.0, deadline - time.monotonic()))
