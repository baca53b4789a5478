"""Each push policy and planner on the cluttered scenes, and the default on the open ones."""

from benchmarks.harness import say, start
from benchmarks.push_runs import clutter, run_all, show

BASELINE_SECONDS, ASTAR_SECONDS = 10, 20


def main() -> None:
    setup = start(__doc__)
    scenes = clutter(setup)
    open_scenes = dict(list(setup.scenes("open").items())[:: setup.every])
    default, open_floor = run_all(setup, scenes), run_all(setup, open_scenes)
    cases = {"**LAMP-Lazy, dc** (the default)": default}
    for policy in ("cc", "ct", "heuristic"):
        cases[f"LAMP-Lazy, {policy}"] = run_all(setup, scenes, policy=policy, time_limit=BASELINE_SECONDS)
    cases["GCo, dc"] = run_all(setup, scenes, planner="gco", time_limit=BASELINE_SECONDS)
    for name, planner in (("replanning", "lamp-astar"), ("open loop", "lamp-astar-open")):
        cases[f"LAMP-A*, {name}"] = run_all(
            setup, clutter(setup, 5), planner=planner, time_limit=ASTAR_SECONDS
        )
    cases["open scenes, the default"] = open_floor
    cases["open scenes, heuristic"] = run_all(setup, open_scenes, policy="heuristic")
    show(cases)
    say(
        f"On the clutter scenes, the baselines have {BASELINE_SECONDS} s of planning; LAMP-A* has "
        f"{ASTAR_SECONDS} s and a fifth of them. All share the collision filter, the router and the "
        "feedback during a push, which the papers' baselines do not."
    )


if __name__ == "__main__":
    main()
