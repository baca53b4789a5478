"""Pushing with light robots and a cheap camera, and with heavy loads."""

from unittest import mock

from benchmarks.harness import limit_target, say, share_target, start, target
from benchmarks.lab_scenes import LAB, for_six, lab_clutter, loaded
from benchmarks.push_runs import median, passed, run_all, show
from cohaul.runtime.planners.pushing.lamp.lazy import LazyPlanner

HEAVY = 0.75 * 3  # robots' thrust
FOR_FIVE = 4.2


def main() -> None:
    setup = start(__doc__)
    scenes = lab_clutter(setup)
    lab = run_all(setup, scenes, LAB)
    cases = {"lab plant": lab}
    cases["heavy load"] = run_all(setup, {name: loaded(scene, HEAVY) for name, scene in scenes.items()}, LAB)
    crates = {
        f"crate {seed}": loaded(for_six(seed), FOR_FIVE) for seed in setup.some(range(setup.sample(20)))
    }
    cases["load for five, team of six"] = run_all(setup, crates, LAB)
    some = dict(list(scenes.items())[::5])
    with mock.patch.object(LazyPlanner, "_quick_plan", return_value=None):
        stopping = cases["lab plant, new contacts for each push"] = run_all(setup, some, LAB)
    show(cases)
    say(
        "The heavy load slides under 75% of three robots' thrust, and the load for five under 4.2 times one "
        "robot's, on an open floor; rough patches add up to a quarter to either. The last row takes every "
        "fifth scene of the first, and plans as the LAMP paper does."
    )
    share_target("Lab plant", passed(lab), 98)
    limit_target("Of those, scraped", 100 * sum(row.scraped for row in lab) / len(lab), 3, "%")
    limit_target("Planning per push, median", 1e3 * median(lab, "planning_per_push_seconds"), 15, "ms", 1)
    share_target("A load of 75% of three robots' thrust", passed(cases["heavy load"]), 95)
    share_target("A load for five robots", passed(cases["load for five, team of six"]), 90)
    gain = median(stopping, "task_seconds") / median(
        [row for row in lab if row.scene in some], "task_seconds"
    )
    target(
        "Pace on the lab plant, over new contacts for each push", "≥ 1.6 times", f"{gain:.2f}", gain >= 1.6
    )


if __name__ == "__main__":
    main()
