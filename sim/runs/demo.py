"""A whole deployment on this machine: this process is the simulator, and starts all the others."""

import logging
import shlex
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from cohaul.firmware_bridge.fleet import Fleet
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.files import write_atomically
from cohaul.runtime.scene import Scene, scene_to_dict
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.runs.realtime import BAD_INPUT_STATUS, loopback_endpoint, temporary_folder
from cohaul.sim.runs.wall_clock import WallClock

log = logging.getLogger(__name__)

FLEET_FILE = "demo.json"
SCENE_FILE = "demo-scene.json"

_TIMEOUT = 0.3  # s that a command lives; a browser and every node share one machine here
_KILL_GRACE = 3.0  # s between SIGTERM and SIGKILL


_Process = subprocess.Popen[bytes]


def demonstrate(scene: Scene, conditions: Conditions, seed: int, port: int, folder: Path | None) -> None:
    """Run until interrupted. The page's address goes to standard output."""
    with ExitStack() as stack:
        folder = folder or temporary_folder(stack)
        simulated = SimulatedFleet(stack, scene, conditions, seed, lambda: loopback_endpoint(stack))
        fleet = _write_files(folder, simulated, loopback_endpoint(stack))
        nodes = _start_nodes(stack, fleet, folder, seed, port)
        _explain(folder)
        clock = WallClock(simulated.hardware)
        while True:
            simulated.hardware.track()
            clock.tick()
            _check_running(nodes)


def _write_files(folder: Path, simulated: SimulatedFleet, coordinator: str) -> Fleet:
    fleet = msgspec.structs.replace(
        simulated.fleet, scene=SCENE_FILE, coordinator=coordinator, timeout=_TIMEOUT
    )
    write_atomically(folder / FLEET_FILE, msgspec.json.encode(fleet))
    write_atomically(folder / SCENE_FILE, msgspec.json.encode(scene_to_dict(simulated.scene)))
    return fleet


def _start_nodes(
    stack: ExitStack, fleet: Fleet, folder: Path, seed: int, port: int
) -> list[tuple[str, _Process]]:
    """Each process, after the name of its command."""
    fleet_file = str(folder / FLEET_FILE)
    latches = temporary_folder(stack)
    commands = [
        ["view", fleet_file, f"--port={port}"],
        ["coordinator", fleet_file, "--serve", f"--state={folder / 'jobs'}", f"--seed={seed}"],
    ]
    for robot in fleet.robots:
        commands.append(["bridge", fleet_file, robot.name, f"--latch={latches / robot.name}"])
    return [(words[0], _start(stack, words)) for words in commands]


def _explain(folder: Path) -> None:
    submit = shlex.join(["cohaul", "job", "submit", str(folder / FLEET_FILE), str(folder / SCENE_FILE)])
    log.info("demo: open the address that follows, and drag an object or a robot; Ctrl-C ends it")
    log.info("demo: for the scene's own goals, run: %s", submit)


def _check_running(nodes: list[tuple[str, _Process]]) -> None:
    for command, process in nodes:
        if (status := process.poll()) is not None:
            kind = InputError if status == BAD_INPUT_STATUS else CohaulError
            raise kind(f"`cohaul {command}` has ended with status {status}")


def _start(stack: ExitStack, words: list[str]) -> _Process:
    """It ends when its standard input does, so even if this process is killed."""
    command = [sys.executable, "-m", "cohaul", *words, "--supervised"]
    child = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True))

    @stack.callback
    def end() -> None:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_KILL_GRACE)
        child.kill()

    return child
