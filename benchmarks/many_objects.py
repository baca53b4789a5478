"""Teams that move several objects: GCo's tasks, letters built from bars, and a word."""

from itertools import pairwise

import numpy as np

from benchmarks.harness import SCENES, limit_target, say, share_target, start, target
from benchmarks.push_runs import EXACT, NOISY, median, passed, run_all, show
from cohaul.runtime.scene import load_scene

TEAMS = (3, 6, 9)


def main() -> None:
    setup = start(__doc__)
    paths = sorted((SCENES / "multi").glob(setup.size("*.json", "empty-*-0.json")))
    scenes = {path.stem: load_scene(path) for path in paths}
    letters = {"letters": load_scene(setup.size(SCENES / "letters.json", paths[0]))}
    word = {"word": load_scene(setup.size("example:word", paths[0]))}

    multi = run_all(setup, scenes)
    teams = {size: [row for row in multi if len(scenes[row.scene].robots.starts) == size] for size in TEAMS}
    cases = {"multi": multi} | {f"of which {size} robots": rows for size, rows in teams.items()}
    cases["multi, noise"] = run_all(setup, scenes, NOISY)
    cases["multi, gco"] = run_all(setup, scenes, planner="gco")
    for name, conditions in (("letters", EXACT), ("letters, noise", NOISY)):
        cases[name] = [run_all(setup, letters, conditions, seed=seed)[0] for seed in setup.some(range(5))]
    cases["word"] = run_all(setup, word)
    show(cases)
    say(
        "The planner is `joint` unless named. `multi` is GCo's tasks with three to five objects; Slalom and "
        "Mess are rebuilt from the paper's description. `letters` has nine bars, three robots and a seed a "
        "run. `word` has 30 robots and 20 objects."
    )

    plain = multi + cases["letters"]
    share_target("Several objects, and letters", passed(plain))
    share_target("The same with noise", passed(cases["multi, noise"] + cases["letters, noise"]), 95)
    share_target("30 robots spell a word with 20 objects", passed(cases["word"]))
    pairs = [pair for pair in zip(teams[3], teams[9], strict=True) if all(passed(pair))]
    ratio = np.median([nine.task_seconds / three.task_seconds for three, nine in pairs])
    target("Task time of 9 robots over 3, median", "≤ 60%", f"{ratio:.0%}", ratio <= 0.6)
    travel = [median(rows, "travel") / size for size, rows in teams.items()]
    falls = all(later < earlier for earlier, later in pairwise(travel))
    target("Travel per robot with 3, 6 and 9", "falls", ", ".join(f"{m:.1f}" for m in travel) + " m", falls)
    limit_target("Planning per push, median", 1e3 * median(plain, "planning_per_push_seconds"), 50, "ms", 1)


if __name__ == "__main__":
    main()
