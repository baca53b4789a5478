"""Seeded runs with random faults: no robot may touch anything, no run may hang, and no sound one latch."""

import argparse
import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.fault_scenes import LASTING, Draw, draw
from benchmarks.harness import Setup, add_flags, say, table
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Trace
from cohaul.sim.runs.simulation import Fault, simulate

RUNS = 2000
MOST_DRIVEN = 0.25  # m
NEEDS_MOTION = ("freeze-pose", "reverse-motor", "reverse-motors")  # nothing shows while the robot stands
LATCHES = {*LASTING.values(), "wrong-scale", "contested"}
_TOUCH = re.compile(r"robot \d+ touches|robots \d+ and \d+ touch|the object meets")


class Run(msgspec.Struct):
    seed: int
    family: str
    plant: str
    lasting: str | None  # the kind, if it struck before the run was over
    from_start: bool
    passed: bool
    cause: str | None
    reason: str
    collided: bool
    hung: bool
    driven: float  # m, by the robot that drove furthest after the lasting fault


def run(seed: int, setup: Setup) -> Run:
    return run_of(draw(seed), seed, setup)


def run_of(drawn: Draw, seed: int, setup: Setup) -> Run:
    family, scene, conditions, lasting = drawn
    result = simulate(scene, Options(seed=seed), conditions)
    trace = result.trace
    if lasting is not None and trace is not None and trace.times[-1] < lasting.start:
        lasting = None
    return Run(
        seed,
        family,
        conditions.plant,
        None if lasting is None else lasting.kind,
        lasting is not None and lasting.start == 0,
        trace is not None and setup.passes(trace.scene, result),
        result.report.get("cause"),
        result.reason,
        collided=bool(_TOUCH.search(result.reason)),
        hung=result.reason.startswith(("gave up", "not done", "the planner has not")),
        driven=0.0 if lasting is None or trace is None else driven_after(lasting, trace),
    )


def driven_after(fault: Fault, trace: Trace) -> float:
    steps = np.linalg.norm(np.diff(trace.robots[trace.times >= fault.start], axis=0), axis=2)
    if fault.kind in NEEDS_MOTION or (fault.kind, fault.start) == ("turn-marker", 0):
        steps = steps[steps[:, 0].cumsum() > 0.001]
    return float(steps.sum(axis=0).max(initial=0.0))


def all_runs(seeds: range, setup: Setup, out: Path | None) -> list[Run]:
    """Those that `out` already holds are not run again."""
    kept = {each.seed: each for each in ([] if out is None else read_runs(out))}
    for seed in seeds:
        if seed not in kept:
            kept[seed] = run(seed, setup)
            if out is not None:
                with out.open("ab") as file:
                    file.write(b"\n" + msgspec.json.encode(kept[seed]))
    return [kept[seed] for seed in seeds]


def read_runs(path: Path) -> list[Run]:
    runs = []
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            runs.append(msgspec.json.decode(line, type=Run))
        except ValueError:
            continue  # cut short by a kill
    return runs


def report(runs: Sequence[Run]) -> None:
    sound = [each for each in runs if each.lasting is None]
    faulty = [each for each in runs if each.lasting is not None]
    rows = []
    for plant, family in sorted({(each.plant, each.family) for each in sound}):
        own = [each for each in sound if (each.plant, each.family) == (plant, family)]
        counts = [sum(each.collided for each in own), sum(each.hung for each in own)]
        latched = sum(each.cause in LATCHES for each in own)
        rows.append((f"{family}, {plant}", len(own), *counts, latched, sum(each.passed for each in own)))
    table(("Brief faults or none", "Runs", "Collided", "Hung", "Latched", "Passed"), rows)

    rows = []
    for kind in LASTING:
        for from_start, when in ((False, "on the way"), (True, "from the start")):
            if own := [each for each in faulty if (each.lasting, each.from_start) == (kind, from_start)]:
                counts = [sum(each.collided for each in own), sum(map(is_named, own))]
                within = sum(each.driven <= MOST_DRIVEN for each in own)
                furthest = f"{max(each.driven for each in own):.2f}"
                rows.append((f"`{kind}`, {when}", len(own), *counts, within, furthest))
    table(("Lasting fault", "Runs", "Collided", "Named", "Within 0.25 m", "Furthest (m)"), rows)
    say(
        f"{len(runs):,} runs in lockstep, with two or three robots. "
        "A run has up to three faults of at most 1.2 s, which may overlap, "
        "and nearly half have a lasting one too. Half of the ideal runs have `--noise`. Hung means that a "
        "bound on waiting ended the run. Named means that the report's `cause` is right, or that the task "
        "was done before the fault mattered. The distance is that of the robot that drove furthest, from the "
        "fault on; for a fault that only motion shows, from when its robot first moved."
    )
    print_failures(runs)


def print_failures(runs: Sequence[Run]) -> None:
    """Into the log, so that each can be run again by its seed."""
    for each in runs:
        ended_well = is_named(each) and each.driven <= MOST_DRIVEN if each.lasting else each.passed
        if each.collided or each.hung or not ended_well:
            print(each, file=sys.stderr)


def is_named(run: Run) -> bool:
    return run.passed or run.cause == LASTING[run.lasting]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_flags(parser)
    parser.add_argument("--runs", type=int, default=RUNS, help="the seeds from 0 to this")
    parser.add_argument("--out", type=Path, help="a file that keeps each run, so that a later call resumes")
    flags = vars(parser.parse_args())
    logging.disable(logging.ERROR)
    count, out = flags.pop("runs"), flags.pop("out")
    setup = Setup(**flags)
    report(all_runs(range(0, setup.size(count, 4), setup.every), setup, out))


if __name__ == "__main__":
    main()
