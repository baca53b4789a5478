"""Cluttered scenes on the lab plant, with every pose read from rendered pixels."""

import sys
from functools import partial

from benchmarks.harness import Setup, say, share_target, start
from benchmarks.lab_scenes import scaled
from benchmarks.push_runs import clutter, passed, show
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.sim.bench import Row
from cohaul.sim.bench.running import judged_row
from cohaul.sim.devices.camera import can_render
from cohaul.sim.runs.simulation import Conditions, simulate

EVERY = 5  # of the hundred scenes
FROM_PIXELS = Conditions(plant="lab", tracker="camera")


def row_of(setup: Setup, name: str, scene: Scene) -> Row:
    """The judge gets the trace's scene, which has things where the lab truly put them."""
    run = partial(simulate, scaled(scene), Options(), FROM_PIXELS)
    row = judged_row(name, run, lambda trace: setup.verdict(trace.scene, trace))
    print(f"{name}: {row.reason or 'passed'}", file=sys.stderr)
    return row


def main() -> None:
    setup = start(__doc__)
    if not can_render():
        say("Left out for want of libosmesa6.")
        return
    rows = [row_of(setup, name, scene) for name, scene in clutter(setup, EVERY).items()]
    show({"From pixels": rows})
    say("Every fifth scene, scaled to robots of 15 cm and a floor of 12 m. Tolerance: 5 cm, 0.1 rad.")
    share_target("Cluttered scenes on the lab plant, from pixels", passed(rows), 95)


if __name__ == "__main__":
    main()
