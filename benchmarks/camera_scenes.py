"""Cluttered scenes on the lab plant, with every pose read from rendered pixels."""

from functools import partial

from benchmarks.harness import Setup, say, share_target, start
from benchmarks.lab_scenes import scaled
from benchmarks.push_runs import clutter, passed, show
from cohaul.runtime.task import Options
from cohaul.sim.bench import Row
from cohaul.sim.devices.camera import can_render
from cohaul.sim.runs.simulation import Conditions, simulate

EVERY = 5  # of the hundred scenes


def rows_with(setup: Setup, tracker: str) -> list[Row]:
    """Each scene has a seed of its own, and so another lab."""
    run = partial(simulate, conditions=Conditions(plant="lab", tracker=tracker))
    return [
        setup.row(name, scaled(scene), partial(run, options=Options(seed=seed)))
        for seed, (name, scene) in enumerate(clutter(setup, EVERY).items())
    ]


def main() -> None:
    setup = start(__doc__)
    if not can_render():
        say("Left out for want of libosmesa6.")
        return
    from_pixels = rows_with(setup, "camera")
    show({"From pixels": from_pixels, "The lab's own tracker": rows_with(setup, "ideal")})
    say("Every fifth scene, scaled to robots of 15 cm and a floor of 12 m. Tolerance: 5 cm, 0.1 rad.")
    share_target("Cluttered scenes on the lab plant, from pixels", passed(from_pixels), 95)


if __name__ == "__main__":
    main()
