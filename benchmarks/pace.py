"""Task time beside its bound, and what the other crews lose when one robot is taken over."""

import numpy as np

from benchmarks.harness import SCENES, say, share, start, table
from benchmarks.push_runs import clutter, median, passed, run_all
from cohaul.runtime import _native
from cohaul.runtime.scene import Scene, load_scene, scene_from_dict
from cohaul.runtime.scene.carried import placed
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

TAKEOVER = Fault("teleop", 2.5, 10.0)


def bound(scene: Scene) -> float:
    """Seconds at top speed: the nearest robot's way to an object, and the objects' shortest ways.

    Each object goes to the nearest goal that it may take, as the largest disc inside it would. As many go at
    once as there are pairs of robots.
    """
    world, ways = scene.world(), []
    goals = [item.goal for item in scene.objects if item.goal]
    for item in (item for item in scene.objects if item.goal):
        ends = [(*goal, 0.0)[:3] for goal in (goals if scene.interchangeable else [item.goal])]
        start, *centres = placed([item.shape.centroid], np.array([item.pose, *ends]))[:, 0]
        inside = max(0.01, -float(item.shape.native().distance([item.shape.centroid])[0]))
        found = _native.shortest_ways(world, [start] * len(ends), centres, 0.99 * inside, 60.0)
        ways.append(min(_length(start, way) for way in found if len(way)))
    outlines = [item.shape.native(item.pose) for item in scene.objects]
    approach = min(outline.distance(scene.robots.starts).min() for outline in outlines) - scene.robots.radius
    crews = max(1, len(scene.robots.starts) // 2)
    return (approach + max(*ways, sum(ways) / crews)) / scene.robots.max_speed


def _length(start, way) -> float:
    return float(np.linalg.norm(np.diff([start, *way], axis=0), axis=1).sum())


def three_lanes() -> Scene:
    lanes = (-1.5, 0.0, 1.5)
    objects = [{"shape": "box", "size": [0.3, 0.3], "pose": [-1.5, y, 0], "goal": [1.5, y, 0]} for y in lanes]
    starts = [[-2.2, y + side] for y in lanes for side in (-0.15, 0.15)]
    robots = {"radius": 0.05, "starts": starts}
    return scene_from_dict({"bounds": [-2.6, -2.4, 2.6, 2.4], "robots": robots, "objects": objects})


def arrivals(*faults: Fault) -> np.ndarray:
    """When each object of the three lanes comes to rest for good."""
    result = simulate(three_lanes(), conditions=Conditions(faults=faults))
    assert result.success, result.reason
    places = result.trace.objects[..., :2]
    moving = np.linalg.norm(places - places[-1], axis=2) > 0.005
    return result.trace.times[::-1][moving[::-1].argmax(axis=0)]


def main() -> None:
    setup = start(__doc__)
    sets = {"clutter": clutter(setup), "multi": dict(list(setup.scenes("multi").items())[:: setup.every])}
    if not setup.smoke:
        sets["letters"] = {"letters": load_scene(SCENES / "letters.json")}
        sets["word"] = {"word": load_scene("example:word")}
    runs = {name: run_all(setup, scenes) for name, scenes in sets.items()}
    table(
        ("Scenes", "Passed", "Scraped", "Task (s)", "Bound (s)", "Planning per push (ms)"),
        (
            (
                name,
                share(passed(rows)),
                sum(row.scraped for row in rows),
                f"{median(rows, 'task_seconds'):.1f}",
                f"{np.median([bound(scene) for scene in sets[name].values()]):.1f}",
                f"{1e3 * median(rows, 'planning_per_push_seconds'):.1f}",
            )
            for name, rows in runs.items()
        ),
    )
    lost = float((arrivals(TAKEOVER) - arrivals())[1:].max())
    say(
        "Medians, with the default planner and exact poses. The bound is the nearest robot's way to an "
        "object and the objects' shortest ways, at top speed, shared among pairs of robots. "
        "When three crews push "
        f"in lanes of their own and an operator takes one robot for 10 s, the other two lose {lost:.2f} s."
    )


if __name__ == "__main__":
    main()
