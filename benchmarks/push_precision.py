"""Pushing with noisy poses to a tight tolerance, on the cluttered scenes and on fresh ones."""

from benchmarks.harness import limit_target, say, share_target, start, target
from benchmarks.push_runs import NOISY, clutter, median, passed, replan_target, run_all, show
from benchmarks.push_scenes import TIGHT, fresh_scene

FRESH_SEED = 1  # the planners were developed on other seeds


def main() -> None:
    setup = start(__doc__)
    fresh = dict(fresh_scene(index, FRESH_SEED) for index in range(setup.size(200, 1)))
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
    for name, rows in cases.items():
        share_target(f"Tight tolerance with noise, {name}", passed(rows), 99)
        scraped = sum(row.scraped for row in rows)
        target("Of those, scraped", "≤ 3%", f"{scraped}/{len(rows)}", 100 * scraped <= 3 * len(rows))
    rows = [row for rows in cases.values() for row in rows]
    limit_target("Planning per push, median", 1e3 * median(rows, "planning_per_push_seconds"), 25, "ms", 1)
    limit_target("First plan, median", median(rows, "first_plan_seconds"), 1, "s", 2)
    replan_target(rows)


if __name__ == "__main__":
    main()
