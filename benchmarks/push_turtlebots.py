"""Pushing with TurtleBot 4s, which cannot move sideways, beside holonomic robots with the same limits."""

from benchmarks.harness import say, start
from benchmarks.lab_scenes import LAB, turtlebots
from benchmarks.push_runs import NOISY, clutter, median, one_in, run_all, show

FEWER = 4  # the last two rows take one scene in so many


def main() -> None:
    setup = start(__doc__)

    def scenes(robots: int, every: int = 1, differential: bool = True):
        return {
            name: turtlebots(scene, differential) for name, scene in clutter(setup, every, robots).items()
        }

    cases = {
        "three, with noise": (three := run_all(setup, scenes(3), NOISY)),
        "three, on the lab plant": run_all(setup, scenes(3), LAB),
        "two, with noise": run_all(setup, scenes(2), NOISY),
        "one, with noise": run_all(setup, scenes(1, FEWER), NOISY),
        "three holonomic, with noise": (holonomic := run_all(setup, scenes(3, FEWER, False), NOISY)),
    }
    show(cases)
    same = [row for row in three if row.scene in {other.scene for other in holonomic}]
    slowdown = median(same, "task_seconds") / median(holonomic, "task_seconds")
    say(
        f"{one_in(setup)}, scaled to the robots' size, with a tolerance of 0.05 m and 0.1 rad. The last two "
        f"rows take one in {FEWER} of those. There, the TurtleBots take {slowdown:.2f} times as long as the "
        "holonomic robots."
    )


if __name__ == "__main__":
    main()
