"""StAC, as the default and as published, on the built-in arm scenes."""

import signal
import sys
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from time import process_time

import numpy as np

from benchmarks.arms_check import Findings, recheck
from benchmarks.harness import say, share, start, table
from cohaul.runtime.planners.arms import ArmScene, load_arm_scene, plan_arms
from cohaul.runtime.planners.arms.builtin import BUILT_IN
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.runtime.traces.trace import Result
from cohaul.sim.arms import Tracking, track

SEEDS, SECONDS = 20, 60
PAPER_PERCENT = {"doorway": 100, "trio": 90, "paddle": 64, "cross-3": 100, "cross-4": 84}
# What the plans of release 1 took to perform, summed over the same seeds. They stop at every vertex.
RELEASE_1_SECONDS = {
    "doorway": 96.4,
    "trio": 78.6,
    "cross-2": 26.5,
    "cross-3": 49.7,
    "cross-4": 89.8,
    "cross-5": 99.5,
}
SOLVED, EFFORT = "solved, median time", "Median path queries, share of time in scheduling"
METHOD = (
    f"Both planners have the same seeds and {SECONDS} s of CPU time; stac-paper runs only where the "
    "paper gives a rate. Each seed draws new starts and goals, except in the doorway. A run is "
    "solved if a separate MuJoCo check at 0.005 rad steps finds no contact, tips within 2 mm of their "
    "planes, and joint, speed and acceleration limits kept. Times are CPU times, and include loading the "
    "model. A query replans every arm in stac-paper, and one in stac."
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


def planned(scene: ArmScene, planner: str, seed: int, seconds: float) -> Result:
    """Within `seconds` of CPU time, so that a busy machine changes nothing."""

    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return plan_arms(scene, planner=planner, seed=seed, time_limit=1e9)
    except TimeoutError:
        return Result(False, "out of time", {}, None)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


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
    figures = [run.result.figures for run in runs if run.passed]
    if not figures:
        return ""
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

    def run(name: str, planner: str, seed: int) -> Run:
        solve = partial(planned, planner=planner, seed=seed, seconds=SECONDS)
        done = measured(load_arm_scene(name, seed), solve, tracked=planner == "stac" and seed < 5)
        print(name, planner, seed, done.passed, f"{done.seconds:.2f} s", file=sys.stderr)
        return done

    names, seeds = setup.some(BUILT_IN), setup.thinned(range(SEEDS))
    ours = {name: [run(name, "stac", seed) for seed in seeds] for name in names}
    papers = {
        name: [run(name, "stac-paper", seed) for seed in seeds] for name in names if name in PAPER_PERCENT
    }
    performed = {
        name: np.nanmean([run.result.figures.get("task_seconds", np.nan) for run in ours[name]])
        for name in names
    }
    before = {name: total / SEEDS for name, total in RELEASE_1_SECONDS.items() if name in names}
    table(
        ("Scene", f"stac: {SOLVED}", EFFORT, "Mean time to perform", f"The same in release 1, {SEEDS} seeds"),
        (
            (
                name,
                solved_cell(runs),
                effort_cell(runs),
                f"{performed[name]:.2f} s",
                f"{before[name]:.2f} s" if name in before else "",
            )
            for name, runs in ours.items()
        ),
    )
    table(
        ("Scene", f"stac-paper: {SOLVED}", EFFORT, "The paper solves"),
        (
            (name, solved_cell(runs), effort_cell(runs), f"{PAPER_PERCENT[name]}%")
            for name, runs in papers.items()
        ),
    )
    say(METHOD)
    bottlenecks = [naive_contacts(seed) for seed in setup.some(range(3))]
    say(summary([run for runs in (*ours.values(), *papers.values()) for run in runs], bottlenecks))


if __name__ == "__main__":
    main()
