"""A whole deployment on this machine: this process is the simulator, and starts all the others."""

import logging
import shlex
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.files import write_atomically
from cohaul.runtime.scene import Scene, scene_to_dict
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.runs.realtime import WallClock, loopback_endpoint
from cohaul.sim.world.mjcf import TIMESTEP

log = logging.getLogger(__name__)

FLEET_FILE, SCENE_FILE = "demo.json", "demo-scene.json"

_TIMEOUT = 0.3  # s that a command lives; a browser and every part share one machine here
_FAREWELL = 3.0  # s between SIGTERM and SIGKILL


def demonstrate(scene: Scene, conditions: Conditions, seed: int, port: int, folder: Path | None) -> None:
    """Run until interrupted. The page's address goes to standard output."""
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cohaul-")))
        simulated = SimulatedFleet(stack, scene, conditions, seed, lambda: loopback_endpoint(stack))
        fleet = msgspec.structs.replace(
            simulated.fleet, scene=SCENE_FILE, coordinator=loopback_endpoint(stack), timeout=_TIMEOUT
        )
        fleet_file, scene_file = folder / FLEET_FILE, folder / SCENE_FILE
        write_atomically(fleet_file, msgspec.json.encode(fleet))
        write_atomically(scene_file, msgspec.json.encode(scene_to_dict(scene)))
        latches = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cohaul-")))
        commands = [
            ["view", fleet_file, f"--port={port}"],
            ["coordinator", fleet_file, "--serve", f"--state={folder / 'jobs'}", f"--seed={seed}"],
            *(
                ["bridge", fleet_file, robot.name, f"--latch={latches / robot.name}"]
                for robot in fleet.robots
            ),
        ]
        children = {tuple(words): _start(stack, words) for words in commands}
        log.info("demo: open the address that follows, and drag an object or a robot; Ctrl-C ends it")
        submit = shlex.join(["cohaul", "job", "submit", str(fleet_file), str(scene_file)])
        log.info("demo: for the scene's own goals, run: %s", submit)
        clock = WallClock(simulated.hardware)
        while True:
            simulated.hardware.track()
            for _ in range(round(PERIOD / TIMESTEP)):
                clock.step()
            for words, child in children.items():
                if (status := child.poll()) is not None:
                    kind = InputError if status == 2 else CohaulError
                    raise kind(f"`cohaul {words[0]}` has ended with status {status}")


def _start(stack: ExitStack, words: list[object]) -> "subprocess.Popen[bytes]":
    """It ends when its standard input does, so even if this process is killed."""
    command = [sys.executable, "-m", "cohaul", *map(str, words), "--supervised"]
    child = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True))

    @stack.callback
    def end() -> None:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_FAREWELL)
        child.kill()

    return child
