"""Cluttered scenes on the lab plant, with every pose read from rendered pixels."""

from benchmarks.harness import say, start
from benchmarks.lab_scenes import lab_clutter
from benchmarks.push_runs import one_in, run_all, show
from cohaul.sim.devices.camera import can_render
from cohaul.sim.runs.simulation import Conditions

EVERY = 5  # of the hundred scenes
FROM_PIXELS = Conditions(plant="lab", tracker="camera")


def main() -> None:
    setup = start(__doc__)
    if not can_render():
        raise SystemExit("this benchmark needs libosmesa6")
    show({"From pixels": run_all(setup, lab_clutter(setup, EVERY), FROM_PIXELS)})
    say(f"{one_in(setup, EVERY)}, on the lab plant. The floor is 12 m wide.")


if __name__ == "__main__":
    main()
