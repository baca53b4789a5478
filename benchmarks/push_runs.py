"""What the pushing benchmarks share: running a set of scenes in MuJoCo, and the table of what came of it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.harness import Setup, share, table
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners import planning_time
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.scene import Scene, Tolerance
from cohaul.runtime.task import Options
from cohaul.sim.bench import Row
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.simulation import simulate

EXACT, NOISY = Conditions(), Conditions(noise=True)
_HEADINGS = (
    *("Case", "Passed", "Scraped", "Pushes", "Travel (m)", "Task (s)"),
    *("Planning per push (ms)", "First plan (ms)", "Slowest replan, 95th percentile (ms)"),
)


class Unranked:
    """The learned policy with its ranker's verdicts withheld."""

    def __init__(self):
        self._policy = LearnedPolicy(load_model("dc"))

    def propose(self, queries, rng):
        return [replace(found, misses=0 * found.misses) for found in self._policy.propose(queries, rng)]


def clutter(setup: Setup, every: int = 1, robots: int = 3, tolerance: Tolerance | None = None):
    return {
        name: replace(
            scene,
            robots=replace(scene.robots, starts=scene.robots.starts[:robots]),
            tolerance=tolerance or scene.tolerance,
        )
        for name, scene in list(setup.scenes("clutter").items())[:: every * setup.every]
    }


def one_in(setup: Setup, every: int = 1) -> str:
    """The sample that `clutter` takes, as the start of a sentence."""
    step = every * setup.every
    return "Every clutter scene" if step == 1 else f"One clutter scene in {step}"


def run_all(
    setup: Setup, scenes: Mapping[str, Scene], conditions: Conditions = EXACT, run=simulate, **options
) -> list[Row]:
    run = partial(run, options=Options(**options), conditions=conditions)
    # In lockstep only the planner runs while it plans, so this is its wall time on an idle machine.
    with mock.patch.object(planning_time, "perf_counter", time.process_time):
        return [setup.row(name, scene, run) for name, scene in scenes.items()]


def passed(rows: list[Row]) -> list[bool]:
    return [row.passed for row in rows]


def median(rows: list[Row], figure: str) -> float:
    values = [value for row in rows if (value := getattr(row, figure)) is not None]
    return np.median(values) if values else np.nan


def slow_replan(rows: list[Row]) -> float:
    """The 95th percentile of each run's slowest replan, over the runs that replanned."""
    worst = [row.worst_replan_seconds for row in rows if row.report.get("replans")]
    return np.percentile(worst, 95) if worst else np.nan


def show(cases: Mapping[str, list[Row]]) -> None:
    table(_HEADINGS, ((name, *_cells(rows)) for name, rows in cases.items()))


def _cells(rows: list[Row]) -> list[object]:
    good = [row for row in rows if row.passed]
    figures = (
        f"{median(good, 'pushes'):.0f}",
        f"{median(good, 'travel'):.1f}",
        f"{median(good, 'task_seconds'):.0f}",
        f"{1e3 * median(rows, 'planning_per_push_seconds'):.1f}",
        f"{1e3 * median(rows, 'first_plan_seconds'):.0f}",
        f"{1e3 * slow_replan(rows):.0f}",
    )
    return [share(passed(rows)), sum(row.scraped for row in rows), *(f.replace("nan", "-") for f in figures)]
