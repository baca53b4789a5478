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

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator import Outcome
from cohaul.runtime.coordinator.service import Bulletin
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.scene import scene_to_dict
from cohaul.runtime.task import Event, Options
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.world.mjcf import TIMESTEP

log = logging.getLogger(__name__)

_START_UP = 20.0  # s that starting the processes may take
_SILENCE = 900.0  # s without a word from the coordinator; a first TensorRT build takes minutes
_FAREWELL = 0.5  # s between SIGTERM and SIGKILL
_FAR_BEHIND = 0.25  # s; catching up on more shows the bridges motion that their wheels do not explain


def loopback_endpoint(stack: ExitStack) -> str:
    """A free port. Linux lets us hold it meanwhile, so that it is still free after a bridge was killed."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    endpoint = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
    if sys.platform != "linux":
        holder.close()
    return endpoint


class WallClock:
    """Keeps a plant's time in step with the wall's. After a stall it catches up."""

    def __init__(self, hardware: SimulatedHardware) -> None:
        self._hardware, self._zero = hardware, time.monotonic() - hardware.plant.time
        self._has_warned = False

    def step(self) -> None:
        ahead = self._zero + self._hardware.plant.time + TIMESTEP - time.monotonic()
        if ahead < -_FAR_BEHIND and not self._has_warned:
            log.warning("sim: %.1f s behind on this busy machine, which bridges may take for a fault", -ahead)
            self._has_warned = True
        time.sleep(max(0.0, ahead))
        self._hardware.advance(TIMESTEP)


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
        self._output, self._unread, self._last_words = self.process.stdout.fileno(), b"", ""
        os.set_blocking(self._output, False)

    def bulletins(self) -> list[Bulletin]:
        """What it has written since the last call; its log joins ours. Raises if it has failed."""
        status, bulletins = self.process.poll(), []
        with suppress(BlockingIOError):
            while chunk := os.read(self._output, 1 << 16):
                self._unread += chunk
        *lines, self._unread = self._unread.split(b"\n")
        for line in lines:
            try:
                bulletins.append(msgspec.json.decode(line, type=Bulletin))
            except msgspec.DecodeError:
                self._last_words = line.decode(errors="replace")
                if not self._last_words.startswith("error: "):
                    log.info("%s", self._last_words)
        if status == 2:
            raise InputError(self._last_words.removeprefix("error: "))
        if status is not None and not any(bulletin.outcome for bulletin in bulletins):
            raise CohaulError(f"the {self.name} ended with status {status}: {self._last_words}")
        return bulletins

    def end(self, grace: float = 0.0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        self.process.kill()
        with self.process:  # closes the pipes and reaps it
            pass


class RealTime:
    def __init__(self, stack: ExitStack, simulated: SimulatedFleet, options: Options) -> None:
        self._simulated, self._options = simulated, options
        self.ready = False
        self.outcome: Outcome | None = None
        self.reports: list[dict[str, Any]] = []
        self.setpoints: Floats | None = None
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cohaul-")))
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
        now, events = self._simulated.hardware.plant.time, []
        self._simulated.injector.operate(now)
        if "coordinator" not in self._children or self.outcome is not None:
            self.setpoints, self._heard = None, now
        for name, child in self._children.items():
            if name == "coordinator" and self.outcome is not None:
                continue
            for bulletin in child.bulletins():
                self.ready, self.outcome, self.reports[-1] = bulletin.ready, bulletin.outcome, bulletin.report
                self.setpoints = None if bulletin.setpoints is None else np.array(bulletin.setpoints)
                self._heard = now
                events += bulletin.events
        if now - self._heard > _SILENCE:
            raise CohaulError(f"the coordinator has been silent for {_SILENCE:g} s")
        return events

    def advance(self) -> None:
        radio = self._simulated.radio
        for _ in range(round(PERIOD / TIMESTEP)):
            if radio is not None:
                radio.pass_statuses(self._simulated.hardware.plant.time)
                radio.pass_commands(self._simulated.hardware.plant.time)
            self._clock.step()

    def _start_coordinator(self) -> None:
        options = self._options
        self._children["coordinator"] = _Child(
            "coordinator",
            self._folder / "coordinator.json",
            f"--scene={self._folder / 'scene.json'}",
            f"--patience={self._simulated.patience + _START_UP}",
            f"--seed={options.seed}",
            f"--time-limit={options.time_limit}",
            f"--backend={options.backend}",
            *([f"--planner={options.planner}"] if options.planner else []),
            *([f"--policy={options.policy}"] if options.policy else []),
            *([f"--margin={options.margin}"] if options.margin else []),
        )
        self.reports.append({})
        self._heard = self._simulated.hardware.plant.time

    def _start_bridge(self, name: str) -> None:
        latch = self._folder / f"{name}.stopped"
        self._children[name] = _Child("bridge", self._folder / "bridges.json", name, f"--latch={latch}")

    def _close(self) -> None:
        for child in self._children.values():
            child.process.terminate()
        deadline = time.monotonic() + _FAREWELL
        for child in self._children.values():
            child.end(max(0.0, deadline - time.monotonic()))
