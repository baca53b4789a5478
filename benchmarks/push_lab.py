"""Pushing with light robots and a cheap camera, and with heavy loads."""

from unittest import mock

from benchmarks.harness import say, start
from benchmarks.lab_scenes import LAB, for_six, lab_clutter, loaded
from benchmarks.push_runs import median, run_all, show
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
    gain = median(stopping, "task_seconds") / median(
        [row for row in lab if row.scene in some], "task_seconds"
    )
    say(f"On those scenes, keeping the contacts gives {gain:.2f} times the pace.")


if __name__ == "__main__":
    main()
