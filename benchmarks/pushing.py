"""Each push policy and planner on the cluttered scenes, and the default on the open ones."""

from benchmarks.harness import limit_target, say, share_target, start
from benchmarks.push_runs import clutter, median, passed, run_all, show

BASELINE_SECONDS, ASTAR_SECONDS = 10, 20


def main() -> None:
    setup = start(__doc__)
    scenes = clutter(setup)
    default, open_floor = run_all(setup, scenes), run_all(setup, setup.scenes("open"))
    cases = {"**LAMP-Lazy, dc** (the default)": default}
    for policy in ("cc", "ct", "heuristic"):
        cases[f"LAMP-Lazy, {policy}"] = run_all(setup, scenes, policy=policy, time_limit=BASELINE_SECONDS)
    cases["GCo, dc"] = run_all(setup, scenes, planner="gco", time_limit=BASELINE_SECONDS)
    for name, planner in (("replanning", "lamp-astar"), ("open loop", "lamp-astar-open")):
        cases[f"LAMP-A*, {name}"] = run_all(
            setup, clutter(setup, 5), planner=planner, time_limit=ASTAR_SECONDS
        )
    cases["open scenes, the default"] = open_floor
    cases["open scenes, heuristic"] = run_all(setup, setup.scenes("open"), policy="heuristic")
    show(cases)
    say(
        f"On the clutter scenes, the baselines have {BASELINE_SECONDS} s of planning; LAMP-A* has "
        f"{ASTAR_SECONDS} s and every fifth scene. All share the collision filter, the router and the "
        "feedback during a push, which the papers' baselines do not."
    )
    share_target("Cluttered scenes", passed(default), 95)
    share_target("Open scenes", passed(open_floor))
    limit_target("Planning per push, median", 1e3 * median(default, "planning_per_push_seconds"), 25, "ms", 1)


if __name__ == "__main__":
    main()
