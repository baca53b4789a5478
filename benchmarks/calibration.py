"""How well `cohaul calibrate` finds a marker that is 15 mm off, on both plants."""

import cmath
from dataclasses import replace

import numpy as np

from benchmarks.harness import say, share, start, table
from cohaul.sim.devices.tracker import Markers
from tests.runtime.tracking.rig import Rig

OFFSET = 0.015  # m
CASES = {"Ideal robots, `--noise`": {"noise": True}, "`--plant lab`": {"plant": "lab"}}


def trial(seed: int, conditions: dict) -> tuple[float, float, bool, float]:
    """The errors of the offset and the delay, whether the robot was found sound, and the seconds taken."""
    offset = cmath.rect(OFFSET, seed)
    with Rig(seed=seed, **conditions) as rig:
        qualities = replace(rig.tracker.qualities, offsets=((offset.real, offset.imag, 0.0),))
        rig.tracker.source = Markers(qualities, seed)
        faults, measures = rig.calibrate()
    if measures is None:
        return np.inf, np.inf, False, rig.hardware.plant.time
    missed = abs(complex(*measures.marker_offset) - offset)
    return missed, abs(measures.delay - qualities.delay), not faults, rig.hardware.plant.time


def main() -> None:
    setup = start(__doc__)
    seeds = setup.thinned(range(20))
    trials = {
        name: np.array([trial(seed, conditions) for seed in seeds]) for name, conditions in CASES.items()
    }
    rows = []
    for name, (offsets, delays, sound, seconds) in ((name, each.T) for name, each in trials.items()):
        millis = (f"{1000 * each:.1f}" for each in (np.median(offsets), offsets.max(), delays.max()))
        rows.append((name, share(sound), *millis, f"{seconds.max():.0f}"))
    headings = (
        "No false fault",
        "Offset's error, median (mm)",
        "Offset's error, worst (mm)",
        "Delay's error, worst (ms)",
    )
    table(("Case", *headings, "Longest calibration (s)"), rows)
    say("A robot of 15 cm radius, through its real bridge. Each seed puts its marker 15 mm off, another way.")


if __name__ == "__main__":
    main()
