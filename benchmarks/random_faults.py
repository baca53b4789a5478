"""Seeded runs with random faults: no robot may touch anything, no run may hang, and no sound one latch."""

import argparse
import itertools
import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.fault_scenes import DRIVES, LASTING, draw
from benchmarks.harness import Setup, add_flags, say, table
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Trace
from cohaul.sim.runs.simulation import Fault, simulate

SEEDS = 1000  # each runs once with each drive
FIRST_SEED = 30_000  # the checks were tuned on lower seeds, which would flatter them
MOST_DRIVEN = 0.25  # m
NEEDS_MOTION = ("freeze-pose", "reverse-motor", "reverse-motors")  # nothing shows while the robot stands
LATCHES = {*LASTING.values(), "wrong-scale", "contested"}
_TOUCH = re.compile(r"robot \d+ touches|robots \d+ and \d+ touch|the object meets")
_OPERATOR_LOOKS = 0.24  # s for which the simulated operator holds a robot still
_STANDING = (1e-4, 1e-3)  # m and rad from one sample to the next


class Run(msgspec.Struct):
    seed: int
    drive: str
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
    driven_by_first: float  # m, by the robot that every such fault befalls


def run(seed: int, drive: str, setup: Setup) -> Run:
    family, scene, conditions, lasting = draw(seed, drive)
    result = simulate(scene, Options(seed=seed), conditions)
    trace = result.trace
    if lasting is not None and trace is not None and trace.times[-1] < lasting.start:
        lasting = None
    driven = np.zeros(1) if lasting is None or trace is None else each_driven_after(lasting, trace)
    return Run(
        seed,
        drive,
        family,
        conditions.plant,
        None if lasting is None else lasting.kind,
        lasting is not None and lasting.start == 0,
        trace is not None and setup.passes(trace.scene, result),
        result.report.get("cause"),
        result.reason,
        collided=bool(_TOUCH.search(result.reason)),
        hung=result.reason.startswith(("gave up", "not done", "the planner has not")),
        driven=float(driven.max()),
        driven_by_first=float(driven[0]),
    )


def driven_after(fault: Fault, trace: Trace) -> float:
    return float(each_driven_after(fault, trace).max())


def each_driven_after(fault: Fault, trace: Trace) -> Floats:
    steps = np.linalg.norm(np.diff(trace.robots, axis=0), axis=2)
    steps[by_hand(trace), 0] = 0.0
    steps = steps[trace.times[:-1] >= fault.start]
    if fault.kind in NEEDS_MOTION or (fault.kind, fault.start) == ("turn-marker", 0):
        steps = steps[steps[:, 0].cumsum() > 0.001]
    return steps.sum(axis=0)


def by_hand(trace: Trace) -> Flags:
    """(T - 1,): the steps in which the operator drives the first robot.

    The trace has no hand-back. So once the fault is over, they end when it stands or the team resumes.
    """
    times, steps = trace.times[:-1], np.zeros(len(trace.times) - 1, bool)
    ending = np.linalg.norm(np.diff(trace.robots[:, 0], axis=0), axis=1) < _STANDING[0]
    ending &= abs(np.diff(trace.headings[:, 0])) < _STANDING[1]
    ending |= np.isin(times, [event.time for event in trace.events if event.kind == "resume"])
    for event in trace.events:
        if event.kind == "fault" and event.details["fault"] == "teleop":
            over = event.time + max(event.details["duration"], 2 * _OPERATOR_LOOKS)
            end = times[ending & (times >= over)].min(initial=np.inf)
            steps |= (event.time + _OPERATOR_LOOKS <= times) & (times < end)
    return steps


def all_runs(seeds: range, setup: Setup, out: Path | None) -> list[Run]:
    """Those that `out` already holds are not run again."""
    kept = {(each.seed, each.drive): each for each in ([] if out is None else read_runs(out))}
    wanted = list(itertools.product(seeds, DRIVES))
    for case in wanted:
        if case not in kept:
            kept[case] = run(*case, setup)
            if out is not None:
                with out.open("ab") as file:
                    file.write(b"\n" + msgspec.json.encode(kept[case]))
        if not ended_well(kept[case]):  # into the log, so that it can be run again by its seed
            print(kept[case], file=sys.stderr, flush=True)
    return [kept[case] for case in wanted]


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
    rows = []
    for drive, plant in itertools.product(DRIVES, ("ideal", "lab")):
        for family in sorted({each.family for each in sound}):
            case = (drive, plant, family)
            if own := [each for each in sound if (each.drive, each.plant, each.family) == case]:
                latched, passed = (each.cause in LATCHES for each in own), (each.passed for each in own)
                rows.append((", ".join(case), *_counts(own), sum(latched), sum(passed)))
    table(("Brief faults or none", "Runs", "Collided", "Hung", "Latched", "Passed"), rows)

    rows = []
    for case in itertools.product(DRIVES, LASTING, (False, True)):
        if own := [each for each in runs if (each.drive, each.lasting, each.from_start) == case]:
            name = f"{case[0]}, `{case[1]}` {'from the start' if case[2] else 'on the way'}"
            within = sum(each.driven <= MOST_DRIVEN for each in own)
            furthest = max(each.driven for each in own), max(each.driven_by_first for each in own)
            rows.append(
                (name, *_counts(own), sum(map(is_named, own)), within, *map("{:.2f}".format, furthest))
            )
    distances = "Within 0.25 m", "Furthest (m)", "Faulty robot (m)"
    table(("Lasting fault", "Runs", "Collided", "Hung", "Named", *distances), rows)
    say(
        f"{len(runs):,} runs in lockstep, with two or three robots: each seed once with each drive. "
        "No check was tuned on these seeds. "
        "A run has up to three faults of at most 1.2 s, which may overlap, and nearly half have a lasting "
        "one too. Half of the ideal runs have `--noise`. Collided counts any touch of an obstacle, the "
        "boundary, a robot, or an object that is not being pushed, under an operator too. Hung means that a "
        "bound on waiting ended the run. Named means that the report's `cause` is right, or that the task "
        "was done all the same. The distance is that of the robot that drove furthest, sound or not, from "
        "the fault on; for a fault that only motion shows, from when its robot first moved. It leaves out "
        "what an operator drove by hand, which no bridge checks. The last column has only the first "
        "robot, which every fault befalls. [safety.md](safety.md#limits) says why some runs miss."
    )


def _counts(runs: Sequence[Run]) -> tuple[int, int, int]:
    return len(runs), sum(each.collided for each in runs), sum(each.hung for each in runs)


def ended_well(run: Run) -> bool:
    as_it_should = is_named(run) and run.driven <= MOST_DRIVEN if run.lasting else run.passed
    return as_it_should and not (run.collided or run.hung)


def is_named(run: Run) -> bool:
    return run.passed or run.cause == LASTING[run.lasting]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_flags(parser)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many; each runs with each drive")
    parser.add_argument("--out", type=Path, help="a file that keeps each run, so that a later call resumes")
    flags = vars(parser.parse_args())
    logging.disable(logging.ERROR)
    count, out = flags.pop("seeds"), flags.pop("out")
    setup = Setup(**flags)
    report(all_runs(range(FIRST_SEED, FIRST_SEED + setup.size(count, 4), setup.every), setup, out))


if __name__ == "__main__":
    main()
