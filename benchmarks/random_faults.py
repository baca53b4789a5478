"""Seeded runs with random faults: no robot may touch anything, and no run may hang."""

import random
from collections import Counter

from benchmarks.harness import SCENES, say, start, table, target
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team, load_scene
from cohaul.runtime.task import Options
from cohaul.runtime.traces.validation import validate
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

KINDS = ("kill-coordinator", "estop", "lose-pose", "drop-link", "kill-bridge", "teleop")


def doorway(rng: random.Random) -> Scene:
    """Nine robots, packed 15 mm apart, cross a door that is 1.5 to 3 robots wide."""
    half = rng.uniform(0.075, 0.16)
    walls = tuple(Obstacle(Shape.box(0.1, 1 - half), (0.0, side * (1 + half) / 2, 0.0)) for side in (1, -1))

    def block(side: int) -> tuple[tuple[float, float], ...]:
        y = rng.uniform(-0.5, 0.5)
        places = [(side * (0.35 + 0.115 * row), y + 0.115 * file) for row in range(3) for file in (-1, 0, 1)]
        return tuple(rng.sample(places, len(places)))

    return Scene((-1, -1, 1, 1), Team(0.05, block(-1), block(1)), walls, interchangeable=rng.random() < 0.7)


def clutter(rng: random.Random) -> Scene:
    return load_scene(rng.choice(sorted((SCENES / "clutter").glob("*.json"))))


def random_conditions(rng: random.Random, scene: Scene) -> Conditions:
    """One to four faults, which may overlap, while the task is under way."""
    span = 20.0 if scene.objects else 6.0
    faults = [
        Fault(rng.choice(KINDS), rng.uniform(0.3, span), rng.uniform(0.05, 1.5))
        for _ in range(rng.randint(1, 4))
    ]
    return Conditions(noise=rng.random() < 0.5, faults=tuple(faults))


def main() -> None:
    setup = start(__doc__)
    families = {doorway: "9 robots through a door", clutter: "3 robots push in clutter"}
    tallies, failures = {family: Counter[str]() for family in families}, []
    for seed in range(setup.size(200, 2)):
        rng, family = random.Random(seed), (doorway, clutter)[seed % 2]
        scene = family(rng)
        result = simulate(scene, Options(seed=seed), random_conditions(rng, scene))
        trace = result.trace
        assert trace is not None, result.reason
        done = setup.passes(scene, result)
        tallies[family].update(
            Runs=1,
            Faults=sum(event.kind == "fault" for event in trace.events),
            Collided=int(any("touch" in fault for fault in validate(scene, trace).faults)),
            Stuck=int(result.reason.startswith(("gave up", "not done", "paused", "the planner has not"))),
            Passed=int(done),
        )
        if not done:
            failures.append(f"Seed {seed}: {'the judge objects' if result.success else result.reason}.")

    columns = ("Runs", "Faults", "Collided", "Stuck", "Passed")
    table(("Scenes", *columns), ((families[f], *(tally[c] for c in columns)) for f, tally in tallies.items()))
    method = (
        "Lockstep. Each run has one to four faults of 0.05 to 1.5 s, which may overlap, and half have "
        "`--noise`. Stuck means that a bound on waiting ended the run."
    )
    say(" ".join([method, *failures]))
    total = tallies[doorway] + tallies[clutter]
    bad = total["Collided"], total["Stuck"]
    what = f"{total['Runs']} runs with random faults: collisions, hangs"
    target(what, "0, 0", ", ".join(map(str, bad)), not any(bad))


if __name__ == "__main__":
    main()
