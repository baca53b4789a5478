"""GSPI and its baselines beside the GCo authors' implementation, and one of its plans driven in MuJoCo."""

from dataclasses import replace
from statistics import fmean, median

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.harness import Setup, say, share, start, table
from benchmarks.routing_scenes import doors
from cohaul.runtime._native import Rule
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import simulate

# Seconds and metres of github.com/yoraish/gco at afc27db (C++, -O3), on one core of an AMD EPYC.
AUTHORS = {
    "arc-30": (10.3, 96.5),
    "box-9": (5.21, 40.7),
    "cross-30": (7.2, 62.8),
    "forest-30": (29.11, 166.6),
    "funnel-30": (45.49, 195.3),
    "gather-125": (5.88, 127.0),
    "gather-25": (0.15, 30.7),
    "shift-125": (12.46, 380.6),
    "shift-50": (1.75, 160.1),
    "slalom-30": (52.43, 329.7),
    "spread-125": (5.3, 115.7),
    "wall-30": (9.64, 129.0),
    "wedge-30": (8.58, 70.3),
}
BASELINES = ("pibt", "tswap", "c-unav")
SWAPPING = {"Our swaps": Rule.GSPI, "The paper's swaps": Rule.GSPI_PAPER, "No swaps": Rule.PIBT}
BASELINE_SECONDS = 15.0


def lower_bound(scene: Scene) -> float:
    distances = cdist(scene.robots.starts, scene.robots.goals)
    return float(
        distances[linear_sum_assignment(distances)].sum() if scene.interchangeable else np.trace(distances)
    )


def baseline_cell(scene: Scene, name: str | None, router: GspiRouter | None = None) -> str:
    result = route_scene(scene, Options(name, time_limit=BASELINE_SECONDS), router)
    if result.success:
        return f"{1e3 * result.figures['planning_seconds']:.0f} ms, {result.figures['travel']:.1f} m"
    return next((word for word in ("stalled", "time limit", "collide") if word in result.reason), "failed")


def swaps(setup: Setup, scenes: dict[str, Scene]) -> None:
    """What swapping goals adds when no auction has dealt them well."""
    rows = []
    for name, scene in setup.thinned(scenes.items()):
        goals = np.random.default_rng(0).permutation(scene.robots.goals)
        dealt = replace(scene, robots=replace(scene.robots, goals=tuple(map(tuple, goals.tolist()))))
        routers = (GspiRouter(rule, auction=False) for rule in SWAPPING.values())
        rows.append((name, *(baseline_cell(dealt, None, router) for router in routers)))
    table(("Scene", *SWAPPING), rows)
    say("Goals are dealt at random here, with no auction, as in the paper. A cell is as for the baselines.")


def main() -> None:
    setup = start(__doc__)
    folder = setup.outside("scenes/route")
    scenes = setup.scenes(folder) if folder else {}
    scenes |= {f"doors-{size}": doors(size, seed) for seed, size in enumerate(setup.some((12, 40, 150)))}
    seeds, rows, gains, travels = setup.size(setup.sample(5), 1), [], {}, {}
    for name, scene in scenes.items():
        results = [route_scene(scene, Options(seed=seed)) for seed in range(seeds)]
        passes = [setup.passes(scene, result) for result in results]
        seconds = median(result.figures["planning_seconds"] for result in results)
        travel = fmean(result.figures.get("travel", np.nan) for result in results)
        their_seconds, their_travel = AUTHORS.get(name, ("", ""))
        if name in AUTHORS:
            gains[name], travels[name] = their_seconds / seconds, travel / their_travel
        cells = share(passes), f"{1e3 * seconds:.1f}", their_seconds, f"{travel:.1f}", their_travel
        baselines = (baseline_cell(scene, baseline) for baseline in BASELINES)
        rows.append((name, *cells, f"{lower_bound(scene):.1f}", *baselines))
    headings = (
        "Scene",
        "Passed",
        "Planning (ms)",
        "Authors' planning (s)",
        "Travel (m)",
        "Authors' travel (m)",
        "Lower bound (m)",
    )
    table((*headings, *BASELINES), rows)
    say(
        f"GSPI's time is the median `planning_seconds` over {seeds} seeds, and its travel the mean. The "
        "lower bound is the best assignment by straight lines. "
        "A baseline's cell is its time and travel, with one seed and "
        f"{BASELINE_SECONDS:g} s; C-UNAV's loop is in Python. In the `doors` scenes a packed team crosses "
        "doors one robot wide."
    )

    if gains:
        middle, least = median(gains.values()), min(g for name, g in gains.items() if AUTHORS[name][0] > 1)
        say(
            f"At the median, GSPI is {middle:,.0f} times as fast as its authors' code, and at least "
            f"{least:,.0f} times where that takes over a second. Its travel is at most "
            f"{max(travels.values()):.1%} of theirs."
        )
    if funnel := scenes.get("funnel-30"):
        driven = "without a touch" if setup.passes(funnel, simulate(funnel)) else "and failed"
        say(f"Thirty robots drove funnel-30 in MuJoCo {driven}.")
    swaps(setup, scenes)


if __name__ == "__main__":
    main()
