"""Routing robots that have two wheels, beside holonomic ones with the same limits."""

import sys
from dataclasses import replace
from statistics import fmean

from benchmarks.harness import Setup, say, share, start, table
from benchmarks.routing_scenes import crossing, doors
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import simulate


def on_two_wheels(scene: Scene) -> Scene:
    return replace(scene, robots=replace(scene.robots, drive="differential"))


def row(setup: Setup, name: str, scenes: list[Scene]) -> tuple[object, ...]:
    passes, seconds, usual_seconds, ratios = [], [], [], []
    for scene in scenes:
        usual, wheeled = route_scene(scene, Options()), route_scene(on_two_wheels(scene), Options())
        passes.append(setup.passes(on_two_wheels(scene), wheeled))
        print(f"{name}: {wheeled.reason}", file=sys.stderr)
        seconds.append(wheeled.figures["planning_seconds"])
        usual_seconds.append(usual.figures["planning_seconds"])
        if usual.success and wheeled.success:
            ratios.append(wheeled.figures["task_seconds"] / usual.figures["task_seconds"])
    planning = (f"{max(each):.2f}" for each in (seconds, usual_seconds))
    driving = f"{fmean(ratios):.2f}, {max(ratios):.2f}" if ratios else ""
    return name, max(len(scene.robots.starts) for scene in scenes), share(passes), *planning, driving


def main() -> None:
    setup = start(__doc__)
    folder = setup.outside("scenes/route")
    published = setup.scenes(folder) if folder else {}
    groups = {"GCo's scenes": list(published.values())} if published else {}
    groups["Doors"] = [doors(size, seed) for seed, size in enumerate(setup.some((12, 40, 150)))]
    groups |= {name: [scene] for name, scene in setup.scenes("crowd").items()}
    groups["A hall, labelled goals"] = [crossing(setup.size(1250, 20))]
    groups["Traffic patterns"] = setup.thinned(setup.scenes("patterns").values())
    headings = "Scenes", "Most robots", "Passed", "Planning (s)", "Holonomic (s)", "Driving time"
    table(headings, [row(setup, name, scenes) for name, scenes in groups.items()])
    say(
        "Each scene is planned once with `drive: differential`, every robot starting at heading 0. Planning "
        "is the longest `planning_seconds` of a row. Driving time is the plan's duration over that for "
        "holonomic robots: the mean, and the worst."
    )
    if funnel := published.get("funnel-30"):
        result = simulate(on_two_wheels(funnel))
        driven = "without a touch" if setup.passes(on_two_wheels(funnel), result) else "and failed"
        seconds = result.figures["task_seconds"]
        say(f"Thirty such robots drove funnel-30 in MuJoCo {driven}, in {seconds:.0f} s.")


if __name__ == "__main__":
    main()
