"""Pushing with noisy poses to a tight tolerance, on the cluttered scenes and on fresh ones."""

from benchmarks.harness import say, start
from benchmarks.push_runs import NOISY, clutter, run_all, show
from benchmarks.push_scenes import TIGHT, fresh_scene

FRESH_SEED = 1  # the planners were developed on other seeds


def main() -> None:
    setup = start(__doc__)
    fresh = dict(fresh_scene(index, FRESH_SEED) for index in setup.some(range(setup.sample(200))))
    cases = {
        "clutter": run_all(setup, clutter(setup, tolerance=TIGHT), NOISY),
        "fresh": run_all(setup, fresh, NOISY),
    }
    show(cases)
    say(
        f"With `--noise`, to {TIGHT.position:g} m and {TIGHT.angle:g} rad. The fresh scenes come from "
        "`benchmarks/push_scenes.py`, on a seed not used in development: every family of shape, robots of 5, "
        "15 and 30 cm, and an off-centre mass."
    )


if __name__ == "__main__":
    main()
