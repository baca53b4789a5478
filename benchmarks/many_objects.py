"""Teams that move several objects: GCo's tasks, letters built from bars, and a word."""

from pathlib import Path

import numpy as np

from benchmarks.harness import SCENES, say, start
from benchmarks.push_runs import EXACT, NOISY, median, passed, run_all, show
from cohaul.runtime.scene import load_scene

TEAMS = (3, 6, 9)


def task_of(path: Path) -> tuple[str, str]:
    """The same task stands in one file for each size of team."""
    floor, _, variant = path.stem.rsplit("-", 2)
    return floor, variant


def main() -> None:
    setup = start(__doc__)
    tasks = sorted({task_of(path) for path in (SCENES / "multi").glob("*.json")})
    paths = [
        path for path in sorted((SCENES / "multi").glob("*.json")) if task_of(path) in setup.thinned(tasks)
    ]
    scenes = {path.stem: load_scene(path) for path in paths}
    letters = {"letters": load_scene(setup.size(SCENES / "letters.json", paths[0]))}
    word = {"word": load_scene(setup.size("example:word", paths[0]))}

    multi = run_all(setup, scenes)
    teams = {size: [row for row in multi if len(scenes[row.scene].robots.starts) == size] for size in TEAMS}
    cases = {"multi": multi} | {f"of which {size} robots": rows for size, rows in teams.items()}
    cases["multi, noise"] = run_all(setup, scenes, NOISY)
    cases["multi, gco"] = run_all(setup, scenes, planner="gco")
    for name, conditions in (("letters", EXACT), ("letters, noise", NOISY)):
        cases[name] = [run_all(setup, letters, conditions, seed=seed)[0] for seed in setup.thinned(range(5))]
    cases["word"] = run_all(setup, word)
    show(cases)
    say(
        "The planner is `joint` unless named. `multi` is GCo's tasks with three to five objects; Slalom and "
        "Mess are rebuilt from the paper's description. `letters` has nine bars, three robots and a seed a "
        "run. `word` has 30 robots and 20 objects."
    )

    pairs = [pair for pair in zip(teams[3], teams[9], strict=True) if all(passed(pair))]
    ratio = np.median([nine.task_seconds / three.task_seconds for three, nine in pairs])
    travel = ", ".join(f"{median(rows, 'travel') / size:.1f}" for size, rows in teams.items())
    say(
        f"At the median, nine robots take {ratio:.0%} of the time that three take. In teams of 3, 6 and 9, "
        f"each robot travels {travel} m."
    )


if __name__ == "__main__":
    main()
