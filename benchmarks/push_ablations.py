"""What ranking the candidates and feedback during a push each contribute."""

from functools import partial

from benchmarks.harness import say, start
from benchmarks.push_runs import NOISY, Unranked, clutter, one_in, run_all, show
from benchmarks.push_scenes import TIGHT
from cohaul.runtime.planners.registry import make_task
from cohaul.sim.runs.simulation import simulate

SECONDS = 10
VARIANTS = {
    "both": (True, True),
    "no ranking": (False, True),
    "no feedback": (True, False),
    "neither": (False, False),
}


def run_ablated(ranked, feedback, scene, options, conditions):
    parts = {"feedback": feedback} if ranked else {"feedback": feedback, "policy": Unranked()}
    return simulate(scene, options, conditions, make_task(scene.without_physics(), options, **parts))


def main() -> None:
    setup = start(__doc__)
    teams = (
        ("three robots", clutter(setup, 4, tolerance=TIGHT), VARIANTS),
        ("one robot", clutter(setup, 4, robots=1), ("both", "no feedback")),
    )
    cases = {}
    for team, scenes, variants in teams:
        for name in variants:
            run = partial(run_ablated, *VARIANTS[name])
            cases[f"{team}, {name}"] = run_all(setup, scenes, NOISY, run, time_limit=SECONDS)
    show(cases)
    say(
        f"{one_in(setup, 4)}, with `--noise` and {SECONDS} s of planning: three robots at the tight "
        "tolerance, one robot at the scenes' own. Every variant plans again between pushes."
    )


if __name__ == "__main__":
    main()
