"""Every arms planner with the same seeds and a short time limit. rrt-connect needs the `bench-arms` extra."""

from functools import partial

from benchmarks.arms import Run, measured, planned, solved_cell
from benchmarks.arms_ompl import rrt_connect, seed_once
from benchmarks.harness import say, start, table
from cohaul.runtime.planners.arms import load_arm_scene

SCENES = ("doorway", "trio", "paddle", "cross-3", "cross-4", "cross-5")
PLANNERS = ("stac", "stac-paper", "cbsmp", "drrt", "rrt-connect")
SEEDS, SECONDS = 5, 2


def run(name: str, planner: str, seed: int) -> Run:
    scene = load_arm_scene(name, seed)
    if planner == "rrt-connect":
        return measured(scene, partial(rrt_connect, time_limit=SECONDS), tracked=False, smooth=False)
    return measured(scene, partial(planned, planner=planner, seed=seed, seconds=SECONDS), tracked=False)


def main() -> None:
    setup = start(__doc__)
    seed_once(0)
    seeds = setup.thinned(range(SEEDS))
    table(
        ("Scene", *PLANNERS),
        (
            (name, *(solved_cell([run(name, planner, seed) for seed in seeds]) for planner in PLANNERS))
            for name in setup.some(SCENES)
        ),
    )
    say(
        "A cell is seeds solved, then their median time. "
        f"Every planner has the same {len(seeds)} seeds and {SECONDS} s of CPU time, and may solve more with "
        "longer. All but rrt-connect share the roadmap code, the table of edge pairs and the smoothing; "
        "rrt-connect is OMPL's, calls the same checks through Python, and has no acceleration limit."
    )


if __name__ == "__main__":
    main()
