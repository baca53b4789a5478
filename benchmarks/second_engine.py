"""The lab's scenes in PyBullet, on which nothing was trained or tuned."""

from functools import partial
from importlib.util import find_spec

from benchmarks.harness import say, start
from benchmarks.lab_scenes import LAB, lab_clutter
from benchmarks.push_runs import run_all, show


def main() -> None:
    setup = start(__doc__)
    if find_spec("pybullet") is None:
        raise SystemExit("this needs PyBullet, from the extra `dev`")
    from benchmarks.bullet import run_in_bullet

    scenes = lab_clutter(setup)
    usual = run_all(setup, scenes, LAB, run_in_bullet)
    worst = run_all(setup, scenes, LAB, partial(run_in_bullet, worst=True))
    show({"conditions drawn by the seed": usual, "every condition near its worst": worst})
    say("The same bridges, coordinator and tracker, with PyBullet in place of MuJoCo.")


if __name__ == "__main__":
    main()
