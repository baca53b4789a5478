"""How soon the whole team rests after each fault, with real processes and real kills, and after Ctrl-C."""

import itertools
import signal
import time
from dataclasses import replace

import numpy as np

from benchmarks.deployment import Deployment
from benchmarks.fault_scenes import DRIVES
from benchmarks.harness import say, start, table
from cohaul.runtime.scene import Scene, Team
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

KINDS = ("kill-coordinator", "estop", "lose-pose", "drop-link", "kill-bridge")
LANES = Scene((-3, -1, 3, 1), Team(0.05, *(tuple((x, y) for y in (-0.5, 0.0, 0.5)) for x in (-2.5, 2.5))))
FAULT_TIME = 1.0
AT_REST = 0.005  # m/s


def stop(kind: str, drive: str, realtime: bool) -> tuple[float, float, float]:
    """The fastest robot's speed at the fault, and the time and distance until all rest for good."""
    conditions = Conditions(faults=(Fault(kind, FAULT_TIME),), realtime=realtime)
    result = simulate(replace(LANES, robots=replace(LANES.robots, drive=drive)), Options(), conditions)
    trace = result.trace
    assert trace is not None, result.reason
    after = trace.times >= FAULT_TIME - 0.021
    times, robots = trace.times[after], trace.robots[after]
    speeds = np.linalg.norm(np.diff(robots, axis=0), axis=2).max(axis=1) / np.diff(times)
    moving_until = times[1:][speeds > AT_REST].max(initial=FAULT_TIME)
    return speeds[0], moving_until - FAULT_TIME, np.linalg.norm(robots[-1] - robots[1], axis=1).max()


def interruption() -> tuple[float, float]:
    """Seconds from Ctrl-C at the coordinator until the wheels rest, and until it has exited."""
    with Deployment(LANES) as fleet:
        fleet.start("sim")
        for robot in fleet.fleet.robots:
            fleet.start("bridge", robot.name)
        coordinator = fleet.start("coordinator")
        fleet.watch(lambda: all(link.status and link.status.velocity[0] > 0.4 for link in fleet.links))
        began, moments = time.monotonic(), {}
        coordinator.send_signal(signal.SIGINT)

        def over() -> bool:
            if all(abs(link.status.velocity[0]) < AT_REST for link in fleet.links):
                moments.setdefault("rest", time.monotonic() - began)
            if coordinator.poll() is not None:
                moments.setdefault("exit", time.monotonic() - began)
            return len(moments) == 2

        fleet.watch(over)
        return moments["rest"], moments["exit"]


def main() -> None:
    setup, rows = start(__doc__), []
    repeats = setup.size(3, 1)
    for drive, kind in itertools.product(DRIVES, setup.some(KINDS)):
        runs = np.array([stop(kind, drive, realtime=True) for _ in range(repeats)])
        speed, (_, seconds, distance) = runs[:, 0].min(), runs.max(axis=0)
        lockstep = stop(kind, drive, realtime=False)[1]
        figures = f"{speed:.2f}", f"{seconds:.2f}", f"{100 * distance:.1f}", f"{lockstep:.2f}"
        rows.append((f"`{kind}`, {drive}", *figures))
    rest, left = np.max([interruption() for _ in range(repeats)], axis=0)
    table(("Fault", "Speed (m/s)", "At rest, real time (s)", "Distance (cm)", "At rest, lockstep (s)"), rows)
    say(
        f"Three robots, ideal motors, the simulator's true state, the worst of {repeats} runs; kills are "
        f"SIGKILL. After Ctrl-C at the coordinator the robots rest in {rest:.2f} s and it exits in "
        f"{left:.2f} s."
    )


if __name__ == "__main__":
    main()
