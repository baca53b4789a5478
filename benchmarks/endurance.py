"""Memory over a simulated hour."""

import itertools
import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import psutil

from benchmarks.harness import ROOT, say, start, table
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene import Scene, load_scene
from cohaul.runtime.task import Event, Motion, Observation, Options
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet, inproc_endpoints
from cohaul.sim.runs.lockstep import Lockstep


class ToAndFro:
    """The scene's task, then its reverse, for ever."""

    def __init__(self, scene: Scene) -> None:
        back = replace(scene, objects=tuple(replace(item, goal=item.pose) for item in scene.objects))
        self._scenes, self.legs = itertools.cycle((scene, back)), 0
        self._task = make_task(next(self._scenes), Options())

    def next_motion(self, seen: Observation) -> Motion:
        while (motion := self._task.next_motion(seen)) is None:
            self.legs += 1
            self._task = make_task(next(self._scenes), Options(seed=self.legs))
        return motion

    def take_events(self) -> list[Event]:
        return self._task.take_events()

    def report(self) -> dict[str, Any]:
        return self._task.report()


def main() -> None:
    setup = start(__doc__)
    minutes = setup.size(max(2, setup.sample(60)), 2)
    scene = load_scene(ROOT / "examples/fleet-scene.yaml")
    task = ToAndFro(scene.without_physics())
    megabytes = {}
    with ExitStack() as stack:
        simulated = SimulatedFleet(stack, scene, Conditions(noise=True), 0, inproc_endpoints())
        nodes = Lockstep(stack, simulated, lambda: task, 60.0)
        for minute in range(1, minutes + 1):
            for _ in range(round(60 / PERIOD)):
                simulated.hardware.track()
                nodes.step()
                nodes.advance()
            if nodes.outcome is not None:
                sys.exit(f"ended in minute {minute}: {nodes.outcome.reason}")
            megabytes[minute] = psutil.Process().memory_info().rss / 1e6
    shown = sorted({1, minutes // 2, *range(10, minutes, 10), minutes})
    table(("Simulated minutes", "Memory (MB)"), ((minute, f"{megabytes[minute]:.1f}") for minute in shown))
    say(
        "Coordinator, three bridges and MuJoCo in one process, pushing a box to and fro with `--noise`: "
        f"{task.legs} tasks in all."
    )


if __name__ == "__main__":
    main()
