"""How time and memory grow with the team and the map."""

import json
import logging
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks.harness import SCENES, Setup, peak_megabytes, say, share, start, table, target
from benchmarks.routing_scenes import doors, scattered, team_scene
from cohaul.runtime.scene import Scene, load_scenario, load_scene, scene_from_dict
from cohaul.runtime.scene.maps.ros import read_ros_map
from cohaul.runtime.task import Options
from cohaul.sim.bench import run_scene
from cohaul.sim.runs.conditions import Conditions

MAP, TENFOLD = "100 by 100 m map", "ten copies of that map"
SCENARIO, DEPOT = "MovingAI warehouse", "pallet on the depot map"
# What is timed, and the most seconds and megabytes.
LIMITS = {
    "crowd-1250": ("planning", 2, None),
    "crowd-5000": ("planning", 15, 1000),
    MAP: ("in all", 10, 1000),
    SCENARIO: ("in all", 30, None),
    DEPOT: ("first plan", 5, 500),
}


class Cost(NamedTuple):
    robots: int
    obstacles: int
    passes: list[bool]
    planning: float
    whole: float
    megabytes: float


def on_map(path: Path) -> Scene:
    """Twenty robots with random starts and labelled goals."""
    radius, random = 0.1, np.random.default_rng(0)
    floor = scene_from_dict({"format": 1, "map": str(path), "robots": {"radius": radius, "starts": [[1, 1]]}})
    world = floor.world()
    starts, goals = (scattered(world, 20, floor.bounds, 2 * radius, 4 * radius, random) for _ in range(2))
    return team_scene(floor.bounds, floor.obstacles, radius, starts, goals, interchangeable=False)


def write_tenfold(path: Path, folder: Path) -> Path:
    """Ten copies as one image, without their outer walls, so that robots can cross between them."""
    grid = read_ros_map(path)
    blocked = np.tile(np.pad(grid.blocked[10:-10, 10:-10], 10), (2, 5))
    Image.fromarray(np.where(blocked[::-1], np.uint8(0), np.uint8(254))).save(folder / "map.pgm")
    settings = {"image": "map.pgm", "resolution": grid.cell_size, "origin": [0, 0, 0], "negate": 0}
    (folder / "map.yaml").write_text(json.dumps(settings | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    return folder / "map.yaml"


def measure(setup: Setup, make: Callable[[], Scene], seeds: int) -> Cost:
    logging.disable(logging.WARNING)
    began = perf_counter()
    scene = make()
    results = [run_scene(scene, Options(), Conditions())]
    whole, megabytes = perf_counter() - began, peak_megabytes(os.getpid())
    results += [run_scene(scene, Options(seed=seed), Conditions()) for seed in range(1, seeds)]
    passes = [setup.passes(scene, result) for result in results]
    figure = "first_plan_seconds" if scene.objects else "planning_seconds"
    planning = median(result.figures[figure] for result in results)
    return Cost(len(scene.robots.starts), len(scene.obstacles), passes, planning, whole, megabytes)


def cases(setup: Setup, folder: Path) -> dict[str, tuple[Callable[[], Scene], int]]:
    found = {
        f"crowd-{size}": (partial(load_scene, SCENES / f"crowd/crowd-{size}.json"), setup.size(5, 1))
        for size in setup.size((125, 1250, 5000), (1250,))
    }
    found |= {f"doors-{size}": (partial(doors, size, 0), 1) for size in setup.some((125, 500))}
    if path := setup.outside("maps/nav2/100by100_10.yaml"):
        found[MAP] = partial(on_map, path), 1
        found[TENFOLD] = partial(on_map, write_tenfold(path, folder)), 1
    if path := setup.outside("maps/movingai/warehouse-20-40-10-2-2-1000.scen"):
        found[SCENARIO] = partial(load_scenario, path), 1
    if path := setup.outside("maps/depot-pallet.yaml"):
        found[DEPOT] = partial(load_scene, path), 1
    return found


def main() -> None:
    setup, costs = start(__doc__), {}
    with tempfile.TemporaryDirectory() as folder:
        for name, case in cases(setup, Path(folder)).items():
            checks = Setup() if name == TENFOLD else setup  # judging so many obstacles is slow
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                costs[name] = process.submit(measure, checks, *case).result()
    table(
        ("Scene", "Robots", "Obstacles", "Passed", "Planning (s)", "In all (s)", "Peak memory (MB)"),
        (
            (name, *c[:2], share(c.passes), f"{c.planning:.3f}", f"{c.whole:.1f}", f"{c.megabytes:.0f}")
            for name, c in costs.items()
        ),
    )
    say(
        "Each row is a fresh process, whose memory includes Python and the libraries. Planning is the median "
        "over the seeds; *in all* adds reading the scene and validating the plan. The pallet is pushed in "
        "MuJoCo: its planning is the first plan, and its other figures include the simulator. The ten copies "
        "go before the validator alone."
    )
    for name, (timed, most_seconds, most_megabytes) in LIMITS.items():
        if cost := costs.get(name):
            seconds = cost.whole if timed == "in all" else cost.planning
            wanted, measured = f"all, ≤ {most_seconds} s", f"{share(cost.passes)}, {seconds:.2f} s"
            met = all(cost.passes) and seconds <= most_seconds
            if most_megabytes:
                wanted, measured = f"{wanted}, ≤ {most_megabytes} MB", f"{measured}, {cost.megabytes:.0f} MB"
                met = met and cost.megabytes <= most_megabytes
            target(f"{cost.robots:,} robots, {name}: {timed}", wanted, measured, met)


if __name__ == "__main__":
    main()
