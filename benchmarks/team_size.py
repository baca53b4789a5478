"""What a tick costs as the team grows, in lockstep, and whether nine robots keep 50 Hz in real time."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from unittest import mock

import numpy as np
import psutil

from benchmarks.deployment import Deployment
from benchmarks.harness import say, start, table
from cohaul.firmware_bridge.bridge import Bridge
from cohaul.runtime.coordinator import Coordinator
from cohaul.runtime.scene import Scene, Team
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.simulation import simulate


def parade(count: int, distance: float) -> Scene:
    starts = tuple((0.0, 0.3 * index) for index in range(count))
    goals = tuple((distance, y) for _, y in starts)
    return Scene((-1, -1, distance + 1, 0.3 * count + 1), Team(0.05, starts, goals))


def lockstep_row(count: int) -> tuple[object, ...]:
    scene, spent = parade(count, 4.0), Counter[str]()

    def timed(part: str, method: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            began = time.thread_time()
            method(*arguments)
            spent[part] += time.thread_time() - began

        return call

    with ExitStack() as stack:
        for owner, method in (
            (Coordinator, "step"),
            (Bridge, "sense"),
            (Bridge, "act"),
            (SimulatedHardware, "advance"),
        ):
            stack.enter_context(
                mock.patch.object(owner, method, timed(owner.__name__, getattr(owner, method)))
            )
        result = simulate(scene)
    trace = result.trace
    assert trace is not None and trace.setpoints is not None, result.reason
    costs = (
        f"{1e6 * spent[part] / len(trace.times) / count:.0f}"
        for part in ("Coordinator", "Bridge", "SimulatedHardware")
    )
    error = np.linalg.norm(trace.robots - trace.setpoints, axis=2).max()
    return count, *costs, f"{1000 * error:.1f}", result.reason


def real_time_row(count: int, seconds: float) -> tuple[object, ...]:
    with Deployment(parade(count, 0.45 * seconds + 3)) as fleet:
        sim, bridges = fleet.start("sim"), [fleet.start("bridge", robot.name) for robot in fleet.fleet.robots]
        fleet.watch(lambda: all(link.status and link.status.located for link in fleet.links))
        coordinator = fleet.start("coordinator", "--supervised")
        fleet.watch(lambda: all(link.status.mode == "autonomy" for link in fleet.links))
        processes = [psutil.Process(each.pid) for each in (coordinator, sim, *bridges)]
        for process in processes:
            process.cpu_percent()
        stamps: list[set[float]] = [set() for _ in fleet.links]
        before, began = len(fleet.log("coordinator")), time.monotonic()

        def note(now: float) -> None:
            for link, seen in zip(fleet.links, stamps, strict=True):
                link.receive(now)
                seen.add(link.status.stamp)

        fleet.watch(lambda: time.monotonic() > began + seconds, on_message=note)
        log, elapsed = fleet.log("coordinator")[before:], time.monotonic() - began
        loads = [process.cpu_percent() for process in processes]
    gaps = [np.diff(sorted(seen)) for seen in stamps]
    return (
        count,
        f"{log.count('setpoints') / elapsed:.1f}",
        f"{1 / max(gap.mean() for gap in gaps):.1f}",
        f"{1000 * np.percentile(np.concatenate(gaps), 99):.1f}",
        log.count("pause: "),
        *(f"{load:.0f}" for load in (loads[0], np.mean(loads[2:]), loads[1])),
    )


def main() -> None:
    setup = start(__doc__)
    rows = [lockstep_row(count) for count in setup.some((1, 3, 9, 30, 100))]
    table(("Robots", "Coordinator (µs)", "Bridge (µs)", "Plant (µs)", "Worst error (mm)", "End"), rows)
    say("Robots drive abreast in lockstep. CPU time for one robot in one tick, with sockets and no planning.")

    seconds = setup.size(15, 1)
    rows = [real_time_row(count, seconds) for count in setup.some((1, 9))]
    rates = "Coordinator (Hz)", "Slowest bridge (Hz)", "Bridge tick, 99th percentile (ms)", "Pauses"
    table(("Robots", *rates, "Coordinator (% of a core)", "Each bridge (%)", "Simulator (%)"), rows)
    say(f"Separate processes on loopback TCP, in real time, at full speed for {seconds} s.")


if __name__ == "__main__":
    main()
