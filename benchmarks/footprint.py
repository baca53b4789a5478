"""Start-up time and memory of the onboard processes."""

import subprocess
import sys
import time

from benchmarks.deployment import Deployment
from benchmarks.harness import SCENES, peak_megabytes, say, start, table
from cohaul.runtime.scene import load_scene


def bare_python() -> tuple[float, float]:
    began, command = time.monotonic(), [sys.executable, "-c", "import zmq; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as python:
        python.stdout.readline()
        cost = time.monotonic() - began, peak_megabytes(python.pid)
        python.communicate(b"\n")
    return cost


def onboard(seconds: float) -> list[tuple[float, float]]:
    """Seconds until ready, and peak megabytes, of a bridge and of the coordinator."""
    with Deployment(load_scene(SCENES / "clutter/warehouse-00.json")) as fleet:

        def started(word: str, command: str, *arguments: str) -> tuple[float, "subprocess.Popen[bytes]"]:
            began, process = time.monotonic(), fleet.start(command, *arguments)
            fleet.watch(lambda: word in fleet.log(command))
            return time.monotonic() - began, process

        parts = [started("waiting", "bridge", "r0"), started("coordinator: ready", "coordinator")]
        for robot in fleet.fleet.robots[1:]:
            fleet.start("bridge", robot.name)
        fleet.start("sim")
        fleet.watch(lambda: any(link.status and link.status.mode == "autonomy" for link in fleet.links))
        time.sleep(seconds)
        return [(ready, peak_megabytes(process.pid)) for ready, process in parts]


def main() -> None:
    seconds = start(__doc__).size(10, 1)
    bridge, coordinator = onboard(seconds)
    rows = {"Python with pyzmq alone": bare_python(), "`cohaul bridge`": bridge}
    rows["`cohaul coordinator`"] = coordinator
    table(
        ("Process", "Ready after (s)", "Peak memory (MB)"),
        ((name, f"{ready:.2f}", f"{peak:.0f}") for name, (ready, peak) in rows.items()),
    )
    say(f"Ready means models warm and sockets open. Memory is resident, over {seconds} s of pushing.")


if __name__ == "__main__":
    main()
