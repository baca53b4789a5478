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

from benchmarks.harness import SCENES, Setup, peak_megabytes, say, share, start, table
from benchmarks.routing_scenes import crossing, doors, scattered, team_scene
from cohaul.runtime.scene import Scene, load_scenario, load_scene, scene_from_dict
from cohaul.runtime.scene.maps.ros import read_ros_map
from cohaul.runtime.task import Options
from cohaul.sim.bench import run_scene
from cohaul.sim.runs.conditions import Conditions

MAP, TENFOLD = "100 by 100 m map", "ten copies of that map"
SCENARIO, DEPOT = "MovingAI warehouse", "pallet on the depot map"

THRESHOLDS = {"occupied_thresh": 0.65, "free_thresh": 0.196}
PALLET = {
    "robots": {"radius": 0.15, "starts": [[9.0, 2.0], [9.0, 2.6], [9.0, 3.2]]},
    "objects": [
        {
            "shape": "box",
            "size": [0.8, 0.6],
            "pose": [11.0, 3.0, 0.3],
            "goal": [16.85, 5.5, 1.571],
            "mass": 6.0,
        }
    ],
    "tolerance": {"position": 0.1, "angle": 0.1},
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
    (folder / "map.yaml").write_text(json.dumps(settings | THRESHOLDS))
    return folder / "map.yaml"


def pallet_on(path: Path) -> Scene:
    return scene_from_dict({"format": 1, "map": str(path), **PALLET})


def write_room(folder: Path, canvas_metres: int) -> Path:
    """A walled room of 6 by 4 m with a box to push, in the middle of a canvas of unknown cells."""
    cell, free, wall, unknown = 0.05, 254, 0, 205
    room = np.pad(np.full((80, 120), free, np.uint8), 2, constant_values=wall)
    rows, columns = (max(0, round(canvas_metres / cell) - side) // 2 for side in room.shape)
    image = np.pad(room, ((rows, rows), (columns, columns)), constant_values=unknown)
    folder.mkdir()
    Image.fromarray(image).save(folder / "map.png")
    origin = [-cell * image.shape[1] / 2, -cell * image.shape[0] / 2, 0]
    settings = {"image": "map.png", "resolution": cell, "origin": origin, "negate": 0}
    (folder / "map.yaml").write_text(json.dumps(settings | THRESHOLDS))
    robots = {"radius": 0.1, "starts": [[-2.5, y] for y in (-0.4, 0, 0.4)]}
    box = {"shape": "box", "size": [0.5, 0.5], "pose": [-1.5, 0, 0], "goal": [1.5, 0.5, 0.5]}
    (folder / "scene.json").write_text(json.dumps({"map": "map.yaml", "robots": robots, "objects": [box]}))
    return folder / "scene.json"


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
        f"crossing-{size}, {goals} goals": (partial(crossing, size, 0, goals == "free"), 1)
        for goals in setup.some(("labelled", "free"))
        for size in setup.some((1000, 2000, 5000, 10000))
    }
    found["crowd-1250"] = partial(load_scene, SCENES / "crowd/crowd-1250.json"), setup.size(5, 1)
    found |= {f"doors-{size}": (partial(doors, size, 0), 1) for size in setup.some((125, 500))}
    if path := setup.outside("maps/nav2/100by100_10.yaml"):
        found[MAP] = partial(on_map, path), 1
        found[TENFOLD] = partial(on_map, write_tenfold(path, folder)), 1
    if path := setup.outside("maps/movingai/warehouse-20-40-10-2-2-1000.scen"):
        found[SCENARIO] = partial(load_scenario, path), 1
    if path := setup.outside("maps/nav2/depot.yaml"):
        found[DEPOT] = partial(pallet_on, path), 1
    for name, metres in (("a push in a room", 0), ("the same on a canvas of 200 m", 200)):
        found[name] = partial(load_scene, write_room(folder / f"room-{metres}", metres)), 1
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
        "over the seeds; *in all* adds reading the scene and validating the plan. In a `crossing` scene, "
        "every robot crosses at least a quarter of a hall of pillars. The rows that push run in MuJoCo: "
        "their planning is the first plan, and their other figures include the simulator."
    )


if __name__ == "__main__":
    main()
