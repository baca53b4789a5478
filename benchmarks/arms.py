"""StAC and its baselines on the built-in arm scenes. rrt-connect needs the `bench-arms` extra."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from statistics import median
from time import process_time

import numpy as np

from benchmarks.arms_check import Findings, recheck
from benchmarks.harness import limit_target, say, share, share_target, start, table
from cohaul.runtime.planners.arms import ArmScene, load_arm_scene, plan_arms
from cohaul.runtime.planners.arms.builtin import BUILT_IN
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.runtime.traces.trace import Result
from cohaul.sim.arms import Tracking, track

PLANNERS = ("stac", "stac-paper", "cbsmp", "drrt", "rrt-connect")
SEEDS, SECONDS = 60, 60
BASELINE_SEEDS, BASELINE_SECONDS = 10, 2.5
LEAST_PERCENT = {"doorway": 100, "trio": 90, "cross-4": 95, "cross-5": 80}
METHOD = (
    f"stac has {SEEDS} seeds of {SECONDS} s. The others have {BASELINE_SEEDS} seeds of {BASELINE_SECONDS} s, "
    "and may solve more with longer. Each seed draws new starts and goals, except in the doorway. A run is "
    "solved if a separate MuJoCo check at 0.005 rad steps finds no contact, tips within 2 mm of their "
    "planes, and joint and speed limits kept. Times include loading the model. A query replans every arm in "
    "stac-paper and drrt, and one arm in stac and cbsmp. All but rrt-connect share the roadmap code and the "
    "table of edge pairs; rrt-connect is OMPL's, and calls the same checks through Python."
)


@dataclass
class Run:
    result: Result
    seconds: float
    findings: Findings | None = None
    passed: bool = False
    tracking: Tracking | None = None


def measured(scene: ArmScene, solve, tracked: bool, smooth: bool = True) -> Run:
    began = process_time()
    run = Run(solve(scene), process_time() - began)
    if (trace := run.result.trace) is not None:
        run.findings = recheck(trace.model, trace.times, trace.qpos, list(trace.tips), trace.normal)
        cell = Workcell(scene)
        ends = [cell.qpos(team) for team in find_ends(cell)]
        slow_enough = (run.findings.speeds <= np.concatenate([arm.max_speed for arm in scene.arms])).all()
        gentle = not smooth or run.findings.accelerations.max() <= scene.arms[0].max_acceleration
        arrives = np.allclose(trace.qpos[[0, -1]], ends)
        run.passed = bool(run.findings.passed and slow_enough and gentle and arrives)
        run.tracking = track(trace) if tracked else None
    return run


def naive_contacts(seed: int) -> list[int]:
    """Poses in contact when the doorway's arms follow their own paths: together, and in either order."""
    scene = load_arm_scene("doorway")
    cell = Workcell(scene)
    alone = []
    for index, arm in enumerate(scene.arms):
        other = f'name="arm{1 - index}_'
        lines = [line for line in cell.text.splitlines() if not (line.startswith("<geom") and other in line)]
        ghostly = "\n".join(lines).replace(
            "<joint name", '<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/><joint name'
        )
        trace = plan_arms(replace(scene, model=ghostly, arms=[arm]), seed=seed).trace
        alone.append((trace, cell.limbs[index].addresses))

    counts, longest = [], max(trace.times[-1] for trace, _ in alone)
    times = np.arange(0, 2 * longest + 0.02, 0.02)
    for delays in ((0, 0), (0, longest), (longest, 0)):
        qpos = np.hstack(
            [trace.at(times - delay)[:, own] for (trace, own), delay in zip(alone, delays, strict=True)]
        )
        counts.append(recheck(cell.text, times, qpos, [arm.tip for arm in scene.arms], cell.normal).contacts)
    return counts


def solved_cell(runs: list[Run]) -> str:
    seconds = [run.seconds for run in runs if run.passed]
    return share(run.passed for run in runs) + (f", {median(seconds):.2f} s" if seconds else "")


def effort_cell(runs: list[Run]) -> str:
    figures = [run.result.figures for run in runs]
    scheduling = sum(f["scheduling_seconds"] for f in figures) / sum(f["planning_seconds"] for f in figures)
    return f"{median(f['queries'] for f in figures):,.0f}, {scheduling:.0%}"


def summary(runs: list[Run], bottlenecks: list[list[int]]) -> str:
    findings = [run.findings for run in runs if run.findings]
    refused = sum(run.findings is not None and not run.passed for run in runs)
    text = (
        f"The re-check refused {refused} of {len(findings)} plans; tips strayed at most "
        f"{max((found.off_plane for found in findings), default=0) * 1000:.2f} mm from their planes."
    )
    if trackings := [run.tracking for run in runs if run.tracking]:
        followed = sum(tracking.fault is None for tracking in trackings)
        text += (
            f" Position actuators followed {followed} of {len(trackings)} stac plans "
            f"without contact, within {max(t.joint_error for t in trackings) * 1000:.2f} mrad and "
            f"{max(t.plane_error for t in trackings) * 1000:.2f} mm of the planes."
        )
    together, first, second = np.count_nonzero(bottlenecks, axis=0)
    return text + (
        f" In the doorway, on paths planned alone, moving both arms at once collides for {together} of "
        f"{len(bottlenecks)} seeds, and one after the other for {first} and {second} in the two orders."
    )


def main() -> None:
    setup = start(__doc__)
    from benchmarks.arms_ompl import rrt_connect, seed_once  # the tests use this file without OMPL

    def run(name: str, planner: str, seed: int) -> Run:
        limit = SECONDS if planner == "stac" else BASELINE_SECONDS
        solve = rrt_connect if planner == "rrt-connect" else partial(plan_arms, planner=planner, seed=seed)
        return measured(load_arm_scene(name, seed), partial(solve, time_limit=limit), planner == "stac")

    seed_once(0)
    names, runs = setup.some(BUILT_IN), {}
    for name, planner in product(names, PLANNERS):
        seeds = setup.some(range(SEEDS if planner == "stac" else BASELINE_SEEDS))
        runs[name, planner] = [run(name, planner, seed) for seed in seeds]
    for heading, cell, planners in (
        ("Solved, and their median time", solved_cell, PLANNERS),
        ("Median path queries, and scheduling's share of the time", effort_cell, PLANNERS[:-1]),
    ):
        table((heading, *planners), ((name, *(cell(runs[name, p]) for p in planners)) for name in names))
    say(METHOD)
    bottlenecks = [naive_contacts(seed) for seed in setup.some(range(10))]
    say(summary([run for group in runs.values() for run in group], bottlenecks))

    for name in filter(LEAST_PERCENT.get, names):
        share_target(f"Arms, {name}", (run.passed for run in runs[name, "stac"]), LEAST_PERCENT[name])
    limit_target("Arms, doorway, median", median(run.seconds for run in runs["doorway", "stac"]), 1, "s", 2)


if __name__ == "__main__":
    main()
