"""Two SO-101s from the maker's files: planning, and runs through the real driver and emulated servos.

`--data` must hold `samples/so101`, the folder Simulation/SO101 of TheRobotStudio/SO-ARM100.
"""

import json
import math
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cohaul
from benchmarks.harness import ROOT, say, share, start, table
from cohaul.manipulators import Arm, ArmScene, Tip
from cohaul.runtime.planners.arms import load_arm_scene
from cohaul.runtime.planners.arms.assembly import assemble

SEEDS = 20
FAULTS = ("estop", "drop-link", "kill-bridge")
MODELS = {
    "MJCF": ("so101_new_calib.xml", "gripperframe"),
    "URDF": ("so101_new_calib.urdf", "gripper_frame_link"),
}
MEASURE = """
import json, os, sys, time
import cohaul.manipulators
from benchmarks.arms_so101 import swap
from benchmarks.harness import peak_megabytes
began = time.process_time()
assert cohaul.arms(swap(*sys.argv[1:]), time_limit=600).success
print(json.dumps([time.process_time() - began, began, peak_megabytes(os.getpid())]))
"""


def swap(model: Path | str, tip: str) -> ArmScene:
    """They face each other, 0.5 m apart on a table, and each tip's goal is where the other starts."""
    here, there = Tip((0, 0.12, 0.06)), Tip((0, -0.12, 0.06))
    arms = [
        Arm([], tip, 0.06, here, there, name="left", model=model, base=(-0.25, 0, 0)),
        Arm([], tip, 0.06, there, here, name="right", model=model, base=(0.25, 0, 0, math.pi)),
    ]
    return replace(load_arm_scene(ROOT / "examples/small_arms.yaml"), arms=arms)


def assembled(scene: ArmScene) -> ArmScene:
    """The same scene, whose meshes need not be read again."""
    arms = [replace(arm, model=None, tip=arm.in_model(arm.tip)) for arm in scene.arms]
    return replace(scene, model=assemble(scene)[0], arms=arms)


def planning(folder: Path) -> None:
    costs = {}
    for kind, (file, tip) in MODELS.items():
        command = [sys.executable, "-c", MEASURE, str(folder / file), tip]
        costs[kind] = json.loads(subprocess.check_output(command, cwd=ROOT))
    table(
        ("Two SO-101s from", "Loading and planning", "Starting Python", "Peak memory"),
        (
            (kind, f"{own:.2f} s", f"{imports:.2f} s", f"{peak:.0f} MB")
            for kind, (own, imports, peak) in costs.items()
        ),
    )


def main() -> None:
    setup = start(__doc__)
    if (folder := setup.outside("samples/so101")) is None:
        say("The runs use the example's small arm instead.")
        scene = load_arm_scene(ROOT / "examples/small_arms.yaml")
    else:
        planning(folder)
        scene = assembled(swap(folder / MODELS["URDF"][0], MODELS["URDF"][1]))

    runs = {kind: [] for kind in ("none", *FAULTS)}
    for seed in setup.thinned(range(SEEDS)):
        runs["none"].append(clean := cohaul.arms(scene, seed=seed, motors="so101", time_limit=600))
        kind, moment = FAULTS[len(runs["none"]) % len(FAULTS)], random.Random(seed).uniform(0.2, 0.8)
        fault = f"{kind}@{moment * clean.figures['task_seconds']:.2f}+1"
        runs[kind].append(cohaul.arms(scene, seed=seed, motors="so101", time_limit=600, faults=[fault]))
        print(seed, clean.reason, fault, runs[kind][-1].report, file=sys.stderr)

    def halt(results) -> float:
        return max(result.figures.get("stopping_seconds", 0) for result in results)

    table(
        ("Fault", "Done, with no contact", "Longest run", "Both at rest within"),
        (
            (
                kind,
                share(result.success for result in results),
                f"{max(result.figures['task_seconds'] for result in results):.1f} s",
                f"{halt(results):.2f} s" if kind in FAULTS else "",
            )
            for kind, results in runs.items()
            if results
        ),
    )
    say(
        "Loading and planning are CPU times. Each seed draws its own plan and calibrations, and "
        "runs once undisturbed and once with a fault of one second, at a random moment in the middle three "
        "fifths of the motion. At rest means below 0.02 rad/s in every joint. The servos are emulated, under "
        "gravity."
    )


if __name__ == "__main__":
    main()
