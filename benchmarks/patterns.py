"""MMD's five strategies and two grid baselines: scenes solved, CPU time and adherence to the pattern."""

import math
import signal
from collections import defaultdict
from statistics import fmean, median
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks.grid_ecbs import GridEcbs
from benchmarks.harness import SCENES, Setup, say, share, start, table
from benchmarks.pattern_scenes import TILED, circle, tiled, tiling_of, weave
from cohaul.export.motion.adherence import ADHERENCE
from cohaul.export.motion.maps import SECONDS
from cohaul.runtime.planners.mmd import MmdRouter, TiledFloor
from cohaul.runtime.planners.mmd.spline import POINTS, REST, SPANS
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Scene, load_scene
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Trace
from cohaul.sim.runs.simulation import simulate

DEFAULT = "mmd-xecbs"
STRATEGIES = (DEFAULT, "mmd-ecbs", "mmd-pp", "mmd-xcbs", "mmd-cbs")
BASELINES = ("A*-ECBS", "A*Data-ECBS")
DEFAULT_SECONDS, OTHERS_SECONDS = 60, 3  # of CPU time
MAPS = ("empty", "highways", "conveyor", "drop-region")

SYMMETRIC, TILES = "Circle, Weave", "Tiled floors"

Task = tuple[Scene, TiledFloor | None]


class OutOfCpuTime(BaseException):
    """Not an Exception, so that no planner or back end takes it for its own."""


class Solved(NamedTuple):
    seconds: float
    adherence: float


def groups(setup: Setup) -> dict[tuple[str, int], list[Task]]:
    """The tasks of each map and team size."""
    found = defaultdict(list)
    for path in sorted((SCENES / "patterns").glob(setup.size("*.json", "*-03-0.json"))):
        scene = load_scene(path)
        found[scene.pattern, len(scene.robots.starts)].append((scene, None))
    found = {key: group[:: setup.every] for key, group in found.items()}
    for make in (circle, weave):
        found |= {(make.__name__, robots): [(make(robots), None)] for robots in setup.some((8, 20))}
    for name in setup.some(TILED):
        robots = setup.size(12, 2)
        found[name, robots] = [tiled(name, robots, seed=0)]
    return found


def adherence(scene: Scene, trace: Trace) -> float:
    clock = np.linspace(0, trace.times[-1], 256)
    return fmean(
        ADHERENCE[scene.pattern](np.stack([np.interp(clock, trace.times, axis) for axis in track.T], axis=1))
        for track in trace.robots.swapaxes(0, 1)
    )


def tiled_adherence(scene: Scene, floor: TiledFloor, trace: Trace) -> float:
    """The mean over every robot's legs, each judged in its own tile and its own share of the time."""
    frames, patterns = tiling_of(scene, floor.tiles).frames, sum(floor.tiles, ())
    delay, leg = floor.stagger * SPANS / SECONDS, POINTS + 1
    spans = round((len(floor.skeletons) - 1) * delay) + len(floor.skeletons[-1]) * leg + 2 * REST - 4
    samples = (len(trace.times) - 1) // spans
    scores = []
    for robot, skeleton in enumerate(floor.skeletons):
        for order, tile in enumerate(skeleton):
            first = round(robot * delay) + 1 + order * leg
            track = trace.robots[samples * first : samples * (first + leg) + 1, robot]
            scores.append(ADHERENCE[patterns[tile]](frames[tile].inward(track)))
    return fmean(scores)


def interrupt(*_: object) -> None:
    raise OutOfCpuTime


def attempt(setup: Setup, planner: str, scene: Scene, floor: TiledFloor | None) -> Solved | None:
    options = Options(planner, time_limit=math.inf)
    if planner in BASELINES:
        router = GridEcbs(scene.pattern if planner == "A*Data-ECBS" else None)
    else:
        router = MmdRouter(scene, options, floor)
    began = process_time()
    try:
        signal.setitimer(signal.ITIMER_PROF, DEFAULT_SECONDS if planner == DEFAULT else OTHERS_SECONDS)
        result = route_scene(scene, options, router)
        signal.setitimer(signal.ITIMER_PROF, 0)
    except OutOfCpuTime:
        return None
    seconds = process_time() - began
    if not setup.passes(scene, result):
        return None
    if floor is not None:
        return Solved(seconds, tiled_adherence(scene, floor, result.trace))
    return Solved(seconds, adherence(scene, result.trace))


def cell(outcomes: list[Solved | None]) -> str:
    solved = list(filter(None, outcomes))
    text = share(outcomes) if outcomes else ""
    if solved:
        text += f", {median(o.seconds for o in solved):.2f} s, {fmean(o.adherence for o in solved):.3f}"
    return text


def column(name: str, robots: int) -> str:
    return f"{robots} robots" if name in MAPS else TILES if name in TILED else SYMMETRIC


def main() -> None:
    setup = start(__doc__)
    signal.signal(signal.SIGPROF, interrupt)
    tasks = groups(setup)
    outcomes = {key: [attempt(setup, DEFAULT, *task) for task in group] for key, group in tasks.items()}
    sizes = sorted({robots for name, robots in tasks if name in MAPS})
    columns = [f"{robots} robots" for robots in sizes]
    table(
        (f"Map, with {DEFAULT}", *columns),
        ((name, *(cell(outcomes.get((name, robots), [])) for robots in sizes)) for name in MAPS),
    )

    pooled = defaultdict(list)
    for key, group in tasks.items():
        pooled[DEFAULT, column(*key)].append(outcomes[key][0])
        for planner in STRATEGIES[1:] + BASELINES * (key[0] not in TILED):
            pooled[planner, column(*key)].append(attempt(setup, planner, *group[0]))
    columns += [SYMMETRIC, TILES]
    table(
        ("Planner", *columns),
        ((planner, *(cell(pooled[planner, name]) for name in columns)) for planner in STRATEGIES + BASELINES),
    )
    say(
        "A cell is scenes solved, then the median CPU time on one core and the mean adherence of those "
        f"solved. {DEFAULT} has {DEFAULT_SECONDS} s. The second table has the first scene of each map and "
        f"size, and the other planners have {OTHERS_SECONDS} s, so a miss there does not show that they "
        f"would miss in {DEFAULT_SECONDS} s. The grid baselines are in Python, as the paper's were. Circle "
        "and Weave have 8 and 20 robots. On the 2x2 and 3x3 floors, 12 robots cross three tiles each, with "
        "staggered starts, and adherence is the mean over tiles."
    )
    nine = load_scene(SCENES / "patterns/highways-09-0.json")
    driven = "without a touch" if setup.passes(nine, simulate(nine)) else "and failed"
    say(f"Nine robots drove a highways plan in MuJoCo {driven}.")


if __name__ == "__main__":
    main()
