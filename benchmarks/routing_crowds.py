"""Labelled crowds on the MovingAI benchmarks beside LaCAM, and 100 robots driven in MuJoCo."""

import itertools
import random
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from benchmarks.harness import SCENES, Setup, say, start, table
from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.messages import HandBack, Hello, Teleop
from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Scene, load_scenario
from cohaul.runtime.task import Options
from cohaul.sim.runs.faults import FaultInjector
from cohaul.sim.runs.simulation import Conditions, simulate

# Robots, then makespan and sum of arrivals over their lower bounds, and CPU seconds, of the first solution
# of github.com/Kei18/lacam2 at 6236585 on one core of an AMD EPYC.
MOVINGAI = (
    ("random-32-32-20-random-1", 100, "1.0", "1.4", "under 0.01"),
    ("random-32-32-20-random-1", 200, "1.5", "1.9", "0.01"),
    ("random-32-32-20-random-1", 400, "2.2", "3.3", "0.02"),
    ("maze-32-32-2-even-1", 200, "1.7", "2.3", "0.01"),
    ("room-64-64-8-even-1", 310, "2.1", "2.3", "0.05"),
    ("warehouse-10-20-10-2-1-even-1", 400, "1.6", "1.9", "0.10"),
    ("den520d-even-1", 100, "1.0", "1.1", "0.16"),
    ("den520d-even-1", 500, "1.0", "1.2", "0.88"),
    ("tunnel", 4, "5.8", "8.7", "under 0.01"),
    ("warehouse-20-40-10-2-2-1000", 1000, "", "", ""),
)
LACAM_AISLES_SECONDS = 254  # its makespan
HEADINGS = (
    *("Scenario", "Robots", "Passed", "Makespan over its bound", "The same, LaCAM"),
    *("Sum of arrivals over its bound", "The same, LaCAM", "Planning (s)", "The same, LaCAM"),
)
HOLDS, HOLD_SECONDS, HOLD_EVERY = 5, 1.0, 10.0


def grid_seconds(scene: Scene) -> Floats:
    """Each robot's shortest four-connected way over cells of 1 m, at full speed."""
    columns, rows = map(round, scene.bounds[2:])
    cells = np.arange(columns * rows).reshape(columns, rows)
    free = scene.world().point_clearance(np.argwhere(cells >= 0) + 0.5, 0.5) > 0
    edges = np.hstack(
        [[cells[1:].ravel(), cells[:-1].ravel()], [cells[:, 1:].ravel(), cells[:, :-1].ravel()]]
    )
    edges = edges[:, free[edges].all(axis=0)]
    graph = coo_matrix((np.ones(edges.shape[1]), tuple(edges)), (cells.size, cells.size)).tocsr()
    starts, goals = (
        cells[tuple(np.array(ends, int).T)] for ends in (scene.robots.starts, scene.robots.goals)
    )
    steps = [dijkstra(graph, False, start)[goal] for start, goal in zip(starts, goals, strict=True)]
    return np.array(steps) / scene.robots.max_speed


def arrivals(times: Floats, robots: Floats) -> Floats:
    """When each robot makes its last move."""
    away = (robots != robots[-1]).any(axis=2)
    return times[np.where(away.any(axis=0), len(times) - away[::-1].argmax(axis=0), 0)]


def planned(setup: Setup, path: Path, robots: int | None, lacam: list[str]) -> tuple[list[object], Floats]:
    """A row of the table, and when each robot arrives."""
    scene = load_scenario(path, robots)
    result = route_scene(scene, Options())
    print(f"{path.stem}: {result.reason}", file=sys.stderr)
    bounds = grid_seconds(scene)
    ends = arrivals(result.trace.times, result.trace.robots) if result.success else np.nan * bounds
    ours = ends.max() / bounds.max(), ends.sum() / bounds.sum(), result.figures["planning_seconds"]
    if path.stem == "aisles":
        lacam = [f"{LACAM_AISLES_SECONDS / bounds.max():.1f}", "", ""]
    cells = itertools.chain(*zip((f"{figure:.2f}" for figure in ours), lacam, strict=True))
    return [path.stem, len(bounds), "yes" if setup.passes(scene, result) else "no", *cells], ends


def driven(setup: Setup, scene: Scene) -> None:
    """An operator takes one robot after another, at random, and holds it still."""
    chosen, links, moments = random.Random(0).sample(range(len(scene.robots.starts)), HOLDS), [], set()

    def operate(injector: FaultInjector, now: float) -> None:
        if not links:
            links.extend(BridgeLink(injector._bus, injector._bus.fleet.robots[robot]) for robot in chosen)
        for turn, link in enumerate(links, 1):
            link.receive(now)
            if 0 <= now - turn * HOLD_EVERY < HOLD_SECONDS:
                link.command(Teleop, 0.0, 0.0, 0.0)
            elif link.status is not None and link.status.mode == "teleop":
                moments.add(turn)
                link.command(HandBack)
            else:
                link.send(Hello())

    with mock.patch.object(FaultInjector, "operate", operate):
        result = simulate(scene, Options(), Conditions(noise=True))
    ending = "arrived without a touch" if setup.passes(scene, result) else f"failed ({result.reason})"
    say(
        f"In MuJoCo with `--noise`, {len(scene.robots.starts)} robots drove the first scenario, while an "
        f"operator held {len(moments)} of them back at random for {HOLD_SECONDS:g} s each. They {ending} "
        f"after {result.figures.get('task_seconds', np.nan):.0f} s."
    )


def main() -> None:
    setup, rows = start(__doc__), []
    folder = setup.outside("maps/movingai")
    for name, robots, *lacam in setup.some(MOVINGAI) if folder else ():
        rows.append(planned(setup, folder / f"{name}.scen", robots, lacam)[0])
    for name in ("aisles", "lone-lane"):
        row, ends = planned(setup, SCENES / f"grids/{name}.scen", None, ["", "", ""])
        rows.append(row)
    table(HEADINGS, rows)
    say(
        "One seed a row. The bounds are those of four-connected shortest ways at 0.5 m/s, which a plan that "
        "cuts corners can beat. LaCAM's figures are of its first solution, in a separate run; its robots "
        "accelerate at once, and ours within their limit. Our planning is the wall time until the final "
        "plan, without reading or validating. In `lone-lane`, the robot that is alone in a lane of 26 m "
        f"arrives after {ends[0]:.0f} s."
    )
    if folder:
        driven(setup, load_scenario(folder / f"{MOVINGAI[0][0]}.scen", setup.size(100, HOLDS)))


if __name__ == "__main__":
    main()
