"""D* Lite's repair after an edge penalty, beside A* from scratch."""

from time import perf_counter

import numpy as np

from benchmarks.harness import say, start, table
from benchmarks.push_runs import clutter
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice

PENALTIES = 5  # per scene


def timings(scene, spread, rng):
    (item,) = scene.objects
    body = Body(item.shape, scene.robots.radius)
    search = Lattice(Goal(body, item.goal, scene.tolerance), Floor(scene.world(), scene.obstacles), 3).search
    start = body.centred(item.pose)
    states, *_ = search.plan(start, 60)
    for _ in range(PENALTIES):
        edge = rng.integers(len(states) - 1)
        began = perf_counter()
        search.penalize(states[edge], states[edge + 1], spread, 4)
        states, _, cost, _ = search.plan(start, 60)
        repaired = perf_counter()
        if search.cost_from_scratch(states[0]) != cost:
            raise SystemExit("the two searches disagree")
        yield repaired - began, perf_counter() - repaired


def main() -> None:
    scenes, rng, rows = clutter(start(__doc__)), np.random.default_rng(0), []
    for name, spread in (("one edge", 0), ("an edge and its twins within one cell, as LAMP-Lazy does", 1)):
        repair, scratch = np.transpose([pair for s in scenes.values() for pair in timings(s, spread, rng)])
        rows.append((name, 1e3 * np.median(repair), 1e3 * np.median(scratch), np.median(scratch / repair)))
    table(
        ("Penalty", "Repair (ms)", "A* from scratch (ms)", "Median ratio"),
        ((name, f"{repair:.3f}", f"{scratch:.1f}", f"{ratio:.1f}") for name, repair, scratch, ratio in rows),
    )
    say(
        f"Medians over {PENALTIES} penalties on random edges of the current path, in each of "
        f"{len(scenes)} cluttered scenes. Both searches share one lattice and its cached clearances, and "
        "must find the same cost."
    )


if __name__ == "__main__":
    main()
