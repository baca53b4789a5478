"""Pushing through clutter while two people cross the floor."""

from functools import partial

import numpy as np

from benchmarks.harness import say, share, start, table
from benchmarks.push_runs import median
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.sim.runs.conditions import Conditions, Person
from cohaul.sim.runs.simulation import simulate

RADIUS = 0.18
PLACES = 6


def people(scene: Scene, seed: int) -> tuple[Person, ...]:
    """Each goes to and fro between free places in opposite halves of the floor, at 0.5 to 1 m/s."""
    rng = np.random.default_rng(seed)
    low, high = np.reshape(scene.bounds, (2, 2))
    bodies = [item.shape.native(item.pose) for item in scene.objects]
    world = scene.world().with_shapes(bodies)
    places = rng.uniform(low, high, (2000, 2))
    apart = np.linalg.norm(places[:, None] - np.array(scene.robots.starts), axis=2).min(axis=1) > 1
    places = places[apart & (world.point_clearance(places, 1.0) > RADIUS + 0.05)]
    crowd = []
    for axis in (0, 1):
        order = places[places[:, axis].argsort()]
        ends = order[: len(order) // 5], order[-len(order) // 5 :]
        visited = tuple(tuple(rng.choice(ends[turn % 2]).tolist()) for turn in range(PLACES))
        crowd.append(Person(visited, rng.uniform(0.5, 1.0), RADIUS))
    return tuple(crowd)


def main() -> None:
    setup = start(__doc__)
    scenes, rows = list(setup.scenes("clutter").items()), []
    for seed in setup.some(range(setup.sample(200))):
        name, scene = scenes[seed * 37 % len(scenes)]
        conditions = Conditions(noise=seed % 2 == 1, moving_obstacles=people(scene, seed))
        rows.append(
            setup.row(
                f"{name}, seed {seed}",
                scene,
                partial(simulate, options=Options(seed=seed), conditions=conditions),
            )
        )
    run_into = sum("moving obstacle" in row.reason for row in rows)
    finished = [row for row in rows if row.passed]
    table(
        ("Runs that passed", "Ran into a person", "Task (s)"),
        [(share(row.passed for row in rows), run_into, f"{median(finished, 'task_seconds'):.0f}")],
    )
    say(
        f"The cluttered scenes, on a floor of 4 by 4 m. Two people of {RADIUS} m radius walk to and fro "
        "without a break, at 0.5 to 1 m/s. They step round what stands still, and take no notice of what "
        "moves. Every other run has `--noise`, and the team may wait for 60 s at a time. "
        "The task time is the median of the runs that passed."
    )


if __name__ == "__main__":
    main()
